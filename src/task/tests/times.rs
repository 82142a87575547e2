//! A table's columns of times and units.

use super::*;

/// Four rows at these times, which are `;` apart. Their values are 0, 10, a gap and 40.
fn table(times: &str) -> String {
    let row = |(time, value): (&str, &str)| format!("\"{time}\",{value}\n");
    format!("at,value\n{}", times.split(';').zip(["0", "10", "", "40"]).map(row).collect::<String>())
}

/// Each time's distance from the first, in units of the second's.
fn steps(times: &str, query: &str) -> Result<Vec<f64>, Refusal> {
    let rows: String = times.split(';').map(|time| format!("\"{time}\",1\n")).collect();
    let times = upload(format!("at,value\n{rows}"), &format!("time=at&{query}"))
        .and_then(admit)?
        .keys(&Account::unlimited())?
        .0
        .times
        .unwrap();
    Ok(times.iter().map(|time| ((time - times[0]) / (times[1] - times[0]) * 1e6).round() / 1e6).collect())
}

#[test]
fn the_usual_spellings_give_the_same_steps() {
    for times in [
        "0.5;1;2",
        "1,5;2;3",
        "2024-02-28;2024-02-29;2024-03-02",
        "2024/2/28;2024/2/29;2024/3/2",
        "28.02.2024;29.02.2024;02.03.2024",
        "28/02/24;29/02/24;2/3/24",
        "2/28/2024;2/29/2024;3/2/2024",
        "28 Feb 2024;29-FEB-24;02MAR2024",
        "February 28th, 2024;Thursday, Feb 29, 2024;2024-Mar-02",
        "2024年2月28日;2024年2月29日;2024年3月2日",
        "28022024;29022024;02032024",
        "12.2023;01.2024;03.2024",
        "2023.12;2024.01;2024.03",
        "2023.75;2024;2024.5",
        "2024-W01-7;2024-W02-1;2024-W02-3",
        "2023-12-31 23;20240101_0000;01.01.2024 02.00.00",
        "12/31/2023 11 PM;2024-01-01 00:00:00:000;2024-01-01 02:00 Europe/Berlin",
        "2023-12;2024-01;2024-03",
        "Dec 2023;Jan-24;March 2024",
        "2023-12-31;2024-01-31;2024-03-31",
        "2024-01-31;2024-02-29;2024-04-30",
        "2023M12;2024M01;03/2024",
        "2023Q4;2024-Q1;Q3 2024",
        "2020-W52;2020-W53;2021W02",
        "2023-12-31 23:00;2024-01-01;2024-01-01T02:00:00",
        "2024-01-01 00:00:00.001;2024-01-01 00:00:00,002;2024-01-01 00:00:00.004000000",
        "12/31/2023 11:00 PM;1/1/2024 12:00 AM;1/1/2024 2:00:00 a.m.",
        "20231231T230000Z;20240101T0100+0100;20240101T02Z",
        "2024-10-27T02:00:00+02:00;2024-10-27T02:00:00+01:00;2024-10-26T22:00:00-05",
        "2024-11-03 01:30:00 EDT;2024-11-03 01:30:00 EST;2024-11-03 08:30:00 UTC",
        "Sun, 31 Dec 2023 23:00:00 GMT;Mon Jan 01 2024 01:00:00 GMT+0100 (CET);2024-01-01T03:00+01:00[Europe/Paris]",
        "Sun Dec 31 23:00:00 2023;01/Jan/2024:00:00:00;02:00 01.01.2024",
        "23:59:58;23:59:59;00:00:01",
        "23:00;24:00;26:00:00",
        "22:00-05:00;23:00-05:00;01:00-05:00",
        "01:23.4;01:23.6;01:24",
        "59:59.5;00:00.0;00:01.0",
        "75:00.0;75:01.5;75:04.5",
        "59:58;59:59;1:00:01",
        "9:30;59:30;159:30",
        "0850-01-30;0850-01-31;0850-02-02",
        "PT30M;PT1H;P0DT2H0M0S",
        "-1 days +23:00:00;0 days;0 days 02:00:00",
        "2023-364;2023-365;2024-002",
        "2024-01-01/2024-01-07;2024-01-08/2024-01-14;2024-01-22/2024-01-28",
        "2023-12-31 23:00;2023-12-31 24:00;2024-01-01 02:00",
        "31 Dec 68 23:00 GMT+1;31 Dec 68 23:00 UTC;2069-01-01 06:30 +5:30",
        "30 Sept 69;Weds 1 Oct 1969;1969-10-03",
        "2024-01-01 10:00 IST;2024-01-01 11:00 IST;2024-01-01 13:00 IST",
        "2024-03-31 00:30 GMT;2024-03-31 02:30 IST;2024-03-31 04:30 IST",
        "2024-03-10 01:30 CST;2024-03-10 03:30 CDT;2024-03-10 05:30 CDT",
        "0 days 23:00:00;1 days 00:00:00;1 day, 2:00:00",
    ] {
        assert_eq!(steps(times, "").map_err(|refusal| refusal.detail), Ok(vec![0.0, 1.0, 3.0]), "{times}");
    }
}

#[test]
fn days_and_months_that_could_be_either_way_round_are_told_by_their_steps_or_refused() {
    let monthly = |spell: fn(usize, usize) -> String| {
        (0..24).map(|month| spell(month % 12 + 1, 2020 + month / 12)).collect::<Vec<_>>().join(";")
    };
    let even: Vec<_> = (0..24).map(f64::from).collect();
    for times in
        [monthly(|month, year| format!("01/{month}/{year}")), monthly(|month, year| format!("{month}/01/{year}"))]
    {
        assert_eq!(steps(&times, "").unwrap(), even);
    }
    let days: Vec<_> = (0..91).map(f64::from).collect();
    for spell in [
        |month: usize, day: usize| format!("24-{month:02}-{day:02}"),
        |month, day| format!("{day:02}/{month:02}/24"),
        |month: usize, day| format!("{}-{day:02}", ["Jan", "Feb", "Mar"][month - 1]),
    ] {
        let dates = (1..).zip([31, 29, 31]).flat_map(|(month, days)| (1..=days).map(move |day| spell(month, day)));
        assert_eq!(steps(&dates.collect::<Vec<_>>().join(";"), "").unwrap(), days);
    }
    assert_eq!(steps("01.02.2015;01.03.2015;01.05.2015", "day_first=false").unwrap(), [0.0, 1.0, 3.0]);
    let guessed = task(table("01/11/2020;01/12/2020;01/01/2021;01/02/2021"), "time=at");
    assert!(warning_codes(&guessed).contains(&"guessed_dates"));
    assert_eq!(steps("01/02/2024;01/03/2024;01/04/2024", "").unwrap(), [0.0, 1.0, 2.0]);
    assert_eq!(steps("03/04/2024 10:00;03/04/2024 11:00;03/04/2024 13:00", "").unwrap(), [0.0, 1.0, 3.0]);

    let doubtful = "01/02/2024;03/07/2024;09/04/2024;11/12/2024";
    refuses(
        table(doubtful),
        "time=at",
        "ambiguous_input",
        "Row 1, column 'at' holds '01/02/2024', whose day and month",
    );
    assert_eq!(steps(doubtful, "day_first=true").unwrap()[2], (68.0 / 153.0_f64 * 1e6).round() / 1e6);
    assert_eq!(steps(doubtful, "day_first=false").unwrap()[2], (246.0 / 65.0_f64 * 1e6).round() / 1e6);
}

#[test]
fn a_time_that_cannot_be_read_is_refused_with_its_row() {
    for (times, query, words) in [
        ("2024-01-01;2024-01-02;2024-02-30;2024-01-04", "", "Row 3, column 'at' holds '2024-02-30', which is no date"),
        ("2024-01-01;yesterday;2024-01-03;2024-01-04", "", "Row 2, column 'at' holds 'yesterday'"),
        ("2024-01-01 10:00;2024-01-01 25:00;2024-01-03;2024-01-04", "", "Row 2"),
        ("1;2;x;4", "", "Row 3, column 'at' holds 'x', but the other times are numbers"),
        (
            "2024-01-01T00:00Z;2024-01-01T01:00;2024-01-01T02:00Z;2024-01-01T03:00Z",
            "",
            "Row 2, column 'at' holds '2024-01-01T01:00', which lacks a time zone",
        ),
        ("2024-01-01 10:00;11:00;12:00;13:00", "", "which lacks a date"),
        (
            "01/02/2024;13/02/2024;02/14/2024;01/03/2024",
            "",
            "Row 3, column 'at' holds '02/14/2024', with the month first. Row 2",
        ),
        (
            "01/02/2024;13/02/2024;14/02/2024;01/03/2024",
            "day_first=false",
            "Row 2, column 'at' holds '13/02/2024', which is no date with `day_first=false`",
        ),
    ] {
        refuses(table(times), &format!("time=at&{query}"), "invalid_data", words);
    }
    for (zone, other) in [("IST", "UTC"), ("IST", "GMT"), ("CST", "JST"), ("CST", "+08:00")] {
        let times =
            format!("2024-01-01 10:00 {other};2024-01-02 10:00 {zone};2024-01-03 10:00 {zone};2024-01-04 10:00 {zone}");
        refuses(table(&times), "time=at", "ambiguous_input", "Row 2, column 'at'");
    }
    let table = table("1;2;3;4");
    refuses(&table, "time=att", "invalid_parameter", "Did you mean 'at'?");
    refuses(&table, "time=at&series=1", "invalid_parameter", "both name column 'at'");
    refuses(&table, "time=at&categories=at", "invalid_parameter", "`categories` and `time` both name");
    refuses("id,value\na,1\n,2\n", "series=id", "invalid_data", "no value in row 2");
}

/// Two interleaved units, latest first, that rise by 1 and by 100 a day. Each lacks its value on the 10th.
fn interleaved(month: &str) -> String {
    let row = |day: usize, unit: &str, slope: usize| {
        let value = if day == 10 { String::new() } else { (slope * day).to_string() };
        format!("{day} {month} 2024,{unit},{value}\n")
    };
    format!(
        "day,unit,value\n{}",
        (1..=28).rev().map(|day| row(day, "007", 1) + &row(day, "NA", 100)).collect::<String>()
    )
}

#[track_caller]
fn assert_filled_in_time(task: &Task, sent: &str) {
    let filled = as_csv(&mut solved(task));
    for (line, sent) in filled.lines().zip(sent.lines()) {
        let rest = line.strip_prefix(sent).unwrap_or_else(|| panic!("{line} is not {sent}"));
        if sent.ends_with(',') {
            let (value, expected): (f64, _) =
                (rest.split(',').next().unwrap().parse().unwrap(), if sent.contains("NA") { 1000.0 } else { 10.0 });
            assert!((value / expected - 1.0).abs() < 0.02, "{line}");
        }
    }
}

#[test]
fn a_long_table_keeps_its_order_and_spelling_and_its_model_remembers_the_columns() {
    let sent = interleaved("Feb");
    let fit = task(&sent, "time=day&series=unit");
    assert_eq!(fit.input().features, 1);
    assert_filled_in_time(&fit, &sent);

    let (model, later) = (solved(&fit).model().unwrap(), interleaved("Mar"));
    let under_model =
        |text: &str| read(upload(text, "model=m").unwrap(), &limits()).unwrap().admit(Some(&model), &limits()).unwrap();
    assert_filled_in_time(&under_model(&later), &later);
    let one_unit = under_model("day,value\n2024-04-01,3\n2024-04-02,NA\n");
    assert_eq!((one_unit.params().options.time.as_deref(), &one_unit.params().options.series), (Some("day"), &None));
    assert!(!under_model("value\n3\nNA\n").params().options.is_ordered());
}

#[test]
fn blank_lines_are_the_gaps_of_a_lone_column_in_time() {
    reads("level\n\n1\n2\n\n\n5\n\n", "ordered=true", "_; 1; 2; _; _; 5");
    reads("level\n\n1\n2\n\n\n5\n\n", "", "1; 2; 5");
    reads("1\n\n2\n\n3\n", "ordered=true", "1; 2; 3");
    assert_eq!(as_csv(&mut solved(&task("level\n1\n2\n\n4\n", "ordered=true"))).lines().count(), 5);
}

#[test]
fn series_that_are_spelt_nearly_alike_are_pointed_out() {
    let task = task("site,level\nnorth,1\nsouth,2\nNorth,3\n", "series=site");
    let detail = &task.warnings().iter().find(|own| own.code == "similar_series").unwrap().detail;
    assert!(detail.starts_with("Row 3, column 'site' holds 'North'") && detail.contains("than 'north'"), "{detail}");
}

#[test]
fn a_bare_matrix_gets_its_times_back_in_their_column() {
    let completed = as_json(&mut solved(&task("[[4,40],[0,0],[3,null],[1,10]]", "time=1")))["completed"].take();
    let completed: [[f64; 2]; 4] = serde_json::from_value(completed).unwrap();
    assert!(
        completed.map(|row| row[0]) == [4.0, 0.0, 3.0, 1.0] && (completed[2][1] - 30.0).abs() < 3.0,
        "{completed:?}"
    );
}

#[test]
fn dates_in_order_draw_a_hint_that_names_their_column() {
    let hint = |text: &str, query: &str| {
        task(text, query).warnings().iter().find(|own| own.code == "looks_ordered").map(|own| own.detail.clone())
    };
    let sent = interleaved("Feb");
    assert!(hint(&sent, "").unwrap().contains("column 'unit' in `series`, and then column 'day' in `time`"));
    assert_eq!(
        [hint(&sent, "ordered=true"), hint(&sent, "ordered=false"), hint(&sent, "method=tsc")],
        [None, None, None]
    );
    let births: String = (0..60).map(|row| format!("1980-03-{},{}\n", row * 11 % 28 + 1, row * row % 17)).collect();
    assert_eq!(hint(&format!("born,value\n{births}"), ""), None);
}
