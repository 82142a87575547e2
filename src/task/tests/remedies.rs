//! What a warning offers is taken as it stands, and ends the warning.

use serde_json::json;

use super::*;

/// Forty rows in no order, with one more column.
fn table(name: &str, cell: impl Fn(usize) -> String) -> String {
    let row = |index: usize| {
        format!(
            "{},{:.3},{:.3}\n",
            cell(index),
            (1.7 * (index * index) as f64).sin(),
            (2.3 * (index * index) as f64).cos()
        )
    };
    format!("{name},a,b\n{}", (0..40).map(row).collect::<String>())
}

fn offers(task: &Task, code: &str) -> Vec<(String, Option<String>)> {
    let warning = task.warnings().iter().find(|warning| warning.code == code);
    let remedies = warning.unwrap_or_else(|| panic!("{code} is not among {:?}", task.warnings())).remedies.iter();
    remedies.map(|remedy| (remedy.parameter.clone(), remedy.value.clone())).collect()
}

#[test]
fn each_remedy_with_a_value_ends_its_warning() {
    let coded = |index: usize| if index.is_multiple_of(6) { "-9999".into() } else { (index * 5 % 13).to_string() };
    let smooth = (0..200).map(|step| format!("{},{}\n", (step as f64 / 9.0).sin(), (step as f64 / 7.0).cos()));
    let dated =
        (0..40).map(|day| format!("2024-{:02}-{:02},{}\n", 1 + day / 20, 1 + day % 20, (day as f64 / 5.0).sin()));
    for (text, query, code, expected) in [
        (table("dose", coded), "", "suspect_code", "na=dose:-9999"),
        (table("frame", |index| index.to_string()), "", "counter_column", "ignore=frame time=frame"),
        (table("frame", |index| index.to_string()), "method=tsc", "counter_column", "ignore=frame"),
        (table("\"id, new\"", |index| index.to_string()), "", "counter_column", "ignore=1 time=1"),
        (format!("day,a\n{}", String::from_iter(dated)), "", "looks_ordered", "time=day"),
        (table("zip", |index| ["", "95814"][index % 2].into()), "", "code_column", "numbers=zip"),
        (smooth.collect(), "", "looks_ordered", "ordered=true"),
        (table("kind", |index| ["x", "y"][index % 2].into()), "", "unused_categories", "categories=auto"),
        ("a,b\n1,\n2,\n,3\n,5\n".into(), "", "never_observed_together", "ordered=true"),
        ("a\tb\n1.234\t1\n987\t2\n".into(), "", "guessed_decimal", "decimal=comma"),
        ("0,1,2\n0.5,0.1,0.7\n0.2,0.4,0.9\n".into(), "", "guessed_header", "header=false"),
        ("a,b\n0,1\n,2\n3,4\n".into(), "censored=a", "censored_at_zero", "na=0"),
    ] {
        let pair = |(parameter, value): (String, Option<String>)| Some(format!("{parameter}={}", value?));
        let pairs: Vec<_> = offers(&task(&text, query), code).into_iter().filter_map(pair).collect();
        assert_eq!(pairs.join(" "), expected);
        for pair in pairs {
            assert!(!warning_codes(&task(&text, &format!("{query}&{pair}"))).contains(&code), "{pair} leaves {code}");
        }
    }
}

#[test]
fn no_remedy_is_offered_that_the_other_parameters_would_refuse() {
    let apart = "a,b\n1,\n2,\n,3\n,5\n";
    assert_eq!(offers(&task(apart, "method=sssa"), "never_observed_together"), []);
    let words = table("kind", |index| ["x", "y"][index % 2].into());
    assert_eq!(warning_codes(&task(&words, "method=sssa")), [""; 0]);
    let counted = task(table("frame", |index| index.to_string()), "ordered=false");
    assert_eq!(offers(&counted, "counter_column"), [("ignore".into(), Some("frame".into()))]);
}

#[test]
fn each_choice_that_a_refusal_offers_settles_it() {
    let dates = "day,a\n01/02/2024,1\n02/01/2024,\n03/03/2024,3\n05/04/2024,4\n04/05/2024,2\n01/01/2024,2\n";
    for (bytes, query, expected) in [
        (fixture("two.npz"), "", "variable=train variable=test"),
        (fixture("sparse.npz"), "", "absent=gaps absent=zeros entries=row,column,value"),
        (dates.into(), "time=day", "day_first=true day_first=false"),
        ("a;b\n1,234;2,345\n3,456;4,567\n".into(), "", "decimal=point decimal=comma"),
        ("2,05\n3,15\n4,07\n".into(), "", "separator=semicolon separator=comma"),
    ] {
        let refusal = upload(&bytes, query).and_then(admit).err().unwrap();
        let pair = |remedy: &crate::solver::Remedy| format!("{}={}", remedy.parameter, remedy.value.as_ref().unwrap());
        let pairs: Vec<_> = refusal.remedies.iter().map(pair).collect();
        assert_eq!((refusal.code.name(), pairs.join(" ").as_str()), ("ambiguous_input", expected));
        pairs.iter().for_each(|pair| drop(task(&bytes, &format!("{query}&{pair}"))));
    }
}

#[test]
fn a_columns_reference_names_it_and_no_other() {
    let text = "x,x,2,\"a,b\",auto,,y\n1,2,3,4,5,6,7\n7,6,5,4,3,2,1\n";
    let columns =
        |query: &str| json!(task(text, &format!("header=true&{query}")).inspection().unwrap())["columns"].clone();
    let references: Vec<_> = (0..7).map(|place| columns("")[place]["reference"].as_str().unwrap().to_owned()).collect();
    assert_eq!(references, ["1", "02", "2", "4", "5", "6", "y"]);
    for (place, reference) in references.iter().enumerate() {
        let after = columns(&format!("ignore={reference}"));
        assert_eq!(Vec::from_iter((0..7).filter(|&column| after[column]["role"] == "carried")), [place]);
    }
}

#[test]
fn an_inspection_gives_each_columns_role_and_first_cells() {
    let text = "day,site,kind,note,level\n1,n,a,\"so\tso\",1e-9\n2,n,a,x,\n3,n,a,y,20\n4,n,b,z,1.50\n5,n,b,w,3\n";
    let seen = json!(task(text, "time=day&series=site&categories=kind").inspection().unwrap());
    let of = |seen: &serde_json::Value, field: &str| super::report::of_columns(seen, field);
    assert_eq!(of(&seen, "role"), json!(["time", "series", "category", "carried", "feature"]));
    assert_eq!(of(&seen, "gaps"), json!([null, null, 0, null, 1]));
    assert_eq!(of(&seen, "cells")[3], json!(["so so", "x", "y", "z"]));
    assert_eq!(of(&seen, "cells")[4], json!(["1e-9", null, "20", "1.5"]));

    let turned = json!(task("[[1,2,3],[5,null,7]]", "points=columns&time=1").inspection().unwrap());
    assert_eq!([of(&turned, "role"), of(&turned, "gaps")], [json!(["time", "feature"]), json!([0, 1])]);
}
