//! The format `original`.

use super::*;

/// The result with `*` for each run of digits that a fill has.
fn original(sent: &str, query: &str) -> String {
    let mut result = solved(&task(sent, &format!("n_clusters=1&{query}")));
    let mut back =
        String::from_utf8(exported(&mut result, Export::All(ResultFormat::Original, Include::NOTHING))).unwrap();
    let values = as_json(&mut result)["completed"].take();
    let fills = values.as_array().unwrap().iter().flat_map(|row| row.as_array().unwrap()).map(ToString::to_string);
    for fill in fills.filter(|fill| fill.len() > 8) {
        back = back.replace(&fill, "*").replace(&fill.replace('.', ","), "*,*");
    }
    back
}

#[test]
fn only_the_gaps_change() {
    for (sent, query, expected) in [
        (
            "\u{feff}Trial;;\r\n\r\nn;a;b\r\n;mm;kg\r\n=x;1,50;2\r\n# note\r\ny;NA;3\r\nz;4;7\r\nw;2,1;4\r\n\r\nSource: us\r\n\x1a",
            "",
            ("NA", "*,*"),
        ),
        ("a,b\n1.5,2\n4,7\n2.1,4\n3,?\x1a", "", ("?", "*")),
        ("sep=,\na,b\n\"1,5\",2\n?,3\n4,7\n\"2,1\",4", "", ("?", "\"*,*\"")),
        ("  a     b\n 1.5    2\n -999   3\n 4      7\n 2.1    4\n", "na=-999", ("-999", "*")),
        ("a , b\n1.5 , 2\n\"NA\" , 3\n4 , 7\n2.1 , 4\n", "", ("NA", "*")),
        ("n,p,q,r,s\nx,1.5,?,4,2.1\ny,2,3,7,4\n", "points=columns", ("?", "*")),
        ("level\n1.3\n2.1\n\n# off\n4.4\n4.9\n", "ordered=true", ("\n\n", "\n*\n")),
        ("k,x\n\"a, b\",1\n?,2\n\"a, b\",4\n", "categories=k", ("?", "\"a, b\"")),
    ] {
        assert_eq!(original(sent, query), sent.replace(expected.0, expected.1));
    }
}

#[test]
fn trc_rows_may_omit_their_last_gaps() {
    let top = "PathFileType\t4\t(X/Y/Z)\ta.trc\nDataRate\tUnits\n60\tmm\nFrame#\tTime\thip\t\t\ttoe\n\t\tX1\tY1\tZ1\tX2\tY2\tZ2\n\n";
    let row = |frame: usize| {
        let toe = if frame.is_multiple_of(4) {
            format!("\t{}.3\t{}.1\t{}.7", frame * frame, frame % 3, 9 + frame % 7)
        } else {
            String::new()
        };
        format!("{frame}\t0.{frame:02}\t{}.5\t{}.2\t{}.9{toe}\n", frame * 2, frame % 5, frame % 3)
    };
    let sent = top.to_owned() + &String::from_iter((1..=24).map(row));
    let mut result = solved(&task(&sent, "n_clusters=1"));
    let back = String::from_utf8(exported(&mut result, Export::All(ResultFormat::Original, Include::NOTHING))).unwrap();
    assert!(back.starts_with(top) && back.lines().count() == 30);
    for (sent, back) in sent.lines().zip(back.lines()).skip(6) {
        assert!(
            back.starts_with(sent) && back.split('\t').filter(|cell| cell.parse::<f64>().is_ok()).count() == 8,
            "{back}"
        );
    }
    refuses(&sent[..sent.len() - 8], "", "ragged_rows", "Line 30");
}

#[test]
fn other_input_has_no_original() {
    let refusal =
        solved(&task(fixture("titled.xlsx"), "")).check(&Export::All(ResultFormat::Original, Include::NOTHING));
    assert!(refusal.unwrap_err().detail.contains("was no text table"));
}
