//! Some rows' labels guide the clusters, and the count's choice is reported.

use super::report::report;
use super::*;

/// Three groups at the corners of a triangle, each of two clumps that lie further apart than the groups do. Rows that
/// `label` gives nothing for have a gap.
fn plants(rows: std::ops::Range<usize>, label: impl Fn(usize) -> &'static str) -> String {
    let noise = |index: usize| 0.4 * ((index * index) as f64 * 12.9898).sin();
    let line = |row: usize| {
        let ([x, y], side) = ([[0.0, 0.0], [4.0, 0.0], [2.0, 3.5]][row % 3], 9.0 * (row / 3 % 2) as f64);
        format!("{:.2},{:.2},{:.2},{}\n", x + noise(row), y + noise(row + 900), side + noise(row + 1800), label(row))
    };
    format!("x,y,z,kind\n{}", String::from_iter(rows.map(line)))
}

const KINDS: [&str; 3] = ["fern", "moss", "reed"];

fn first_twelve(row: usize) -> &'static str {
    if row < 12 { KINDS[row % 3] } else { "" }
}

/// Each row's word and cluster.
fn kinds(result: &mut StoredResult) -> Vec<(String, String)> {
    let ends = |line: &str| line.split_once(',').map(|_| Vec::from_iter(line.rsplit(',').map(str::to_owned))).unwrap();
    as_csv(result).lines().skip(1).map(ends).map(|cells| (cells[1].clone(), cells[0].clone())).collect()
}

#[test]
fn a_few_labels_overrule_the_plainer_groups_and_name_the_rest() {
    let task = task(plants(0..180, first_twelve), "known=kind");
    let found = kinds(&mut solved(&task));
    assert!(found.iter().enumerate().all(|(row, own)| own.0 == KINDS[row % 3] && *own == found[row % 3]), "{found:?}");
    let report = report(&task, 3);
    assert!(report["counts"].is_null() && report["columns"][3]["error"].as_f64().unwrap() < 0.1, "{report}");
}

#[test]
fn a_label_stands_however_odd_its_row_and_even_without_a_number() {
    let text = plants(0..180, |row| if row == 30 { "reed" } else { first_twelve(row) }) + ",,,moss\n";
    let found = kinds(&mut solved(&task(text, "known=4")));
    assert!(found[30] == found[2] && found[180] == found[1], "{found:?}");
}

#[test]
fn a_group_that_no_label_names_is_found_and_keeps_its_gaps() {
    let text = plants(0..360, |row| if row < 8 && row % 3 < 2 { KINDS[row % 3] } else { "" });
    let of_one_side = text.lines().enumerate().filter(|(line, _)| *line == 0 || (line - 1) / 3 % 2 == 0);
    let found = kinds(&mut solved(&task(
        String::from_iter(of_one_side.map(|(_, line)| format!("{line}\n"))),
        "known=kind&n_clusters=3",
    )));
    assert!(
        found.iter().enumerate().all(|(row, own)| own.0 == ["fern", "moss", ""][row % 3] && *own == found[row % 3])
    );
    assert!(found[2].1 != found[0].1 && found[2].1 != found[1].1);
}

#[test]
fn a_model_names_new_rows_and_obeys_their_labels() {
    let model = solved(&task(plants(0..180, first_twelve), "known=kind")).model().unwrap();
    for query in ["model=m", "model=m&known=kind"] {
        let sent = upload(plants(300..312, |row| if row == 300 { "reed" } else { "" }), query).unwrap();
        let found = kinds(&mut solved(&read(sent, &limits()).unwrap().admit(Some(&model), &limits()).unwrap()));
        assert!(found[0] == found[2] && (1..12).all(|row| found[row].0 == KINDS[row % 3]), "{found:?}");
    }
}

#[test]
fn labels_that_cannot_be_used_are_refused() {
    let labelled = plants(0..30, first_twelve);
    for (text, query, words) in [
        (&labelled[..], "known=sort", "`known` names"),
        (&labelled, "known=kind&n_clusters=2", "has 3 different labels, but `n_clusters` is 2"),
        (&labelled, "known=kind&ignore=kind", "`known` and `ignore` both name"),
        (&labelled, "known=kind&method=sssa", "auto"),
        (&labelled, "known=kind&points=columns", "needs a row for each point"),
        (&plants(0..30, |_| ""), "known=kind", "has no label"),
        ("[[1,2],[3,4],[5,null]]", "known=2", "must name one column of a table"),
    ] {
        refuses(text, query, "invalid_parameter", words);
    }
}

#[test]
fn the_report_has_each_count_that_was_tried_and_the_chosen_one_scores_best() {
    let report = report(&task(plants(0..180, |_| "plant"), ""), 6);
    let (counts, score) =
        (report["counts"].as_array().unwrap(), |count: &serde_json::Value| count["score"].as_f64().unwrap());
    let best = counts.iter().max_by(|a, b| score(a).total_cmp(&score(b))).unwrap();
    assert!(counts.len() > 4 && best["n_clusters"] == 6 && best["stability"].as_f64() > Some(0.95), "{counts:?}");
}
