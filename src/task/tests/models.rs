//! New rows, matched to a model's columns.

use std::sync::LazyLock;

use super::*;

/// Fitted to rows in which b = 2a and c = -a.
static MODEL: LazyLock<SavedModel> = LazyLock::new(|| {
    let rows: String = (1..=40).map(|a| format!("row {a},{},{a},{},{}\n", a * a, 2 * a, -a)).collect();
    let model = solved(&task(format!("name,id,a,b,c\n{rows}"), "n_clusters=1&ignore=id")).model().unwrap();
    let mut file = Vec::new();
    model.write(&mut file).unwrap();
    SavedModel::open(&mut &file[..], &limits().account).unwrap()
});

fn new_rows(text: &str) -> Result<Task, Refusal> {
    read(upload(text, "model=m")?, &limits())?.admit(Some(&MODEL), &limits())
}

#[test]
fn columns_are_matched_by_name_or_else_by_position() {
    for (text, sent, expected) in [
        ("a,b,c\n5,,-5\n", "5 _ -5", [5.0, 10.0, -5.0]),
        ("b,c,a\nNA,-5,5\n", "_ -5 5", [10.0, -5.0, 5.0]),
        ("c,name,id,a,b,note\n-5,,77,5,,new\n", "-5 5 _", [-5.0, 5.0, 10.0]),
        (r#"[{"c":-5,"b":null,"a":5}]"#, "-5 _ 5", [-5.0, 10.0, 5.0]),
        (r#"{"c":-5,"id":3,"x":9}"#, "_ _ -5", [5.0, 10.0, -5.0]),
        (r#"{"data":[{"b":"10"}]}"#, "_ 10 _", [5.0, 10.0, -5.0]),
        ("5,10,\n", "5 10 _", [5.0, 10.0, -5.0]),
        ("[5,null,-5]", "5 _ -5", [5.0, 10.0, -5.0]),
    ] {
        let task = new_rows(text).unwrap();
        assert_eq!(shown(&task), sent);
        let mut result = solved(&task);
        let completed: [[f64; 3]; 1] = serde_json::from_value(as_json(&mut result)["completed"].take()).unwrap();
        assert!(completed[0].iter().zip(expected).all(|(got, want)| (got - want).abs() < 0.1), "{text}: {completed:?}");
        assert_eq!(result.overview().unwrap().gaps, [sent.split(' ').map(|cell| cell == "_").collect::<Vec<_>>()]);
    }
}

#[test]
fn a_field_that_the_model_never_saw_is_carried_with_a_warning() {
    let task = new_rows(r#"{"id":3,"a":5,"B":1,"c":-5}"#).unwrap();
    assert!(
        warning_codes(&task) == ["unknown_fields"] && task.warnings()[0].detail.contains("'B' (did you mean 'b'?)")
    );
    let table = as_csv(&mut solved(&task));
    assert!(table.starts_with("a,b,c,id,B,cluster\n5,") && table.ends_with(",-5,3,1,0\n"), "{table}");
    assert!(new_rows(r#"{"data":[{"a":5,"B":1}],"ignore":"B"}"#).unwrap().warnings().is_empty());
    let with_pattern = new_rows(r#"{"data":[{"a":5,"x1":1,"x2":2,"y":3}],"ignore":"x*"}"#).unwrap();
    assert!(with_pattern.warnings()[0].detail.contains("does not know 'y'. "), "{:?}", with_pattern.warnings());
}

#[test]
fn a_mismatch_names_the_columns() {
    for (text, words) in [
        ("a,c\n1,2\n", "lacks the model's 'b'"),
        ("a,b,c,d\n1,2,3,4\n", "does not know 'd'"),
        ("a,b,c\n1,two,3\n", "needs column 'b'"),
        ("a,b,b,c\n1,2,3,4\n", "called 'b'"),
        (r#"{"a":"five"}"#, "needs column 'a'"),
        ("[[1,2]]", "3 features, but the data has 2"),
    ] {
        assert_refusal(new_rows(text), "model_mismatch", words);
    }
}
