//! The report, in the user's own names and order.

use serde_json::{Value, json};

use super::*;

pub fn report(task: &Task, n_clusters: usize) -> Value {
    json!(solved(task).report(&Clustering { n_clusters, ..Clustering::default() }).unwrap())
}

pub fn of_columns(report: &Value, field: &str) -> Value {
    report["columns"].as_array().unwrap().iter().map(|column| column[field].clone()).collect()
}

#[test]
fn features_are_reported_whichever_way_the_points_lie() {
    let expected = json!({
        "columns": [
            {"name": "a", "kind": "number", "gaps": 0, "error": null, "baseline_error": null, "outliers": 0,
             "bounds": [0.0, null], "censored": 0, "levels": null},
            {"name": "b", "kind": "number", "gaps": 1, "error": null, "baseline_error": null, "outliers": 0,
             "bounds": [0.0, null], "censored": 0, "levels": null},
            {"name": "c", "kind": "number", "gaps": 4, "error": null, "baseline_error": null, "outliers": 0,
             "bounds": [null, null], "censored": 0, "levels": null},
        ],
        "clusters": [{"label": 0, "size": 4, "rank": null, "confidence": 1.0, "means": [2.5, 8.0, null],
                      "distinctions": []}],
        "counts": null,
        "relations": [],
        "products": [],
        "overall_error": null,
        "outliers": null,
    });
    assert_eq!(report(&task("n,a,b,c\nw,1,8,\nx,2,,\ny,3,8,\nz,4,8,\n", "n_clusters=1"), 1), expected);
    assert_eq!(report(&task("n,w,x,y,z\na,1,2,3,4\nb,8,,8,8\nc,,,,\n", "n_clusters=1&points=columns"), 1), expected);
}

#[test]
fn a_clusters_confidence_is_its_points_mean_and_null_where_they_have_none() {
    // One sine alone piles up at its two ends, which are groups.
    let noise = |index: usize| (0..4).map(|term| (1.7 * (4 * index + term).pow(2) as f64).sin()).sum::<f64>();
    let row = |index: usize| format!("{},{}\n", noise(index), noise(index + 60));
    let text = format!("a,b\nNA,NA\n{}", (0..60).map(row).collect::<String>());
    let cut = task(&text, "n_clusters=2");
    let (arrays, clusters) = (as_json(&mut solved(&cut)), report(&cut, 2)["clusters"].clone());
    assert_eq!([&arrays["labels"][0], &arrays["confidence"][0]], [&json!(-1), &json!(0.0)]);
    for label in 0..2 {
        let members = (0..61).filter(|&point| arrays["labels"][point] == label);
        let sum: f64 = members.map(|point| arrays["confidence"][point].as_f64().unwrap()).sum();
        let [stated, size] = ["confidence", "size"].map(|field| clusters[label][field].as_f64().unwrap());
        assert!(stated < 0.9 && (stated - sum / size).abs() < 1e-12, "{stated}");
    }
    let column = exported(&mut solved(&cut), Export::Array(ArrayName::Confidence, ArrayFormat::Csv));
    assert!(column.starts_with(b"confidence") && column.iter().filter(|&&byte| byte == b'\n').count() == 62);
    assert!(report(&task(&text, "n_clusters=2&method=sssa"), 2)["clusters"][0]["confidence"].is_null());
}

#[test]
fn clusters_are_set_apart_by_observed_values_alone() {
    let row = |index: usize| {
        let (noise, is_high) = (|pace: f64| (pace * (index * index) as f64).sin(), index.is_multiple_of(3));
        let high = 10.0 * f64::from(is_high);
        let rare = if is_high && index > 3 { "NA".into() } else { (high + noise(0.9)).to_string() };
        format!("{},{},{rare}\n", noise(1.7), 100.0 - high + noise(2.3))
    };
    let clusters =
        &report(&task(format!("a,b,c\n{}", (0..90).map(row).collect::<String>()), "n_clusters=2"), 2)["clusters"];
    let [found] = &clusters[1]["distinctions"].as_array().unwrap()[..] else { panic!("{clusters}") };
    assert_eq!([&found["column"], &found["name"], &found["kind"]], [&json!(1), &json!("b"), &json!("lower")]);
    assert_eq!(["inside", "outside"].map(|side| found[side].as_f64().unwrap().round()), [90.0, 100.0]);
}

#[test]
fn a_models_errors_follow_the_columns_as_they_were_sent() {
    let row = |index: usize| {
        let (signal, noise) = ((index as f64).sin(), (1.7 * (index * index) as f64).sin());
        format!("{signal},{},{}\n", -signal, 1000.0 * (signal + noise))
    };
    let model =
        solved(&task(format!("a,b,c\n{}", (0..200).map(row).collect::<String>()), "n_clusters=1")).model().unwrap();
    let rows = upload("c,a,b\n,0.5,-0.5\n100,,0.2\n", "model=m").unwrap();
    let report = report(&read(rows, &limits()).unwrap().admit(Some(&model), &limits()).unwrap(), 1);
    assert_eq!([of_columns(&report, "name"), of_columns(&report, "gaps")], [json!(["c", "a", "b"]), json!([1, 1, 0])]);
    let errors = of_columns(&report, "error");
    assert!(
        errors[0].as_f64().unwrap() > 100.0 && errors[1].as_f64().unwrap() < 0.1 && errors[2].is_null(),
        "{errors}"
    );
}

#[test]
fn a_suspect_code_is_named_at_the_door_and_its_remedy_works() {
    let row = |index: usize| {
        format!("{},{}\n", index * 7 % 11, if index.is_multiple_of(6) { -9999 } else { (index * 5 % 13) as i64 })
    };
    let text = format!("age,dose\n{}", (0..30).map(row).collect::<String>());
    let warned = task(&text, "");
    assert_eq!(warning_codes(&warned), ["suspect_code"]);
    assert!(warned.warnings()[0].detail.starts_with("Column 'dose' holds the value -9999 in 5 places"));
    assert!(task(&text, "na=-9999").warnings().is_empty());
}

#[test]
fn outliers_are_listed_with_their_names_whichever_way_the_points_lie() {
    let cell = |point: usize, feature: usize| match (point, feature) {
        (17, 2) => 500.0,
        _ => {
            (feature + 1) as f64 * (1.7 * (point * point) as f64).sin()
                + 0.01 * ((point * 7 + feature).pow(2) as f64).sin()
        }
    };
    let line = |name: String, cells: Vec<String>| format!("{name},{}\n", cells.join(","));
    let rows = (0..60).map(|point| line(format!("p{point}"), (0..6).map(|at| cell(point, at).to_string()).collect()));
    let turned = (0..6).map(|at| line(format!("f{at}"), (0..60).map(|point| cell(point, at).to_string()).collect()));
    let heading = line("name".into(), (0..60).map(|point| format!("p{point}")).collect());
    for (text, points) in [
        (format!("name,a,b,c,d,e,f\n{}", String::from_iter(rows)), "rows"),
        (heading + &String::from_iter(turned), "columns"),
    ] {
        let listed = report(&task(text, &format!("n_clusters=1&outliers=true&points={points}")), 1)["outliers"].take();
        let expected = listed[0]["expected"].as_f64().unwrap();
        assert_eq!(listed, json!([{"point": 18, "name": "p17", "column": 2, "value": 500.0, "expected": expected}]));
        assert!((expected - 3.0 * (1.7 * 289.0_f64).sin()).abs() < 0.1, "{expected}");
    }
}

#[test]
fn the_overall_error_counts_each_gap_of_a_number_or_a_word_once() {
    let numbers = |gaps| ColumnReport { gaps, ..ColumnReport::default() };
    let words = ColumnReport { levels: Some(2), error: Some(0.4), baseline_error: Some(0.5), ..numbers(10) };
    let overall = |of_numbers, gaps| overall_error(of_numbers, &[numbers(gaps), words.clone()]);
    assert_eq!([overall(Some(0.4), 30), overall(Some(0.4), 0), overall(None, 30)], [Some(0.5), Some(0.8), None]);
    assert_eq!(overall_error(Some(0.4), &[numbers(0)]), Some(0.4));
}
