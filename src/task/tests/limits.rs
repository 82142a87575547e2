//! Input that is larger than it looks.

use zip::CompressionMethod::Deflated;

use super::*;

#[test]
fn a_header_that_promises_terabytes_is_refused() {
    let huge = npy("<f8", &[1 << 30, 1 << 10], &[]);
    refuses(&huge, "", "too_many_cells", "100000");
    refuses(npy("<f8", &[usize::MAX, usize::MAX], &[]), "", "too_many_cells", "100000");
    refuses(zipped(&[("data.npy".into(), huge)], Deflated), "", "too_many_cells", "100000");
    refuses([0; 8], "shape=4000000000,4000000000", "too_many_cells", "100000");
    let mut mat = fixture("level5.mat");
    mat[160..168].fill(0x7f);
    refuses(mat, "", "too_many_cells", "100000");
}

#[test]
fn an_archive_that_inflates_is_refused() {
    let zeros = vec![0; 2 << 20];
    refuses(gzip(&zeros), "", "body_too_large", "decompressed");
    refuses(gzip(&gzip(&gzip(b"1,2"))), "", "unsupported_format", "gzip");
    let mut workbook = zipped(&[("xl/workbook.xml".into(), zeros)], Deflated);
    refuses(&workbook, "", "body_too_large", "decompressed");
    let (true_size, claim) = ((2u32 << 20).to_le_bytes(), 100u32.to_le_bytes());
    while let Some(at) = workbook.windows(4).position(|word| word == true_size) {
        workbook[at..at + 4].copy_from_slice(&claim);
    }
    refuses(workbook, "", "malformed_file", "damaged");
}

fn workbook_with(cells: &str) -> Vec<u8> {
    let mut files = unzipped(&fixture("titled.xlsx"));
    let (_, sheet) = files.iter_mut().find(|(name, _)| name.ends_with("sheet1.xml")).unwrap();
    *sheet = format!("<worksheet><sheetData><row>{cells}</row></sheetData></worksheet>").into();
    zipped(&files, Deflated)
}

#[test]
fn a_sheet_with_far_apart_cells_is_refused() {
    let cells = |last: &str| format!(r#"<c r="A1"><v>1</v></c><c r="{last}"><v>2</v></c>"#);
    reads(workbook_with(&cells("B2")), "", "1 _; _ 2");
    refuses(workbook_with(&cells("XFD1048576")), "", "too_many_cells", "100000");
    refuses(workbook_with(&cells("XFD5000")), "", "too_many_cells", "100000");
}

#[test]
fn a_formula_is_read_by_its_value_and_refused_without_one() {
    let with = |formula: &str| {
        workbook_with(&format!(r#"<c r="A1"><v>1</v></c><c r="B1"><v>5</v></c><c r="A2"><v>3</v></c>{formula}"#))
    };
    reads(with(r#"<c r="B2"><f>A1+1</f><v>2</v></c>"#), "", "1 5; 3 2");
    reads(with(r#"<c r="B2" t="str"><f>""</f><v></v></c>"#), "", "1 5; 3 _");
    refuses(with(r#"<c r="B2"><f>A1+1</f><v></v></c>"#), "", "invalid_data", "Row 2, column 2 holds a formula");
}

#[test]
fn the_zero_that_stands_for_an_uncomputed_formula_is_no_value() {
    let workbook = fixture("uncomputed.xlsx");
    let warning = |sheet: &str, matrix| {
        let task = reads(&workbook, &format!("sheet={sheet}"), matrix);
        let mut found = task.warnings().iter().filter(|warning| warning.code == "uncomputed_formulas");
        found.next().map(|warning| warning.detail.clone()).unwrap_or_default()
    };
    assert!(warning("bare", "1 0 3; _ 5 0; 7 8 9; 2 6 _").contains("(A3, C5) were never computed"));
    assert!(warning("array", "1 0 3; 4 _ _; 7 _ _; 2 6 1").contains("(B3, C3, B4, C4) were never computed"));
    assert!(warning("given", "1 0 3; 0 5 0; 7 8 9; 2 6 1").contains("(A3) were saved as 0"));
    assert!(warning("4", "1 0 3; 4 _ 0; 7 _ 9; 2 _ 1").contains("(B3, B4, B5)"));
    assert!(warning("array&skip_lines=3", "7 _ _; 2 6 1").contains("(B4, C4)"));

    let mask = Some((MaskName::Mask, source(&workbook)));
    let masked = upload("1,2,3\n".repeat(4), "").and_then(|data| admit(Upload { mask, ..data }));
    assert_refusal(masked, "invalid_mask", "were never computed");

    // A spreadsheet takes the mark away once it has computed the workbook.
    let mut files = unzipped(&workbook);
    let (_, part) = files.iter_mut().find(|(name, _)| name == "xl/workbook.xml").unwrap();
    *part = String::from_utf8_lossy(part).replace(r#" fullCalcOnLoad="1""#, "").into();
    let computed = reads(zipped(&files, Deflated), "sheet=bare", "1 0 3; 0 5 0; 7 8 9; 2 6 0");
    assert!(!warning_codes(&computed).contains(&"uncomputed_formulas"));
}

#[test]
fn a_workbook_with_endless_styles_is_refused() {
    let files = [("xl/workbook.xml".into(), Vec::new()), ("xl/styles.xml".into(), b"<xf/>".repeat(2 << 20))];
    let roomy = Limits { max_bytes: 1 << 30, ..limits() };
    let refusal = read(upload(zipped(&files, zip::CompressionMethod::Stored), "").unwrap(), &roomy).err().unwrap();
    assert!(refusal.code.name() == "body_too_large" && refusal.detail.contains("styles.xml"));
}

#[test]
fn deep_nesting_is_refused() {
    refuses("[".repeat(500_000), "", "malformed_file", "column 3");
    refuses(format!("{{\"seed\":{}", "[".repeat(500_000)), "", "malformed_file", "nested");
    refuses("{\"a\":".repeat(100_000), "", "malformed_file", "nested");
}

#[test]
fn text_is_held_to_the_limits() {
    refuses("1,2\n".repeat(50_001), "", "too_many_cells", "100000");
    refuses(format!("[{}[1,2]]", "[1,2],".repeat(50_000)), "", "too_many_cells", "100000");
    let wide = format!("{}1\n", "1,".repeat(500)).repeat(2);
    refuses(&wide, "", "too_many_features", "`points`");
    assert_eq!(task(&wide, "points=columns").input().points, 501);
    let small = Limits { max_memory: 1000, ..limits() };
    let draft = read(upload(fixture("plain.npy"), "").unwrap(), &small).unwrap();
    assert_refusal(draft.admit(None, &small), "too_much_memory", "memory");
}
