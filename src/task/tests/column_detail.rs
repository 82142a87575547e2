//! One column of a result, against the arrays that it is drawn from.

use serde_json::{Value, json};

use super::*;

fn detail(task: &Task, index: usize, series: usize, offset: usize) -> Result<Value, Refusal> {
    Ok(json!(solved(task).column_detail(index, Part { series, offset, ..Part::default() }, task.params())?))
}

fn of_entries(detail: &Value, field: &str) -> Value {
    detail["entries"].as_array().unwrap().iter().map(|entry| entry[field].clone()).collect()
}

#[test]
fn a_features_fills_come_in_parts_with_their_errors() {
    let row = |index: usize| {
        let value = (1.7 * (index * index) as f64).sin();
        format!("{value},{}\n", if index % 2 == 1 { "NA".into() } else { (2.0 * value).to_string() })
    };
    let own = task(format!("a,b\n{}", (0..2100).map(row).collect::<String>()), "n_clusters=1");
    let (arrays, last) = (as_json(&mut solved(&own)), detail(&own, 1, 0, 1000).unwrap());
    let column = |array: &str| (2001..2100).step_by(2).map(|row| arrays[array][row][1].clone()).collect::<Value>();
    assert_eq!([of_entries(&last, "value"), of_entries(&last, "std")], [column("completed"), column("std")]);
    assert_eq!(
        [&last["name"], &last["total"], &last["entries"][0]["point"]],
        [&json!("b"), &json!(1050), &json!(2002)]
    );
    let count = |kind: &str| last["histogram"][kind].as_array().unwrap().iter().filter_map(Value::as_u64).sum::<u64>();
    assert_eq!([count("observed"), count("filled")], [1050, 1050]);
    assert_eq!(detail(&own, 1, 0, usize::MAX).unwrap()["entries"], json!([]));
    for (index, series, words) in [(2, 0, "no column 2. Give a number from 0 to 1"), (0, 1, "no series 1")] {
        let refusal = detail(&own, index, series, 0).unwrap_err();
        assert!(refusal.code.name() == "no_such_column" && refusal.detail.contains(words), "{refusal}");
    }
}

#[test]
fn a_series_comes_in_the_order_of_its_times_wherever_those_are_kept() {
    let table = "day,site,level\n2024-01-04,7,4\n2024-01-01,9,1\n2024-01-01,7,1\n2024-01-02,7,\n2024-01-02,9,2\n";
    let matrix = "[[4,7,4],[1,9,1],[1,7,1],[2,7,null],[2,9,2]]";
    let turned = "[[4,1,1,2,2],[7,9,7,7,9],[4,1,1,null,2]]";
    for (text, query, index, times) in [
        (table, "time=day&series=site", 0, json!(["2024-01-01", "2024-01-02", "2024-01-04"])),
        (matrix, "time=1&series=2", 2, json!(["1", "2", "4"])),
        (turned, "time=1&series=2&points=columns", 2, json!(["1", "2", "4"])),
    ] {
        let [first, second] = [0, 1].map(|series| detail(&task(text, query), index, series, 0).unwrap());
        assert_eq!(
            [&first["series"], &second["series"]["name"]],
            [&json!({"name": "7", "count": 2, "names": ["7", "9"]}), &json!("9")]
        );
        assert_eq!(of_entries(&first, "time"), times);
        let next = |offset, seek| {
            let (own, part) = (task(text, query), Part { series: 0, offset, limit: Some(0), seek });
            json!(solved(&own).column_detail(index, part, own.params()).unwrap())["next"].take()
        };
        assert_eq!([next(0, None), next(2, None)], [json!({"series": 0, "offset": 1}), Value::Null]);
        assert_eq!(next(0, Some(5)), json!({"series": 1, "offset": 1}));
        assert_eq!(
            [of_entries(&first, "point"), of_entries(&first, "step")],
            [json!([3, 4, 1]), json!([0.0, 1.0, 3.0])]
        );
        assert_eq!(
            [of_entries(&first, "filled"), of_entries(&second, "value")],
            [json!([false, true, false]), json!([1.0, 2.0])]
        );
    }
}

#[test]
fn a_category_counts_its_words_and_an_empty_feature_has_nothing_to_show() {
    let row = |index: usize| {
        let [size, colour] = if index.is_multiple_of(3) { ["big", "red"] } else { ["small", "blue"] };
        format!("{},NA,{size},{}\n", index % 3, if index < 3 { "" } else { colour })
    };
    let own = task(format!("a,b,size,colour\n{}", (0..90).map(row).collect::<String>()), "categories=auto");
    let levels = json!([{"name": "blue", "observed": 58, "filled": 2}, {"name": "red", "observed": 29, "filled": 1}]);
    assert_eq!(detail(&own, 3, 0, 0).unwrap()["levels"], levels);
    let empty = detail(&own, 1, 0, 0).unwrap();
    assert!(empty["histogram"].is_null() && empty["total"] == 0, "{empty}");
}
