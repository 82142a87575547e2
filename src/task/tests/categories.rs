//! Columns of words, which inform the fill and are filled.

use serde_json::json;

use super::report::{of_columns, report};
use super::*;

const GRADES: [&str; 3] = ["junior", "Senior, II", "None"];

/// Pay follows the grade, and the hours follow nothing. Every tenth row lacks its pay, and the next its grade and name.
fn staff(rows: usize) -> String {
    let row = |row: usize| {
        let grade = row * row % 7 % 3;
        let pay = if row.is_multiple_of(10) { String::new() } else { (30 * (grade + 1) + row * 13 % 5).to_string() };
        let (name, grade) = if row % 10 == 1 { (String::new(), "NA") } else { (format!("p{row}"), GRADES[grade]) };
        format!("{name},\"{grade}\",{},{pay}\n", 30 + row * 17 % 11)
    };
    format!("name,grade,hours,pay\n{}", (0..rows).map(row).collect::<String>())
}

fn cells(task: &Task) -> Vec<Vec<String>> {
    let table = as_csv(&mut solved(task));
    let rows = csv::Reader::from_reader(table.as_bytes()).into_records();
    rows.map(|row| row.unwrap().iter().map(str::to_owned).collect()).collect()
}

#[track_caller]
fn assert_filled(rows: &[Vec<String>]) {
    for (row, cells) in rows.iter().enumerate() {
        let (grade, pay) = (row * row % 7 % 3, cells[3].parse::<f64>().unwrap());
        assert!(cells[1] == GRADES[grade] && (pay - 30.0 * (grade + 1) as f64 - 2.0).abs() < 8.0, "{cells:?}");
        assert_eq!(cells[0].is_empty(), row % 10 == 1);
    }
}

fn under(model: &SavedModel, text: &str, query: &str) -> Result<Task, Refusal> {
    read(upload(text, &format!("model=m&{query}"))?, &limits())?.admit(Some(model), &limits())
}

#[test]
fn words_and_numbers_fill_each_other_even_if_the_row_has_no_other_number() {
    for query in ["categories=auto", "categories=2&ordered=true", "categories=grade&ignore=hours"] {
        assert_filled(&cells(&task(staff(300), query)));
    }
}

#[test]
fn categories_change_no_label_and_without_the_parameter_stay_as_they_were() {
    let [without, with] = ["", "categories=auto"].map(|query| task(staff(200), &format!("n_clusters=2&{query}")));
    assert!(warning_codes(&without) == ["unused_categories"] && warning_codes(&with).is_empty());
    assert!(
        without.warnings()[0].detail.contains("column 'grade'")
            && with.input().categories == Some(vec!["grade".into()])
    );
    let (plain, filled) = (cells(&without), cells(&with));
    assert!(plain[1][1] == "NA" && plain.iter().zip(&filled).all(|(plain, filled)| plain[4] == filled[4]));
}

#[test]
fn the_report_lists_categories_last_with_the_share_expected_to_be_wrong() {
    let report = report(&task(staff(300), "categories=auto&n_clusters=1"), 1);
    assert_eq!(of_columns(&report, "name"), json!(["hours", "pay", "grade"]));
    let grade = &report["columns"][2];
    assert!(grade["gaps"] == 30 && grade["levels"] == 3 && grade["bounds"].is_null());
    assert!(grade["error"].as_f64().unwrap() < 0.12 && grade["baseline_error"].as_f64().unwrap() > 0.4, "{grade}");
}

#[test]
fn auto_takes_flags_and_leaves_names_ids_dates_and_marks() {
    let row = |row: usize| {
        let (flag, mark) = (["TRUE", "FALSE"][row % 2], ["x", ""][row % 2]);
        format!("{row}.5,{flag},{mark},s{},2024-01-0{},n{},{}\n", row % 4, 1 + row % 3, row / 3, ["a", "b"][row % 2])
    };
    let table = format!("x,sick,mark,first name,day,owner,site\n{}", (0..90).map(row).collect::<String>());
    assert_eq!(task(table, "categories=auto&ignore=site").input().categories, Some(vec!["sick".into()]));
}

#[test]
fn what_cannot_be_a_category_is_refused() {
    let codes: String = (0..3600).map(|row| format!("{row},c{}\n", row / 3)).collect();
    refuses(format!("x,code\n{codes}"), "categories=code", "invalid_parameter", "'code', but that has more than 1000");
    for (query, words) in [
        ("categories=name", "36 different values in 36 cells, so they are names or ids"),
        ("categories=grede", "Did you mean 'grade'?"),
        ("categories=grade&ignore=2", "both name column 'grade'"),
        ("categories=grade&points=columns", "needs a row for each point"),
        ("categories=grade&method=sssa", "only auto can use `categories`"),
    ] {
        refuses(staff(40), query, "invalid_parameter", words);
    }
    refuses("[[1,2],[3,4]]", "categories=1", "invalid_parameter", "bare matrix");
    refuses(
        fixture("plain.npy"),
        "categories=auto",
        "invalid_parameter",
        "is for csv, xlsx, json, parquet or arrow input",
    );
}

#[test]
fn a_column_of_codes_may_be_named_and_is_filled_with_its_own_spelling() {
    let row = |row: usize| {
        format!("{},{}\n", row % 2 * 50 + row % 7, if row == 9 { "-9.0" } else { ["007", "010"][row % 2] })
    };
    let task = task(format!("x,zone\n{}", (0..60).map(row).collect::<String>()), "categories=zone&na=-9");
    assert!(task.input().features == 1 && cells(&task)[9][1] == "010");
}

#[test]
fn in_a_series_a_gap_takes_the_level_of_its_stretch() {
    let state = |row: usize| ["walk", "sit", "run"][row / 25 % 3];
    let row =
        |row: usize| format!("{},{}\n", row * row % 31, if (8..14).contains(&(row % 50)) { "" } else { state(row) });
    let rows =
        cells(&task(format!("x,state\n{}", (0..600).map(row).collect::<String>()), "categories=auto&ordered=true"));
    assert!(rows.iter().enumerate().all(|(row, cells)| cells[1] == state(row)));
}

#[test]
fn a_model_fills_new_rows_in_any_order_of_columns_and_bears_a_word_that_it_never_saw() {
    let mut file = Vec::new();
    solved(&task(staff(300), "categories=auto&n_clusters=1")).model().unwrap().write(&mut file).unwrap();
    let model = SavedModel::open(&mut &file[..], &limits().account).unwrap();
    assert_filled(&cells(&under(&model, &staff(40), "categories=auto").unwrap()));

    let new = under(&model, "pay,hours,grade\n,35,intern\n,35,JUNIOR\n31,35,\n,,None\n", "").unwrap();
    let warning = new.warnings().iter().find(|warning| warning.code == "unseen_categories").unwrap();
    assert!(warning.detail.contains("'intern' in column 'grade'") && !warning.detail.contains("more"));
    let rows = cells(&new);
    assert_eq!(rows.iter().map(|row| &row[2]).collect::<Vec<_>>(), ["intern", "JUNIOR", "JUNIOR", "None"]);
    let pay = |row: usize| rows[row][0].parse::<f64>().unwrap();
    assert!((35.0..85.0).contains(&pay(0)) && (pay(1) - 32.0).abs() < 8.0 && (pay(3) - 92.0).abs() < 8.0, "{rows:?}");
    // An empty column looks like one of numbers.
    assert_eq!(cells(&under(&model, "hours,grade,pay\n35,,62\n", "").unwrap())[0][1], GRADES[1]);

    assert_refusal(under(&model, "hours,pay\n35,62\n", ""), "model_mismatch", "its category in column 'grade'");
    assert_refusal(under(&model, &staff(20), "ignore=grade"), "model_mismatch", "does not ignore it");
    assert_refusal(under(&model, &staff(20), "categories=name"), "model_mismatch", "did not learn as one");
}

#[test]
fn a_damaged_model_with_categories_limits_and_relations_is_refused_or_used_but_never_panics() {
    let row = |row: usize| {
        let (a, b) = (row * row % 23 + 40 * (row % 2), (1.3_f64.powi(row as i32 % 17)).round());
        let b_cell = if b < 2.0 { "<2".into() } else { b.to_string() };
        format!("{},{a},{b_cell},{}\n", ["x", "y"][row % 2], a as f64 + b)
    };
    let mut file = Vec::new();
    let table = format!("kind,a,b,total\n{}", (0..40).map(row).collect::<String>());
    solved(&task(table, "categories=kind&n_clusters=1")).model().unwrap().write(&mut file).unwrap();
    // As version 1, with no checksum to stop at.
    file[8] = 1;
    let mut used = 0;
    for place in (0..file.len()).filter(|place| *place < 1500 || place.is_multiple_of(37)) {
        let mut damaged = file.clone();
        damaged[place] ^= [0x80, 0x41, 0x01][place % 3];
        let admitted = SavedModel::load(&mut &damaged[..], &limits().account)
            .ok()
            .and_then(|model| under(&model, "kind,a,b,total\n,3,<2,\ny,,5,\n", "").ok());
        used += usize::from(admitted.is_some_and(|task| task.solve(&Unwatched).is_ok()));
    }
    assert!(used > 500, "{used}");
}
