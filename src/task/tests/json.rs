//! JSON, as its many writers leave it.

use super::*;

#[test]
fn every_layout_gives_the_same_matrix() {
    for text in [
        "[[1.5,null],[3,4e0]]",
        "\u{feff} [ [1.5, NaN],\r\n [3, 4] ]\n",
        r#"[[1.5,"NA"],[3,4]]"#,
        r#"[["1.5",null],["3","4"]]"#,
        r#"{"data":[[1.5,null],[3,4]],"mask":null}"#,
        r#"{"mask":[[1,0],[1,1]],"data":[[1.5,-Infinity],[3,4]]}"#,
        r#"{"data":[[1.5,9],[3,4]],"missing":[[false,true],[false,false]]}"#,
        r#"{"data":[[1.5,-999],[3,4]],"na":-999}"#,
        "[1.5,null]\n[3,4]\n",
    ] {
        assert_eq!(reads(text, "", "1.5 _; 3 4").inspection().unwrap().preview.columns, ["1", "2"]);
    }
    reads(utf_16("\u{feff}[[1.5,null],[3,4]]", u16::to_le_bytes), "", "1.5 _; 3 4");
}

#[test]
fn named_fields_are_columns() {
    for text in [
        r#"[{"id":"x","a":1.5,"é":null},{"\u00e9":4,"a":3,"id":"y"}]"#,
        r#"{"data":[{"a":1.5},{"a":3,"é":4,"ok":true}]}"#,
        "{\"a\":1.5,\"é\":NaN}\n{\"a\":3,\"é\":4}",
        r#"{"columns":["a","é"],"index":[0,1],"data":[[1.5,null],[3,4]]}"#,
        r#"[["id","a","é"],["x",1.5,null],["y",3,4]]"#,
        r#"{"data":[{"a":1.5,"n":7},{"a":3,"é":4,"n":8}],"ignore":["n"]}"#,
    ] {
        assert_eq!(reads(text, "", "1.5 _; 3 4").inspection().unwrap().preview.columns, ["a", "é"], "{text}");
    }
}

#[test]
fn numbers_keep_every_bit() {
    let values = [[0.1 + 0.2, 5e-324], [1.797_693_134_862_315_7e30, -2.225_073_858_507_201e-308]];
    let rows = task(serde_json::to_string(&values).unwrap(), "").inspection().unwrap().preview.rows;
    assert_eq!(rows, values.map(|row| row.map(Some)));
}

#[test]
fn faults_are_named_with_their_place() {
    refuses("[[1,2],[3]]", "", "ragged_rows", "Row 2 has 1 values, but 2");
    refuses("[[1,2],\n [3,,4]]", "", "malformed_file", "line 2, column 5");
    refuses("[[1,2],[3,4", "", "truncated_file", "line 1, column 12");
    refuses("[[1,2],[3,4]] x", "", "malformed_file", "the end");
    refuses("[[1,2],[3,[4]]]", "", "malformed_file", "a number or null");
    refuses("[[1,2],[3,1e999]]", "", "invalid_data", "column 2");
    refuses(r#"[[1,2],[3,"x"],[5,6]]"#, "", "not_a_number", "Row 2, column 2 holds 'x'");
    refuses(r#"[{"a":1,"a":2}]"#, "", "invalid_data", "'a' twice");
    refuses(r#"{"matrix":[[1,2]],"k":2}"#, "", "invalid_data", "no `data`, only 'matrix', 'k'");
    refuses(r#"{"data":[[1,2]],"n_cluster":1}"#, "", "unknown_parameter", "`n_clusters`");
    refuses(r#"{"data":[[1,2],[3,4]],"n_clusters":1}"#, "n_clusters=2", "invalid_parameter", "twice");
    for empty in ["[]", "[[]]", "[{}]", r#"{"data":[]}"#] {
        refuses(empty, "", "invalid_data", "Send");
    }
}

#[test]
fn pandas_layouts_come_back_with_their_index() {
    let back = |text: &str| as_csv(&mut solved(&task(text, "n_clusters=1")));
    let split = r#"{"columns":[["hip","X"],["hip","Y"]],"index":[["a",7],["b",9]],"data":[[1.5,2],[3,4]]}"#;
    assert_eq!(back(split), "hip X,hip Y,level_0,level_1,cluster\n1.5,2,a,7,0\n3,4,b,9,0\n");
    assert_eq!(back(r#"{"columns":["x"],"index":[5,6],"data":[[1.5],[3]]}"#), "x,index,cluster\n1.5,5,0\n3,6,0\n");
    let schema = r#"{"fields":[{"name":"plot","type":"integer"},{"name":"x","type":"number"}],"primaryKey":["plot"]}"#;
    reads(format!(r#"{{"schema":{schema},"data":[{{"plot":4,"x":1.5}},{{"plot":8,"x":3}}]}}"#), "", "1.5; 3");
    refuses(r#"{"columns":["x"],"index":[5],"data":[[1],[3]]}"#, "", "invalid_data", "`index` has fewer");
    let deep = format!(r#"{{"columns":["x"],"index":[{:?}],"data":[[1]]}}"#, [0; 600]);
    refuses(deep, "", "too_many_features", "501 features");
}

#[test]
fn one_record_is_a_table_unless_it_has_only_parameters() {
    reads("{\"name\":\"a\",\"x\":1.5,\"y\":2}\n", "", "1.5 2");
    refuses(r#"{"n_clusters":2,"seed":1}"#, "", "invalid_data", "no `data`");
}
