//! Times in several columns, gaps that stay gaps, the columns' kinds, and advice that makes a fill better.

use serde_json::json;

use super::report::{of_columns, report};
use super::*;

/// A number from -1 to 1 that follows no order.
fn scatter(index: usize) -> f64 {
    ((index * index) as f64 * 12.9898).sin()
}

fn lines(header: &str, rows: usize, row: impl Fn(usize) -> String) -> String {
    format!("{header}\n{}", String::from_iter((0..rows).map(|index| row(index) + "\n")))
}

/// The root mean square error of a table's last column, over all its rows.
fn error(text: &str, query: &str, truth: impl Fn(usize) -> f64) -> f64 {
    let result = as_json(&mut solved(&task(text, query)));
    let rows = result["completed"].as_array().unwrap();
    let miss = |(index, row): (usize, &serde_json::Value)| {
        row.as_array().unwrap().last().unwrap().as_f64().unwrap() - truth(index)
    };
    (rows.iter().enumerate().map(|row| miss(row).powi(2)).sum::<f64>() / rows.len() as f64).sqrt()
}

/// The first remedy of a warning, as a query.
fn remedy(text: &str, code: &str) -> String {
    let task = task(text, "");
    let warning = task.warnings().iter().find(|warning| warning.code == code);
    let first = &warning.unwrap_or_else(|| panic!("{code} is not among {:?}", task.warnings())).remedies[0];
    format!("{}={}", first.parameter, first.value.as_ref().unwrap())
}

#[test]
fn a_time_may_be_spread_over_several_columns() {
    for (header, rows) in [
        ("d,c", ["28/02/2024,23:00", "29/02/2024,00:00", "29/02/2024,02:00"]),
        ("c,d", ["23:00,2024-02-28", "0:00,2024-02-29", "2:00,2024-02-29"]),
        ("d,c", ["2024-02-28 00:00:00,23.00.00", "2024-02-29 00:00:00,00.00.00", "2024-02-29 00:00:00,02.00.00"]),
        ("d,h", ["2024-02-28,23", "2024-02-29,0", "2024-02-29,2"]),
        ("d,h", ["20240228,2300", "20240229,0", "20240229,200"]),
        ("y,m,d,h", ["2024,2,29,23", "2024,3,1,0", "2024,3,1,2"]),
        ("d,m,y", ["28,2,2024", "29,2,2024", "2,3,2024"]),
        ("y,m,d,c", ["2024,2,29,23:00", "2024,3,1,00:00", "2024,3,1,02:00"]),
        ("y,m", ["2023,Dec", "2024,Jan", "2024,Mar"]),
        ("y,q", ["2023,Q4", "2024,Q1", "2024,Q3"]),
    ] {
        let task =
            task(lines(&format!("{header},value"), 3, |row| format!("{},1", rows[row])), &format!("time={header}"));
        let times = task.keys(&Account::unlimited()).unwrap().0.times.unwrap();
        assert!(((times[2] - times[0]) / (times[1] - times[0]) - 3.0).abs() < 1e-9, "{rows:?} gave {times:?}");
        assert_eq!(task.input().features, 1);
    }
    assert_eq!(task("\"a,b\",c\n1,2\n2,3\n", "time=a,b").input().columns_used, Some(vec!["c".into()]));
    assert_eq!(task(r#"{"data": [[1, 2, 3]], "time": [1, 2]}"#, "").params().options.time.as_deref(), Some("1,2"));
    refuses("d,c,v\n1,2,3\n", "time=d,clock", "invalid_parameter", "`time` names 'clock', which is no column");
}

#[test]
fn a_row_without_a_time_is_filled_among_its_neighbours_and_keeps_its_empty_cell() {
    let day = |row: usize| if row == 6 { String::new() } else { format!("2024-01-{:02}", row + 1) };
    let text = lines("day,level", 20, |row| {
        format!("{},{}", day(row), if row == 6 { String::new() } else { (3 * row).to_string() })
    });
    let task = task(text.replace(",\n", ",NA\n"), "time=day&round=true");
    assert!(warning_codes(&task).contains(&"missing_times"));
    assert!(as_csv(&mut solved(&task)).contains("\n,18,"));
    refuses("day,level\n,1\n,2\n", "time=day", "invalid_data", "gives no row a time");
}

#[test]
fn the_advice_on_order_names_the_clock_or_the_units_and_makes_the_fill_better() {
    let season = |row: usize| 10.0 * (row as f64 * std::f64::consts::PI / 12.0).sin() + 2.0 * scatter(row % 24);
    let level = |row: usize| season(row) + 8.0 * (row as f64 / 9.0).sin() + 0.3 * scatter(row);
    let cell = |value: f64, is_gap: bool| if is_gap { String::new() } else { format!("{value:.3}") };
    let hourly = lines("date,clock,level", 480, |row| {
        format!("2024-01-{:02},{:02}:00,{}", row / 24 + 1, row % 24, cell(level(row), row % 70 > 50))
    });
    assert_eq!(remedy(&hourly, "looks_ordered"), "time=date,clock");
    assert!(error(&hourly, "time=date,clock", level) < 0.5 * error(&hourly, "", level));

    let at_station = |row: usize| (row % 6 * 10) as f64 + level(row / 6) + 5.0 * scatter(row / 6);
    let stations = lines("date,station,level", 900, |row| {
        let date = chrono::NaiveDate::from_yo_opt(2024, row as u32 / 6 + 1).unwrap();
        format!("{date},s{},{}", row % 6, cell(at_station(row), scatter(row) > 0.9))
    });
    assert_eq!(remedy(&stations, "looks_ordered"), "series=station");
    assert!(error(&stations, "series=station", at_station) < 0.8 * error(&stations, "", at_station));
}

#[test]
fn rows_that_are_only_sorted_by_their_dates_or_by_a_measure_draw_no_advice_on_order() {
    let dated = lines("day,a,b", 100, |row| {
        format!("2024-{:02}-{:02},{},{}", row / 25 + 1, row % 25 + 1, scatter(row), scatter(row + 500))
    });
    let ranked =
        lines("a,b", 200, |row| format!("{:.3},{}", ((row % 50) as f64 + 0.4 * scatter(row)).powi(2), scatter(row)));
    for text in [dated, ranked] {
        assert!(!warning_codes(&task(text, "")).contains(&"looks_ordered"));
    }
}

#[test]
fn a_question_that_did_not_apply_is_named_and_can_be_left_empty_in_numbers_and_words() {
    let text = lines("smokes,age,a_day,brand", 120, |row| match scatter(row) > 0.0 {
        true => format!("yes,{},{},{}", 20 + row * 7 % 50, 3 + row * 11 % 20, ["red", "blue"][row % 2]),
        false => format!("no,{},,", if row % 9 == 0 { String::new() } else { (20 + row * 7 % 50).to_string() }),
    });
    assert_eq!(remedy(&text, "foretold_gaps"), "leave=a_day");
    let left = task(&text, "categories=auto&leave=a_day,brand");
    assert!(!warning_codes(&left).contains(&"foretold_gaps"));
    assert!(
        task(&text, "categories=auto")
            .warnings()
            .iter()
            .any(|warning| warning.detail.contains("'a_day' and column 'brand'"))
    );
    let filled = as_csv(&mut solved(&left));
    assert!(
        filled
            .lines()
            .filter(|line| line.starts_with("no,"))
            .all(|line| !line.starts_with("no,,") && line.contains(",,,"))
    );
    let coded = task(text.replace(",,\n", ",NA,\n"), "leave=a_day");
    assert_eq!(as_csv(&mut solved(&coded)).matches(",NA,").count(), text.matches(",,\n").count());
    assert!(report(&left, 1)["clusters"][0]["means"][1].as_f64() > Some(3.0));
    refuses(&text, "leave=packs", "invalid_parameter", "`leave` names 'packs', which is no column");
}

#[test]
fn an_inspection_and_a_report_name_angles_running_totals_and_products() {
    let text = lines("wind_dir,litres,count,price,cost", 200, |row| {
        let (count, price) = (1 + row * row % 17, (200.0 + 150.0 * scatter(row)).round());
        let litres = if row % 10 == 3 { String::new() } else { (5 * row + row * row % 5 + row / 50 * 300).to_string() };
        format!("{},{litres},{count},{price},{}", row * 47 % 360, count as f64 * price)
    });
    let (task, kinds) = (task(text, ""), json!(["angle", "running_total", "number", "number", "number"]));
    let report = report(&task, 1);
    assert_eq!(
        [of_columns(&json!(task.inspection().unwrap()), "kind"), of_columns(&report, "kind")],
        [kinds.clone(), kinds]
    );
    assert_eq!(report["products"][0]["equation"], "cost = count × price");
}

#[test]
fn a_run_of_years_is_a_header() {
    let task = reads("country,2000,2001,2002,2003,2004\nAruba,1,2,,4,5\nChad,2,2,3,3,4\n", "", "1 2 _ 4 5; 2 2 3 3 4");
    assert!(warning_codes(&task).contains(&"guessed_header"));
    reads(
        "1850,1860,1870,1880,1900,1910,1920,1930\n1,2,3,4,5,6,7,8\n2,3,4,5,6,7,8,\n",
        "",
        "1 2 3 4 5 6 7 8; 2 3 4 5 6 7 8 _",
    );
}
