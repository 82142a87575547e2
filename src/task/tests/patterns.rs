//! Lists of columns take patterns such as `LFQ*`.

use serde_json::json;

use super::report::{of_columns, report};
use super::*;

const TABLE: &str = "LFQ a,LFQ b,LFQ note,a*b,ab,größe\n1,2,x,3,4,5\n,4,y,6,8,10\n3,,z,9,12,15\n";

#[test]
fn a_star_stands_for_any_text_unless_a_column_has_that_name() {
    for (pattern, first_row) in
        [("LFQ*", "3 4 5"), ("*b", "1 5"), ("a*b", "1 2 4 5"), ("a**b", "1 2 5"), ("*F*a,*ö*e", "2 3 4")]
    {
        assert_eq!(shown(&task(TABLE, &format!("ignore={pattern}"))).split(';').next(), Some(first_row), "{pattern}");
    }
    // The two ends of a pattern may not share a letter.
    refuses(TABLE, "ignore=ab*b", "invalid_parameter", "names 'ab*b', which matches no column");
    refuses(TABLE, "time=LFQ*", "invalid_parameter", "could be column 1 or 2");
    refuses(TABLE, &format!("ignore={}", ["LFQ*"; 101].join("*,")), "invalid_parameter", "more than 100 patterns");
}

#[test]
fn codes_and_rules_take_one_and_pass_over_the_text_that_it_matches() {
    reads(TABLE, "na=LFQ*:4&ignore=a*,g*", "1 2; _ _; 3 _");
    let filled = report(&task(TABLE, "n_clusters=1&censored=LFQ*&bounds=LFQ b::9,LFQ*:-1:7,*:-5:20"), 1);
    assert_eq!(of_columns(&filled, "censored"), json!([1, 1, 0, 0, 0]));
    assert_eq!(
        of_columns(&filled, "bounds").as_array().unwrap()[..3],
        [json!([-1.0, 7.0]), json!([-1.0, 9.0]), json!([-5.0, 20.0])]
    );
    refuses(TABLE, "bounds=LFQ*:0:,*a:1:", "invalid_parameter", "names column 'LFQ a' twice");
}
