//! Bounds, rounding, limits and relations, by the names and in the spelling of the user's table.

use serde_json::json;

use super::report::{of_columns, report};
use super::*;

const PETS: &str = "name,age,weight,kind\nRex,3,20.5,dog\nTom,,4.1,cat\nKit,1,,cat\nBob,7,31.2,dog\n";

#[test]
fn a_wrong_name_or_bounds_that_cross_are_refused_before_solving() {
    for (query, words) in [
        ("bounds=wieght:0:", "`bounds` names 'wieght', which is no column. Did you mean 'weight'?"),
        ("bounds=9:0:", "'9', which is no column"),
        ("bounds=kind:0:1", "column 'kind', which is text, a code, a category or ignored"),
        ("bounds=age:5:1", "`bounds` of 'age:5:1' cross: 5 is above 1"),
        ("bounds=age:5:,*::2", "of column 'age', with those of `*`, cross"),
        ("bounds=age:0", "COLUMN:LOW:HIGH"),
        ("bounds=age:nan:", "COLUMN:LOW:HIGH"),
        ("bounds=age:inf:", "COLUMN:LOW:HIGH"),
        ("bounds=age:0:,2::9", "names column 'age' twice"),
        ("censored=wieght", "`censored` names 'wieght', which is no column"),
        ("censored=age&bounds=age:2:", "column 'age' at least 2, but its censored value in row 2 lies below 1"),
        ("round=true&method=sssa", "`round` cannot be used by method sssa"),
    ] {
        refuses(PETS, query, "invalid_parameter", words);
    }
    refuses("a,b\n1,<2\n3,4\n", "method=tsc", "invalid_parameter", "only auto can use the limit in row 1, column 'b'");
}

#[test]
fn the_report_shows_the_bounds_whichever_way_the_points_lie_and_rounded_fills_are_written_as_the_column_is() {
    let expected = json!([[2.0, 2.5], [0.0, null]]);
    assert_eq!(of_columns(&report(&task(PETS, "bounds=2:2:2.5"), 1), "bounds"), expected);
    let turned = task("n,w,x,y,z\na:b,3,,1,7\nc,20.5,4.1,,31.2\n", "points=columns&bounds=a:b:2:2.5");
    assert_eq!(of_columns(&report(&turned, 1), "bounds"), expected);
    assert_eq!(of_columns(&report(&task(PETS, "method=sssa&n_clusters=1"), 1), "bounds"), json!([null, null]));
    assert!(as_csv(&mut solved(&task(PETS, "bounds=age:2:2.5&round=true"))).contains("\nTom,2,4.1,cat,"));
}

#[test]
fn limits_are_read_in_their_usual_spellings_and_counted() {
    for (text, query, matrix, count) in [
        ("a,b\n<0.4,>200\n1.5,7\n< 0.25,≥ 1e3\n<=1,8\n2,9\n3,6\n", "", "_ _; 1.5 7; _ _; _ 8; 2 9; 3 6", 5),
        ("a;b\n<0,4;2\n<0,4;3\n1;4\n", "", "_ 2; _ 3; 1 4", 2),
        ("<0.4,<0.4\n1,2\n3,5\n", "", "_ _; 1 2; 3 5", 2),
        (r#"[{"a":"<0.4","b":1},{"a":2,"b":3}]"#, "", "_ 1; 2 3", 1),
        ("a,b\n<0.4,1\n<0.5,2\n1,3\n", "na=<0.4", "_ 1; _ 2; 1 3", 1),
    ] {
        let task = reads(text, query, matrix);
        let warning = task.warnings().iter().find(|warning| warning.code == "censored_cells").unwrap();
        assert!(task.input().censored == Some(count) && warning.detail.starts_with(&format!("{count} cell")), "{text}");
        assert!(!warning_codes(&task).contains(&"empty_point"));
    }
}

#[test]
fn bands_and_columns_of_limits_alone_stay_text() {
    for (text, matrix) in [
        ("age,x\n<18,1\n18-65,2\n>65,3\n", "1; 2; 3"),
        ("visits,x\n0,1\n<3,2\n>10,3\n", "1; 2; 3"),
        ("lead,x\n<0.4,1\n<0.4,2\n", "1; 2"),
        ("<5,5-10,>10\n1,2,3\n4,6,5\n", "1 2 3; 4 6 5"),
        ("<5,>5\n1,2\n4,3\n", "1 2; 4 3"),
    ] {
        assert_eq!(reads(text, "", matrix).input().censored, None);
    }
    let mostly_limits = "<0.4,1\n<0.2,2\n<0.4,3\n<0.4,4\n5,5\n6,6\n7,7\n";
    assert_eq!(
        ["auto", "sssa"].map(|own| task(mostly_limits, &format!("method={own}&header=false")).input().features),
        [2, 1]
    );
    let bands = "1,<50,2\n2,>50,4\n3,<50,\n4,>50,8\n";
    let new = read(upload(bands, "model=m").unwrap(), &limits()).unwrap();
    let new = new.admit(Some(&solved(&task(bands, "")).model().unwrap()), &limits()).unwrap();
    assert!(as_csv(&mut solved(&new)).starts_with("1,<50,2,"));
    refuses("a,b\n1,1\n2,1\n3,1\n<0.4,2\nlow,3\n", "", "not_a_number", "Line 6, column 'a' holds 'low'");
}

#[test]
fn each_limit_binds_its_own_cell_wherever_the_points_lie_and_in_a_models_order() {
    let fills = |result: &mut StoredResult| {
        serde_json::from_value::<Vec<Vec<f64>>>(as_json(result)["completed"].take()).unwrap()
    };
    let mut result = solved(&task("a,b,c\n<0.4,1,1.2\n2,2.1,>200\n3,2.9,3.1\n4,4.2,3.8\n<0.1,0.5,0.6\n", ""));
    let rows = fills(&mut result);
    assert!((0.0..0.4).contains(&rows[0][0]) && rows[1][2] > 200.0 && (0.0..0.1).contains(&rows[4][0]), "{rows:?}");
    let columns = fills(&mut solved(&task("1,2,>90,4\n<0.3,2.2,2.9,4.1\n", "points=columns")));
    assert!(columns[0][2] > 90.0 && (0.0..0.3).contains(&columns[1][0]), "{columns:?}");

    let new = read(upload("c,a,b\n<0.7,>5,2\n", "model=m&round=true").unwrap(), &limits()).unwrap();
    let new = new.admit(Some(&result.model().unwrap()), &limits()).unwrap();
    let row = &fills(&mut solved(&new))[0];
    assert!((0.0..=0.6).contains(&row[0]) && row[1] >= 6.0 && row[1].fract() == 0.0, "{row:?}");
    assert_eq!(of_columns(&report(&new, 1), "censored"), json!([1, 1, 0]));
}

#[test]
fn a_rounded_fill_may_be_the_limit_itself_only_if_the_cell_allows_that() {
    for (limit, expected) in [(">=5", "5"), (">5", "6")] {
        let rows: String = (0..60).map(|row| format!("{},{}\n", row % 5, row % 5 + row % 2)).collect();
        let table = as_csv(&mut solved(&task(format!("a,b\n{limit},4\n{rows}"), "round=true&n_clusters=1")));
        assert!(table.starts_with(&format!("a,b,cluster\n{expected},4,")), "{table}");
    }
}

#[test]
fn censored_gaps_that_nothing_can_be_said_of_draw_a_warning() {
    assert_eq!(warning_codes(&task("a,b\n0,1\n,2\n3,\n", "censored=all")), ["censored_at_zero"]);
    let rows: String = (0..60).map(|row| format!("200,{row},{}\n", row * row % 7)).collect();
    let outcome = task(format!("a,b,c\n>200,3,3\n{rows}"), "").solve(&Unwatched).unwrap();
    assert!(outcome.warnings().iter().any(|warning| warning.code == "single_value"));
}

#[test]
fn the_report_writes_out_each_relation() {
    let row = |seed: u32| {
        let [a, b, c, d] = [7, 11, 13, 17].map(|step| f64::from(seed * seed * step % (89 + step)));
        format!("{},{a},{b},{c},{},{d}\n", a + b + c, 1.8 * d + 32.0)
    };
    let table = format!("total,a,b,c,f,d\n{}", (1..80).map(row).collect::<String>());
    let relations = report(&task(table, "n_clusters=1"), 1)["relations"].take();
    assert_eq!(relations[0]["equation"], "total = a + b + c");
    assert_eq!((&relations[0]["weights"], &relations[0]["columns"][1]), (&json!([-1.0, 1.0, 1.0, 1.0]), &json!("a")));
    assert_eq!(relations[1]["equation"], "f = 1.8 × d + 32");
}

#[test]
fn bounds_that_shut_out_a_columns_values_take_back_its_error_also_through_a_model() {
    let row = |index: usize| {
        let value = (1.7 * (index * index) as f64).sin();
        let cell = |place: usize, value: f64| if index % 9 == place { "NA".into() } else { value.to_string() };
        format!("{},{}\n", cell(0, value), cell(1, value + (2.3 * (index * index) as f64).sin()))
    };
    let text = format!("a,b\n{}", (0..180).map(row).collect::<String>());
    for (bounds, is_doubted) in [("b:50:", true), ("b::0", true), ("b:-1.99:1.99", false)] {
        let fit = task(&text, &format!("n_clusters=1&bounds={bounds}"));
        let again = read(upload(&text, "model=m").unwrap(), &limits()).unwrap();
        for own in [again.admit(Some(&solved(&fit).model().unwrap()), &limits()).unwrap(), fit] {
            let errors = of_columns(&report(&own, 1), "error");
            assert_eq!([errors[0].is_null(), errors[1].is_null()], [false, is_doubted], "{bounds}");
            let outcome = own.solve(&Unwatched).unwrap();
            assert_eq!(outcome.warnings().iter().any(|warning| warning.code == "beyond_bounds"), is_doubted);
            assert!(outcome.summary().relative_error > Some(0.5), "{bounds}");
        }
    }
}

#[test]
fn a_fill_that_a_bound_keeps_from_its_relation_is_not_called_sure() {
    let row = |index: usize| {
        let (cost, profit) = (5 + index * 7 % 23, 1 + index * index % 37);
        format!("{},{cost},{profit}\n", cost + profit)
    };
    let text = format!("income,cost,profit\n{}3,9,\n", (0..40).map(row).collect::<String>());
    for (query, expected) in [("n_clusters=1", [0.0, 6.0]), ("n_clusters=1&bounds=profit:-inf:", [-6.0, 0.0])] {
        let result = as_json(&mut solved(&task(&text, query)));
        let found = ["completed", "std"].map(|array| result[array][40][2].as_f64().unwrap());
        assert!((0..2).all(|at| (found[at] - expected[at]).abs() < 0.01), "{found:?}");
    }
}
