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
        "id,a,day,b,c\n#1,1.5,01.02.2024,2,\n\"x, \"\"y\"\"\nz\",4,2024-02-02,,6\n5\" pipe,7,3/2/24,8,9.25\nw,-1,,0,1234.5\n",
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
    let unmarked = utf_16(text, u16::to_le_bytes);
    refuses(&unmarked, "", "unsupported_format", "`encoding`");
    for (bytes, query) in [
        (utf_16(&marked, u16::to_le_bytes), ""),
        (utf_16(&marked, u16::to_be_bytes), ""),
        (unmarked, "encoding=utf-16le"),
    ] {
        assert_eq!(reads(bytes, query, "1 2; 3 _").inspection().unwrap().preview.columns, ["größe", "b"]);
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
    warned("n,a,b\nx,1,2\ny,3,5\nTotal,4,7\n", "1 2; 3 5; 4 7", "carried_rows");
    warned("1,2,\n3,5,\n", "1 2; 3 5", "trailing_separator");
    warned("a,b\n1,2\n3,5\n,\n", "1 2; 3 5; _ _", "carried_rows");
    warned("a,b,c\n1,,2\n3,,5\n", "1 _ 2; 3 _ 5", "empty_feature");
    warned("n,a\nx,1\n# 2,3\ny,4\n", "1; 3; 4", "carried_rows");
    warned("n,a,m\nx,1,u\n# 2,,\"v\nw\"\ny,4,u\n", "1; _; 4", "carried_rows");
    warned("a,b\n1,2\n# 2,3\n4,7\n", "1 2; 4 7", "skipped_line");
    let counted: String = (1..=10).map(|row| format!("{row},{}\n", row * row)).collect();
    assert_eq!(warning_codes(&task(format!("frame,x\n{counted}"), "")), ["counter_column"]);
}

#[test]
fn places_are_named_as_the_user_knows_them() {
    let detail = |text, query| task(text, query).warnings()[0].detail.to_lowercase();
    assert!(detail("n,a,ozone\nx,1,\ny,2,\n", "").contains("column 'ozone'"));
    assert!(detail("x,1,NA,2\ny,2,NA,5\n", "").contains("column 3"));
    assert!(detail("n,p,q\nwind,1,2\nozone,,\nrain,3,5\n", "points=columns").contains("row 'ozone'"));
}

#[test]
fn words_in_a_legacy_encoding_come_back_in_every_format() {
    for (encoding, words) in [
        (encoding_rs::SHIFT_JIS, ["東京の天気は晴れ", "大阪は雨です", "まあ"]),
        (encoding_rs::WINDOWS_1251, ["Москва", "Санкт-Петербург", "Новосибирск"]),
        (encoding_rs::WINDOWS_1252, ["Zürich", "Genève", "voilà"]),
        (encoding_rs::GBK, ["北京市朝阳区", "上海市浦东新区", "天气晴朗"]),
    ] {
        let text = format!("x,place\n1,{}\n2,{}\n4,{}\n", words[0], words[1], words[2]);
        let sent = encoding.encode(&text).0;
        let mut result = solved(&task(&sent, "n_clusters=1&categories=place"));
        assert_eq!(exported(&mut result, Export::All(ResultFormat::Original, Include::NOTHING)), *sent);
        assert_eq!(as_json(&mut result)["categories"]["place"], serde_json::json!(words));
    }
    // Big5 is read with Hong Kong's characters, and written without.
    let mut result = solved(&task(b"n,x\n\x92\x77,1\nb,2\n", "encoding=big5&n_clusters=1"));
    assert_eq!(as_csv(&mut result), "\u{feff}n,x,cluster\n㐵,1,0\nb,2,0\n");
}

#[test]
fn settings_above_a_table_with_no_header_are_passed_over() {
    let rows = [[1.5, 2.5, 7.0, 4.0], [3.5, 0.5, 2.0, 9.0], [2.5, 8.5, 1.0, 3.0], [0.5, 4.5, 6.0, 2.0]];
    for (settings, separator, width) in [
        ("Instrument,X200\nRate,100\nOperator,Ann\n", ",", 3),
        ("Rate,100\nGain,2.5\n\n", ",", 2),
        ("Instrument: X200\nRate: 100\nDate: 2024-01-01\n", " ", 3),
        ("Instrument: X200\nRate: 100\nDate: 2024-01-01\n", " ", 2),
        ("Measured on 3 May 2020 by Ann\nChannels 1 2 3 4\n\n", " ", 3),
        ("Trajectories\n100\n", ",", 4),
        ("User: ann\nPixels: 12\n>>>>>Begin Spectral Data<<<<<\n", "\t", 2),
        ("TITLE\tx\nDELTAX\t0.5\nNPOINTS\t4\nXYDATA\n", "\t", 2),
        ("Range,0,100\nGain,1,2,3,4,5\n", ",", 4),
    ] {
        let lines = |between| rows.map(|row| Vec::from_iter(row[..width].iter().map(f64::to_string)).join(between));
        let task = reads(format!("{settings}{}\n", lines(separator).join("\n")), "", &lines(" ").join("; "));
        assert_eq!(task.input().reading.header, Some(false), "{settings}");
    }
    for doubtful in ["dose,effect\ncontrol,1.1\nblank,0.2\nvehicle,0.9\n\n", "Rate,100\nGain,2.5\n"] {
        refuses(format!("{doubtful}{}", "1,2.5\n3,4.5\n".repeat(4)), "", "not_a_number", "`skip_lines`");
    }
    for header in ["x,y,z,", "x,y,z", "x,y,z\nmm,mm,mm,"] {
        let task = task(format!("Title\nRate,100\n{header}\n1.5,2,3\n2.5,,6\n3.5,6,9\n4.5,8,12\n"), "");
        assert_eq!(task.inspection().unwrap().preview.columns, ["x", "y", "z"], "{header}");
    }
    refuses("name,a,b\nAl,1,x\nBo,2,3\nCy,4,5\nDi,6,8\n", "", "not_a_number", "Line 2");
    refuses("Al,1,2\nBo,3\nCy,4,5\nDi,6,8\nEd,7,1\n", "", "ragged_rows", "Line 2");
}

#[test]
fn spaces_belong_to_words_unless_the_numbers_are_padded() {
    let back = |text: &str, query: &str| as_csv(&mut solved(&task(text, &format!("n_clusters=1&{query}"))));
    let sent = "name,dose ,y\n Al,1,2\nBo ,3,5\n";
    assert_eq!(back(sent, "ignore=dose"), "name,\"dose \",y,cluster\n\" Al\",1,2,0\n\"Bo \",3,5,0\n");
    assert_eq!(back("name, dose, y\nAl , 1, 2\nBo , 3, 5\n", ""), "name,dose,y,cluster\nAl,1,2,0\nBo,3,5,0\n");
    reads("id,x\nunit 0,1\nunit 1,4\nunit 2,2\n", "", "1; 4; 2");
    reads("a,b\n1, \n3,5\n4,7\n", "", "1 _; 3 5; 4 7");
}
