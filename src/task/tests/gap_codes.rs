//! The parameter `na`.

use super::*;

#[test]
fn a_code_can_hold_in_one_column() {
    let text = "wave,to:from,kind\n99,99,x\n1.5,120,n.d.\nn.d.,99.0,x\n";
    reads(text, "na=wave:99,1:n.d.", "_ 99; 1.5 120; _ 99");
    reads(text, "na=to:from:99,n.d.", "99 _; 1.5 120; _ _");
    refuses(text, "na=kind:n.d.", "not_a_number", "column 'wave' holds 'n.d.'");
    reads("[[9,9],[1,2]]", "na=2:9", "9 _; 1 2");
    reads("n,p,q\nwave,99,1\nwind,99,x\n", "points=columns&na=wave:99,wind:x", "_ 1; 99 _");
    reads("a,b\n1,00:00\n2,5\n3,7\n", "na=00:00", "1 _; 2 5; 3 7");

    let words = |query: &str| as_json(&mut solved(&task("x,a,b\n1,u,u\n2,v,v\n3,v,v\n", query)))["categories"].take();
    assert_eq!(words("categories=a,b&na=b:u"), serde_json::json!({"a": ["u", "v", "v"], "b": ["v", "v", "v"]}));
}

#[test]
fn a_code_with_a_decimal_comma_is_one_code() {
    let table = |cells: [&str; 3]| format!("x;wind\n1,5;{}\n2;{}\n3;{}\n", cells[0], cells[1], cells[2]);
    reads(table(["9", "-99,9", "-99,90"]), "na=-99,9", "1.5 9; 2 _; 3 _");
    reads(table(["9", "-99,9", "4"]), "na=wind:-99,9", "1.5 9; 2 _; 3 4");
    assert_eq!(warning_codes(&reads(table(["9", "7", "4"]), "na=-99,9", "1.5 9; 2 7; 3 4")), ["unmatched_na"]);
    reads(table(["98", "99", "4"]), "na=98,99", "1.5 _; 2 _; 3 4");
    reads(table(["7", "99", "4"]), "na=98,99", "1.5 7; 2 _; 3 4");
    refuses(table(["98", "98,99", "99"]), "na=98,99", "ambiguous_input", "'98.99' for one, or '98.0,99.0' for two");
    refuses(table(["7", "9999", "4"]), "na=-999,9999", "ambiguous_input", "one code or two");
    reads(table(["98", "98,99", "99"]), "na=98.0,99.0", "1.5 _; 2 98.99; 3 _");
    reads("x,wind\n1.5,9\n2,-99.9\n3,-99\n", "na=-99,9", "1.5 _; 2 -99.9; 3 _");
}

#[test]
fn an_item_that_matches_nothing_is_named() {
    let unmatched = |bytes: &[u8], query: &str| {
        let task = task(bytes, query);
        let warning = task.warnings().iter().find(|warning| warning.code == "unmatched_na");
        warning.map(|warning| warning.detail.split(", which").next().unwrap().to_owned())
    };
    let text = b"wave,kind\n-999.0,N.D.\n1.5,x\n2,y\n";
    assert_eq!(unmatched(text, "na=-999,wave:-999,n.d.,NA"), None);
    assert_eq!(unmatched(text, "na=-99,wvae:2,kind:2").unwrap(), "`na` has '-99', 'wvae:2', 'kind:2'");
    assert_eq!(unmatched(&fixture("plain.npy"), "na=9.25,1:2").unwrap(), "`na` has '1:2'");
    assert_eq!(unmatched(&fixture("polars.parquet"), "na=c:9.25"), None);
}

#[test]
fn statas_gaps_are_gaps_among_numbers() {
    reads("a,b\n1,.a\n.z,5\n3,7\n", "", "1 _; _ 5; 3 7");
    let mut result = solved(&task("x,file,arm\n1,.c,1\n2,.h,.a\n3,.h,1\n", "categories=file,arm"));
    assert_eq!(
        as_json(&mut result)["categories"],
        serde_json::json!({"file": [".c", ".h", ".h"], "arm": ["1", "1", "1"]})
    );
}
