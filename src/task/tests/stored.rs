//! Version 1 of the stored forms, spelt out. These bytes are in users' stores: no change to the code may
//! need a change here, but for a field that is added to what is written.

use serde_json::json;

use super::*;

const LAYOUT: &str = r#"{"points":"rows","rows":2,"width":3,"skipped":[0],"header":["n","a","b"],"row_names":null,"dialect":{"separator":"semicolon","decimal":"comma","crlf":true,"encoding":"utf-8","byte_order_mark":false,"short_header":false}}"#;
const SENT: &str = "n;a;b\r\nx;1,5;2\r\ny;3;\r\n";
const TEXT: &[u8] = b"x,\"1,5\",2\ny,3,\n";

fn blob(magic: &str, header: &str, sections: &[&[u8]]) -> Vec<u8> {
    [magic.as_bytes(), &[1, 0, 0, 0], &(header.len() as u64).to_le_bytes(), header.as_bytes(), &sections.concat()]
        .concat()
}

fn floats(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn task_header(layout: &str, lengths: &str) -> String {
    let params = r#"{"n_clusters":1,"method":"sssa","seed":0,"na":["-"]}"#;
    let input = r#"{"format":"csv","points":2,"features":2,"missing":0.25,"encoding":"utf-8","separator":"semicolon","decimal":"comma","header":true,"skip_lines":0,"columns_used":["a","b"],"columns_carried":["n"]}"#;
    let rest = r#""warnings":[],"reader_warnings":0,"has_model":false,"feature_order":null"#;
    format!(r#"{{"params":{params},"input":{input},"layout":{layout},{rest},{lengths}}}"#)
}

fn matrix() -> Vec<u8> {
    floats(&[1.5, 2.0, 3.0, f64::from_bits(0x7ff8 << 48)])
}

fn task_v1() -> Vec<u8> {
    blob("SSSATASK", &task_header(LAYOUT, r#""text_bytes":15"#), &[TEXT, &matrix()])
}

fn result_v1() -> Vec<u8> {
    let sections: [(&str, &[u8]); 11] = [
        ("labels", &[0i64, -1].map(i64::to_le_bytes).concat()),
        ("completed", &floats(&[1.5, 2.0, 3.0, 4.25])),
        ("denoised", &floats(&[1.0, 2.5, 3.5, 4.25])),
        ("gaps", &[0b1000]),
        ("std", &floats(&[0.0, 0.0, 0.0, 0.5])),
        ("outliers", &[1, 0, 0, 0]),
        ("indptr", &[0i64, 1, 1].map(i64::to_le_bytes).concat()),
        ("indices", &1i32.to_le_bytes()),
        ("coefficients", &floats(&[0.5])),
        ("model", b"inner"),
        ("text", TEXT),
    ];
    let lengths = json!(sections.map(|(name, bytes)| (name, bytes.len())));
    blob("SSSARSLT", &format!(r#"{{"layout":{LAYOUT},"sections":{lengths}}}"#), &sections.map(|(_, bytes)| bytes))
}

#[test]
fn a_task_is_written_as_version_6_whatever_it_asks_for() {
    let layout = LAYOUT.replace("false}}", r#"false},"kinds":{"0":"text"}}"#);
    let header = task_header(&layout, r#""text_bytes":8,"original_bytes":22"#);
    let starts = [7u64, 16].map(u64::to_le_bytes).concat();
    let mut expected = blob("SSSATASK", &header, &[b"x,,\ny,,\n", &matrix(), SENT.as_bytes(), &starts]);
    expected[8] = 6;
    let written = task_blob(&task(SENT, "method=sssa&n_clusters=1&na=-"));
    assert_eq!(written.escape_ascii().to_string(), expected.escape_ascii().to_string());
}

#[test]
fn a_task_of_version_1_is_solved() {
    let task = Task::load(&mut &task_v1()[..]).unwrap();
    assert_eq!(shown(&task), "1.5 2; 3 _");
    assert!(as_csv(&mut solved(&task)).starts_with("n;a;b;cluster\r\nx;1,5;2;0\r\ny;3;"));
}

#[test]
fn a_result_of_version_1_is_exported() {
    let mut result = StoredResult::open(source(result_v1())).unwrap();
    let expected = json!({
        "columns": ["a", "b"], "completed": [[1.5, 2.0], [3.0, 4.25]], "labels": [0, -1], "denoised": [[1.0, 2.5], [3.5, 4.25]],
        "std": [[0.0, 0.0], [0.0, 0.5]], "outliers": [[true, false], [false, false]],
    });
    assert_eq!(as_json(&mut result), expected);
    assert_eq!(as_csv(&mut result), "n;a;b;cluster\r\nx;1,5;2;0\r\ny;3;4,25;-1\r\n");
    let coefficients = exported(&mut result, Export::Coefficients(CoefficientFormat::Json));
    assert_eq!(coefficients, br#"{"shape":[2,2],"indptr":[0,1,1],"indices":[1],"data":[0.5]}"#);
    assert_eq!(result.overview().unwrap().gaps, [[false, false], [false, true]]);
    let expected = json!({
        "columns": [
            {"name": "a", "kind": "number", "gaps": 0, "error": null, "baseline_error": null, "outliers": 1,
             "bounds": null, "censored": 0, "levels": null},
            {"name": "b", "kind": "number", "gaps": 1, "error": null, "baseline_error": null, "outliers": 0,
             "bounds": null, "censored": 0, "levels": null},
        ],
        "clusters": [{"label": 0, "size": 1, "rank": 1, "confidence": null, "means": [1.5, 2.0], "distinctions": []}],
        "counts": null, "relations": null, "products": null, "overall_error": null,
        "outliers": [{"point": 1, "name": "x", "column": 0, "value": 1.5, "expected": 1.0}],
    });
    assert_eq!(
        json!(result.report(&Clustering { n_clusters: 1, ranks: Some(vec![1]), ..Clustering::default() }).unwrap()),
        expected
    );
}

#[test]
fn a_model_file_of_version_2_is_one_of_version_1_with_a_checksum() {
    let first = blob("SSSAMODL", r#"{"features":2,"names":["a","b"],"carried":["n"],"model_bytes":5}"#, &[b"inner"]);
    let second = [&first[..8], &[2], &first[9..], &0x5fac_223f_u32.to_le_bytes()].concat();
    assert_eq!(StoredResult::open(source(result_v1())).unwrap().model().unwrap().file()[..], second);
    for file in [first, second] {
        let model = SavedModel::load(&mut &file[..], &limits().account).unwrap();
        assert!(model.labels() == ["a", "b"] && model.file()[..] == file);
    }
}

#[test]
fn a_later_version_or_a_cut_off_blob_is_an_error() {
    let mut later = task_v1();
    later[8] = 7;
    assert!(Task::load(&mut &later[..]).err().unwrap().to_string().contains("version 7"));
    assert!(Task::load(&mut &result_v1()[..]).is_err());
    let (task, result) = (task_v1(), result_v1());
    assert!((0..task.len()).all(|length| Task::load(&mut &task[..length]).is_err()));
    assert!((0..result.len()).all(|length| StoredResult::open(source(&result[..length])).is_err()));
}

#[test]
fn a_request_is_told_by_its_cells_names_and_parameters_alone() {
    let request = |bytes: &[u8], query: &str| {
        let mut written = Vec::new();
        task(bytes, query).write_request(&mut written).unwrap();
        written
    };
    let table = "x,kind\n1,a\n5,a\n2,a\n,b\n9,b\n4,b\n";
    let first = request(table.as_bytes(), "");
    assert_eq!(request(&gzip(table.as_bytes()), ""), first);
    for (old, new) in [("x", "y"), ("9", "8"), ("4,b", "4,a"), ("\n,", "\n<1,")] {
        assert_ne!(request(table.replace(old, new).as_bytes(), ""), first);
    }
    assert_ne!(request(table.as_bytes(), "seed=1"), first);
    let warned = task(table, "");
    assert!(!warned.warnings().is_empty() && !String::from_utf8_lossy(&first).contains(&warned.warnings()[0].code));
}
