//! Tables that list a matrix's entries, and sparse files.

use super::*;

const LIST: &str = "entries=user,film,stars";

/// A quarter of 60 users' ratings of 50 films, of which every tenth is wanted.
fn ratings() -> String {
    let pairs = (0..3000_usize).filter(|at| (at * at * 31 + at / 7) % 5 == 0).map(|at| (at / 50, at % 50));
    let line = |(line, (user, film)): (usize, (usize, usize))| {
        let stars = if line % 10 == 3 { String::new() } else { (1 + user % 3 + film % 3).to_string() };
        format!("u{user},{film:03},{stars},2024-01-{:02}\n", 1 + line % 28)
    };
    format!("user,film,stars,day\n{}", String::from_iter(pairs.enumerate().map(line)))
}

#[test]
fn a_list_comes_back_as_it_was_sent_with_its_wanted_values_and_its_rows_clusters() {
    let sent = format!("{}Total,new,,\n", ratings());
    let task = task(&sent, &format!("{LIST}&round=true"));
    assert_eq!(task.input().matrix.map(|matrix| [matrix.rows, matrix.columns]), Some([61, 51]));
    assert_eq!(warning_codes(&task), ["unknown_names"]);
    let filled = as_csv(&mut solved(&task));
    assert!(filled.starts_with("user,film,stars,day,cluster\n") && filled.ends_with("Total,new,3,,-1\n"), "{filled}");
    for (line, sent) in filled.lines().zip(sent.lines()).skip(1).filter(|(line, _)| line.starts_with('u')) {
        let [cells, sent] = [line, sent].map(|line| Vec::from_iter(line.split(',')));
        assert!(cells.iter().zip(sent).all(|(cell, sent)| *cell == sent || sent.is_empty()), "{line}");
        let [user, film, stars] = [&cells[0][1..], cells[1], cells[2]].map(|cell| cell.parse::<usize>().unwrap());
        // Every rating of that film is wanted.
        assert!(stars == 1 + user % 3 + film % 3 || film == 21, "{line}");
    }
}

#[test]
fn a_model_of_a_list_takes_a_list_of_new_rows_with_no_parameter() {
    let model = solved(&task(ratings(), LIST)).model().unwrap();
    let new = "film,user,stars\n000,x,3\n001,x,4\n004,x,4\n005,x,5\n003,x,\nunheard,x,\n";
    let task = read(upload(new, "model=given").unwrap(), &limits()).unwrap().admit(Some(&model), &limits()).unwrap();
    let result = as_json(&mut solved(&task));
    let number = |array: &str, line: usize| result[array][line][0].as_f64().unwrap();
    assert!((number("completed", 4) - 3.0).abs() < 0.5 && number("std", 5) > number("std", 4), "{result}");
    assert_eq!(warning_codes(&task), ["unknown_names"]);
    let wanted = read(upload(r#"{"film":"003","user":"x"}"#, "model=given").unwrap(), &limits()).unwrap();
    assert_eq!(shown(&wanted.admit(Some(&model), &limits()).unwrap()), "_");
}

#[test]
fn a_list_without_the_parameter_draws_a_warning_that_offers_it() {
    let task = task(ratings(), "");
    let warning = task.warnings().iter().find(|warning| warning.code == "looks_like_entries").unwrap();
    assert_eq!(warning.remedies[0].value.as_deref(), Some("user,film,stars"));
    let people =
        String::from_iter((0..900).map(|at| format!("{},{},{}\n", 20 + at * at % 53, 50 + at * 7 % 41, at % 9)));
    assert!(!warning_codes(&super::task(format!("age,weight,score\n{people}"), "")).contains(&"looks_like_entries"));
}

#[test]
fn a_list_has_limits_of_its_own_and_says_what_it_cannot_take() {
    let tight = |max_entries| Limits { max_cells: 100, max_features: 2, max_entries, ..limits() };
    let admitted =
        |limits: Limits| read(upload(ratings(), LIST).unwrap(), &limits).and_then(|draft| draft.admit(None, &limits));
    assert!(admitted(tight(1000)).is_ok());
    assert_refusal(admitted(tight(200)), "too_many_cells", "lines, and the limit is 200");
    refuses(ratings(), "entries=user,film", "invalid_parameter", "three different columns");
    refuses(ratings(), &format!("{LIST}&time=day"), "invalid_parameter", "`time`");
    refuses(ratings(), &format!("{LIST}&points=columns"), "invalid_parameter", "`points`");
    refuses(format!("{}u1,,4,\n", ratings()), LIST, "invalid_data", "no name in row");
    refuses(format!("{}u1,007,<2,\n", ratings()), LIST, "invalid_data", "is a limit");
}

#[test]
fn a_sparse_file_is_read_once_its_absent_entries_have_a_meaning() {
    for name in ["sparse.npz", "sparse_coo.npz", "sparse.mat", "sparse4.mat", "sparse7.3.mat"] {
        refuses(fixture(name), "", "ambiguous_input", "zero or missing");
        reads(fixture(name), "absent=gaps", "1.5 2 _; 4 _ 6; 7 8 9.25; -1 _ 1234.5");
        reads(fixture(name), "absent=zeros", "1.5 2 0; 4 0 6; 7 8 9.25; -1 0 1234.5");
        let (list, first) =
            (as_csv(&mut solved(&task(fixture(name), "entries=row,column,value"))), usize::from(name.ends_with("mat")));
        assert!(list.contains(&format!("\n{},{},1234.5,", 3 + first, 2 + first)), "{list}");
    }
    let triples = [0.0, 0.0, 1.0, 0.0, 1.0, 2.0, 1.0, 0.0, 3.0, 1.0, 1.0, f64::NAN].map(f64::to_le_bytes);
    reads(npy("<f8", &[4, 3], triples.as_flattened()), "entries=1,2,3", "1; 2; 3; _");
}
