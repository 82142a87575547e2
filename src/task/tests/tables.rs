//! Text tables, as people save them.

use super::*;

#[test]
fn every_dialect_gives_the_same_matrix_and_names() {
    for text in [
        "a,b,c\n1.5,2,\n4,,6\n7,8,9.25\n-1,0,1234.5\n",
        "\u{feff}a,b,c\r\n1.5,2,NA\r\n4,nan,6\r\n7,8,9.25\r\n-1,0,\"1,234.5\"",
        "a,b,c\r1.5,2,?\r4,NULL,6\r7,8,9.25\r−1,0,1.2345e3\r\x1a",
        "a;b;c\n1,5;2;n/a\n4;-;6\n7;8;9,25\n-1;0;1.234,5\n",
        "sep=;\na;b;c\n1,5;2;\n4;;6\n7;8;9,25\n-1;0;1\u{a0}234,5\n",
        "a,b,c\n\"1,5\",2,\n4,,6\n7,8,\"9,25\"\n-1,0,\"1234,5\"\n",
        "a\tb\tc\n1.5\t2\t\n4\t\t6\n7\t8\t9.25\n-1\t0\t1'234.5\n",
        "a|b|c\n1.5|2|\n4||6\n7|8|9.25\n-1|0|1234.5\n",
        "  a   b   c\n 1.5  2  NaN\n 4 \t .  6\n 7  8  9.25\n-1  0  1.2345D+03 \n",
        "a b c\n1,5 2 NA\n4 NA 6\n7 8 9,25\n-1 0 1234,5\n",
        "a, b, \"c\"\n1.5 , 2, \n\" 4\", #N/A, +6\n7, 8, 9.25\n-1, 0, 1234.5\n",
        "a,b,c,\n1.5,2,,\n4,,6,\n7,8,9.25,\n-1,0,1234.5,\n",
        "a,b,c\n1.5,2,,\n4,,6,\n7,8,9.25,\n-1,0,1234.5,\n",
        "\nField trial 2024\n\n# it's 5\" long, or, so\na,b,c\n\n1.5,2,\n#later\n4,,6\n\n7,8,9.25\n-1,0,1234.5\n\n",
        "Field trial,,\nStation,12,\n,,\na,b,c\nmm,kg,s\n1.5,2,\n4,,6\n7,8,9.25\n-1,0,1234.5\n,,\nSource: ours,,\n",
        "# a b c\n1.5 2 nan\n4 nan 6\n7 8 9.25\n-1 0 1234.5\n",
        "\"\",\"a\",\"b\",\"c\"\n\"1\",1.5,2,NA\n\"2\",4,NA,6\n\"3\",7,8,9.25\n\"4\",-1,0,1234.5\n",
        "\"a\" \"b\" \"c\"\n\"1\" 1.5 2 NA\n\"2\" 4 NA 6\n\"3\" 7 8 9.25\n\"4\" -1 0 1234.5\n",
        "a\tb\tc\nw\t1.5\t2\tNA\nx\t4\tNA\t6\ny\t7\t8\t9.25\nz\t-1\t0\t1234.5\n",
        "id,a,day,b,c\n#1,1.5,01.02.2024,2,\n\"x, \"\"y\"\"\nz\",4,2024-02-02,,6\n,,,,\n5\" pipe,7,3/2/24,8,9.25\nw,-1,,0,1234.5\n",
        "site\ta\tb\tc\nPlot 11\t1.5\t2\tNA\nPlot 12\t4\tNA\t6\nPlot 13\t7\t8\t9.25\nPlot 14\t-1\t0\t1234.5\n",
    ] {
        assert_eq!(reads(text, "", MATRIX).inspection().unwrap().preview.columns, ["a", "b", "c"], "{text}");
    }
}

#[test]
fn what_was_decided_is_reported() {
    let task = task("Trial\nname;x;y;n\nAl;1,5;2;7\nBo;3;;8\n", "ignore=n");
    let expected = serde_json::json!({
        "format": "csv", "points": 2, "features": 2, "missing": 0.25, "encoding": "utf-8", "separator": "semicolon",
        "decimal": "comma", "header": true, "skip_lines": 1, "columns_used": ["x", "y"], "columns_carried": ["name", "n"],
    });
    assert_eq!(serde_json::json!(task.input()), expected);
}

#[test]
fn encodings_are_told_or_named() {
    let text = "größe\tb\r\n1\t2\r\n3\t\r\n";
    let marked = format!("\u{feff}{text}");
    for bytes in [utf_16(&marked, u16::to_le_bytes), utf_16(&marked, u16::to_be_bytes), utf_16(text, u16::to_le_bytes)]
    {
        assert_eq!(reads(bytes, "", "1 2; 3 _").inspection().unwrap().preview.columns, ["größe", "b"]);
    }
    let legacy = b"\xe2\xe5\xf1,b\n1,2\n3,4\n";
    assert_eq!(warning_codes(&task(legacy, "")), ["guessed_encoding"]);
    assert_eq!(task(legacy, "encoding=cp1251").inspection().unwrap().preview.columns, ["вес", "b"]);
    refuses(legacy, "encoding=utf-8", "malformed_file", "Line 1");
    refuses(legacy, "encoding=klingon", "invalid_parameter", "`encoding`");
}

#[test]
fn no_row_of_data_is_taken_for_a_header_or_a_title() {
    reads("1,2,3\n4,5,6\n", "", "1 2 3; 4 5 6");
    reads("Al,1,2\nBo,3,4\nCy,5,7\n", "", "1 2; 3 4; 5 7");
    reads("Al,NA,NA\nBo,3,4\nCy,5,7\n", "", "_ _; 3 4; 5 7");
    reads("Al,,\nBo,3,4\nCy,5,7\n", "", "_ _; 3 4; 5 7");
    reads("dose 1\n1.5\n3\n", "", "1.5; 3");
    reads("Al,1,,\nBo,3,4,5\nCy,5,7,9\n", "", "1 _ _; 3 4 5; 5 7 9");
    reads("name,a,b\nAl,,\nBo,3,4\nCy,5,7\nDi,,\n", "", "_ _; 3 4; 5 7; _ _");
    reads(",\n1,2\n,\n3,5\n", "", "_ _; 1 2; _ _; 3 5");
    reads("#N/A,2\n3,5\n", "", "_ 2; 3 5");
    reads("My data\n1,2,4\n3,5,6\n", "", "1 2 4; 3 5 6");
    reads("My data,,\n1,2,4\n3,5,6\n", "", "1 2 4; 3 5 6");
    reads("x\n1.5\n\"\"\n2\n", "", "1.5; _; 2");
    reads("[mm],[kg]\n1,2\n3,5\n", "", "1 2; 3 5");
    reads("Na,K\n1,2\n3,5\n", "", "1 2; 3 5");
}

#[test]
fn numbers_as_names_are_known_or_asked_about() {
    reads(",0,1\n0,1.5,2\n1,3,4\n", "", "1.5 2; 3 4");
    assert_eq!(warning_codes(&reads("0,1,2\n1.5,2,7\n3,4,9\n", "", "1.5 2 7; 3 4 9")), ["guessed_header"]);
    reads(",0\n0,1.5\n1,3\n", "", "1.5; 3");
    assert_eq!(warning_codes(&reads("0,1\n5.0,2.0\n", "", "5 2")), ["guessed_header"]);
    assert_eq!(warning_codes(&reads("0,1\n0.1,0.99\n", "", "0 1; 0.1 0.99")), ["guessed_header"]);
    reads("dose 1\tdose 2\n1,5\t2\n3\t4\n", "", "1.5 2; 3 4");
    let doses = format!("name,10,25,100\n{}", "x,0.5,0.1,0.7\n".repeat(5));
    for text in [&doses, "name,1,2,3\nx,5,2,7\n", "400.1,400.9,402,403.2,404,405.5,406\n.1,.3,.2,.1,.4,.2,.1\n"] {
        refuses(text, "", "ambiguous_input", "`header`");
    }
    for years in ["land,2019,2020\nA,5,6\nB,7,9\n", ",2019,2020\nA,5,6\nB,7,9\n"] {
        refuses(years, "", "ambiguous_input", "`header`");
        assert_eq!(reads(years, "header=true", "5 6; 7 9").inspection().unwrap().preview.columns, ["2019", "2020"]);
        reads(years, "header=false", "2019 2020; 5 6; 7 9");
    }
}

#[test]
fn a_doubtful_mark_is_settled_by_other_numbers_or_by_the_user() {
    reads("a;b\n1,234;2,5\n3;4\n", "", "1.234 2.5; 3 4");
    reads("a;b\n1.234;2,5\n3;4\n", "", "1234 2.5; 3 4");
    reads("a,b\n1.234,2\n3,4\n", "", "1.234 2; 3 4");
    for (text, with_point, with_comma) in
        [("a\tb\n1,234\t2\n3\t4\n", "1234", "1.234"), ("a;b\n1.234;2\n3;4\n", "1.234", "1234")]
    {
        refuses(text, "", "ambiguous_input", "Line 2, column 'a'");
        reads(text, "decimal=point", &format!("{with_point} 2; 3 4"));
        reads(text, "decimal=comma", &format!("{with_comma} 2; 3 4"));
    }
    refuses("a;b\n1,5;2,5\n3.5;4\n", "", "not_a_number", "Line 3, column 'a' holds '3.5'");
    refuses("x\n1,5\n2,25\n", "", "ambiguous_input", "separator=semicolon");
    refuses("1,5\n2,05\n", "", "ambiguous_input", "Line 2 may be one number");
    reads("x\n1,5\n2,25\n", "separator=semicolon", "1.5; 2.25");
}

#[test]
fn a_stray_word_is_refused_until_it_is_explained() {
    let text = "a,b,c\n1,2,-999\n3,n.d.,4\n5,6,-999.0\n";
    refuses(
        text,
        "",
        "not_a_number",
        "Line 3, column 'b' holds 'n.d.', which is not a number. If it means a gap, add it to `na`",
    );
    reads(text, "na=N.D.,-999", "1 2 _; 3 _ 4; 5 6 _");
    reads(text, "ignore=b&ignore=3", "1; 3; 5");
    refuses(text, "ignore=B", "invalid_parameter", "Did you mean 'b'?");
    refuses("a,b\n1,x\n2,x\n3,4\n", "", "not_a_number", "'x'");
    refuses("a,b\n1,2\na,b\n3,4\n5,6\n", "", "not_a_number", "Line 3");
    refuses("1,x,3\n4,5,6\n7,8,9\n", "", "not_a_number", "header=true");
}

#[test]
fn a_broken_table_is_refused_with_its_line() {
    refuses("a,b,c\n1,2,3\n4,5\n6,7,8\n", "", "ragged_rows", "Line 3 has 2 cells");
    refuses("a,b\n1,2\n4,5,6\n7,8\n", "", "ragged_rows", "Line 3 has 3 cells");
    refuses("2 3\n1 2 3\n4 5 6\n", "", "ragged_rows", "`skip_lines`");
    reads("2 3\n1 2 3\n4 5 6\n", "skip_lines=1", "1 2 3; 4 5 6");
    refuses("a,b\n1.5,2,3\n4.5,5,6\n", "", "ambiguous_input", "one cell fewer");
    refuses("n,a\nx,1\n\"y,2\nz,3\n", "", "malformed_file", "Line 3 opens a quote");
    refuses("n,a\nx,1\n\"y,2\n\"z\",3\n", "", "malformed_file", "Line 3 opens a quote");
    refuses("name,a,b\nfirst,1,2\nsec\0ond,3,4\n", "", "malformed_file", "line 3 holds a zero byte");
    refuses("a,b\n", "", "invalid_data", "no ");
    refuses("a,b\nx,y\nz,w\n", "", "invalid_data", "no column of numbers");
}

#[test]
fn doubtful_columns_and_rows_draw_a_warning() {
    let warned = |text: &str, matrix, code| assert_eq!(warning_codes(&reads(text, "", matrix)), [code], "{text}");
    warned("a,b,c\n1,2,5%\n3,5,7%\n", "1 2; 3 5", "numbers_with_units");
    warned("a,b,c\n1,2,<1\n3,5,low\n4,4,8\n", "1 2; 3 5; 4 4", "mixed_column");
    warned("n,a,b\nx,1,2\ny,3,5\nTotal,4,7\n", "1 2; 3 5; 4 7", "summary_row");
    warned("1,2,\n3,5,\n", "1 2; 3 5", "trailing_separator");
    warned("a,b\n1,2\n3,5\n,\n", "1 2; 3 5", "skipped_line");
    warned("a,b,c\n1,,2\n3,,5\n", "1 _ 2; 3 _ 5", "empty_feature");
    warned("n,a\nx,1\n# 2,3\ny,4\n", "1; 4", "skipped_line");
    let counted: String = (1..=10).map(|row| format!("{row},{}\n", row * row)).collect();
    assert_eq!(warning_codes(&task(format!("id,x\n{counted}"), "")), ["counter_column"]);
}

#[test]
fn places_are_named_as_the_user_knows_them() {
    let detail = |text, query| task(text, query).warnings()[0].detail.to_lowercase();
    assert!(detail("n,a,ozone\nx,1,\ny,2,\n", "").contains("column 'ozone'"));
    assert!(detail("x,1,NA,2\ny,2,NA,5\n", "").contains("column 3"));
    assert!(detail("n,p,q\nwind,1,2\nozone,,\nrain,3,5\n", "points=columns").contains("row 'ozone'"));
}
