//! Columns of digits that are no quantities.

use serde_json::json;

use super::*;

fn kind_of(name: &str, cells: &str, query: &str) -> String {
    let rows: String = cells
        .split(' ')
        .zip([1.5, 4.25, 2.0, 8.5, 3.0].iter().cycle())
        .map(|(cell, x)| format!("{x},{cell}\n"))
        .collect();
    let seen = json!(task(format!("x,{name}\n{rows}"), query).inspection().unwrap());
    seen["columns"][1]["kind"].as_str().unwrap().to_owned()
}

#[test]
fn codes_are_told_by_their_digits_or_their_name() {
    for (name, cells) in [
        ("area", "02134 95814 NA"),
        ("agent", "007 12 5"),
        ("key", "110105199003071234 5 17"),
        ("card", "4111111111111111 5500000000000004"),
        ("listed", "20080615.0 20081231.0 NA"),
        ("until", "20080615 99991231 20080619 20080231 20080620"),
        ("seen", "0 0 0 0 0 20080615 20080616 20080617 20080618 20080619 20080620"),
        ("dob", "15062008 31121999"),
        ("contact", "+49300000077 +4420794609"),
        ("id_customer", "10017 10020"),
        ("empno", "7369 7499"),
        ("phone1", "5551234567 5559876543"),
        ("month", "202312 202401"),
        ("at", "202401311430 202402010000"),
        ("zip", "95814 95826 NA"),
        ("ZIP Code", "95814.0 95826.0"),
        ("postcode", "2000 3000 K1A"),
        ("PassengerId", "1 2 3"),
        ("Order No.", "17 4"),
        ("phone_number", "5551234567 5559876543"),
        ("diagnosis_code", "250.01 401.9"),
    ] {
        assert_eq!(kind_of(name, cells, ""), "code", "{name}");
    }
    assert_eq!(kind_of("born", "20080615 -999 20081231", "na=-999.0"), "code");
}

#[test]
fn what_could_be_a_quantity_is_one() {
    for (name, cells) in [
        ("year", "2007 2008 2009"),
        ("hour", "08 09 10"),
        ("price", "185000 199900 210000"),
        ("income", "95814 95826 94203"),
        ("gdp", "12345678901234500 987654321 20000000"),
        ("tenths", "-012 +034 0050"),
        ("phone", "45 60 38"),
        ("ID", "12.5 19.05"),
        ("ID50", "120 640"),
        ("lines of code", "120 4500"),
        ("has_id", "0 1"),
        ("angle", "000 120 240"),
        ("sales to date", "1250000 980000"),
        ("id_1", "0 5"),
        ("casino", "3 7"),
        ("cov.Code", "0.308 0.15"),
        ("acid", "3 7"),
        ("atomic number", "8 26"),
    ] {
        assert_eq!(kind_of(name, cells, ""), "number", "{name}");
    }
}

#[test]
fn a_parameter_makes_a_code_a_number_or_a_category() {
    assert_eq!(kind_of("wind", "090 270 NA", "numbers=wind"), "number");
    refuses("zip,x\n95814,1\n", "numbers=zip&ignore=1", "invalid_parameter", "Name it in one");
    refuses("zip\n95814\n95826\n", "", "invalid_data", "column 'zip' were taken for codes");

    let rows: String = (0..30)
        .map(|row| format!("{},{}\n", ["02134", "95814", "02134", "95814", ""][row % 5], row * row % 7))
        .collect();
    let plain = task(format!("zip,x\n{rows}"), "");
    assert_eq!(
        (plain.input().codes.clone(), warning_codes(&plain)[..2].to_vec()),
        (Some(vec!["zip".into()]), vec!["unused_categories", "code_column"])
    );
    let named = task(format!("zip,x\n{rows}"), "categories=zip");
    assert!(!warning_codes(&named).contains(&"code_column"));
    let filled = as_json(&mut solved(&named))["categories"]["zip"].take();
    assert!(filled.as_array().unwrap().iter().all(|zip| zip == "02134" || zip == "95814"), "{filled}");
}

#[test]
fn digits_typed_as_text_are_codes_where_other_numbers_are_typed() {
    reads(r#"[{"a":"12","x":1.5},{"a":"7","x":2}]"#, "", "1.5; 2");
    reads(r#"[{"a":"12","x":"1.5"},{"a":"7","x":"2"}]"#, "", "12 1.5; 7 2");
    reads(r#"[{"a":"12","x":1.5},{"a":"?","x":2}]"#, "", "12 1.5; _ 2");
    reads("[[110105199003071234,1.5],[110105199003079153,2]]", "", "1.5; 2");
    let wholes = |values: [i64; 2]| npy("<i8", &[2, 1], &values.map(i64::to_le_bytes).concat());
    refuses(wholes([110_105_199_003_071_234, 1]), "", "invalid_data", "110105199003071234, which would change");
    reads(wholes([1 << 53, 1]), "", "9007199254740992; 1");
}

#[test]
fn a_model_knows_its_codes_from_its_numbers() {
    let rows: String = (1..=30).map(|row| format!("0{},{row},{}\n", 2100 + row, 2 * row)).collect();
    let new_rows = |fitted: &str, query: &str, text: &str| {
        let model = solved(&task(fitted, query)).model().unwrap();
        let task = read(upload(text, "model=m").unwrap(), &limits()).unwrap().admit(Some(&model), &limits()).unwrap();
        (shown(&task), as_csv(&mut solved(&task)))
    };
    let (matrix, back) = new_rows(&rows, "", "95814,5,10\n");
    assert_eq!((matrix.as_str(), back.as_str()), ("5 10", "95814,5,10,0\n"));
    let named = format!("zip,a,b\n{rows}");
    assert_eq!(new_rows(&named, "", "a , b,zip\n5,10,00501\n").0, "5 10");
    assert_eq!(new_rows(&named, "numbers=zip", "zip,a,b\n02105,5,10\n").0, "2105 5 10");
}

#[test]
fn where_the_columns_are_the_points_a_row_of_codes_is_never_filled() {
    let text = "Gene ID,a,id,c\n7157,1,2,3\n672,2,,7\n";
    reads(text, "points=columns", "1 2 3; 2 _ 7");
    let dated = "var,a,b,c\nPb,1.2,1,2.2\nday,20080615,,20080901\n";
    refuses(dated, "points=columns", "invalid_data", "row 'day' holds codes");
    reads(dated, "points=columns&numbers=day", "1.2 1 2.2; 20080615 _ 20080901");
}
