//! The rule for every format: each row that went in comes out, in its place, and each cell that was no gap is the same.
//! `SSSA_TEST_CASES` makes it run longer.

mod files;
mod tables;

use calamine::{Data, DataType};
use rand::prelude::*;

use self::files::{File, Text};
use self::tables::{Holds, Table};
use super::*;

type Cells = Vec<Vec<String>>;

fn of_text(bytes: &[u8], text: &Text) -> Cells {
    let decoded = text.encoding.decode(bytes).0;
    let mut reader =
        csv::ReaderBuilder::new().delimiter(text.separator as u8).has_headers(false).from_reader(decoded.as_bytes());
    reader.records().map(|row| row.unwrap().iter().map(str::to_owned).collect()).collect()
}

fn of_workbook(bytes: &[u8]) -> Cells {
    let cell = |cell: &Data| match cell {
        Data::DateTime(moment) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
                .replace(" 00:00:00.000", "")
        }
        other => other.as_string().unwrap_or_else(|| other.to_string()),
    };
    sheets::cells(bytes).iter().map(|row| row.iter().map(cell).collect()).collect()
}

fn of_parquet(bytes: Vec<u8>) -> Cells {
    let mut batches =
        parquet::arrow::arrow_reader::ParquetRecordBatchReader::try_new(bytes::Bytes::from(bytes), 1000).unwrap();
    let batch = batches.next().unwrap().unwrap();
    let cell = |row: usize, column: usize| {
        let mut text = String::new();
        crate::formats::columnar::speller(batch.schema_ref().field(column), batch.column(column)).unwrap()(
            row, &mut text,
        );
        text
    };
    let rows = (0..batch.num_rows()).map(|row| (0..batch.num_columns()).map(|column| cell(row, column)).collect());
    [batch.schema().fields().iter().map(|field| field.name().clone()).collect()].into_iter().chain(rows).collect()
}

/// `back` starts with the names, and may have more columns. `is_carried` says which rows may keep their gaps.
#[track_caller]
fn assert_intact(table: &Table, back: &Cells, gap: &str, is_carried: &dyn Fn(usize) -> bool, case: &str) {
    assert_eq!(back.len(), table.rows() + 1, "{case}");
    for (place, column) in table.columns.iter().enumerate() {
        assert_eq!(back[0][place], column.name, "{case}");
        for (row, (sent, back)) in column.cells.iter().zip(back[1..].iter().map(|row| &row[place])).enumerate() {
            let number = |text: &str| text.replace(',', ".").parse::<f64>().ok().filter(|number| number.is_finite());
            let is_right = match (sent, column.holds) {
                (Some(sent), Holds::Fractions | Holds::Counts) => number(back) == number(sent),
                (Some(sent), Holds::Flags) => back.eq_ignore_ascii_case(sent),
                (Some(sent), _) => back == sent,
                (None, Holds::Fractions | Holds::Counts) if !is_carried(row) => number(back).is_some(),
                (None, Holds::Levels) if !is_carried(row) => column.cells.contains(&Some(back.clone())),
                (None, _) => back.is_empty() || back == gap,
            };
            assert!(is_right, "{case}: row {row} of {:?} was {sent:?}, and is {back:?}", column.name);
        }
    }
}

#[test]
fn every_row_and_every_cell_comes_back() {
    let seeds = 0..std::env::var("SSSA_TEST_CASES").map_or(500, |cases| cases.parse().unwrap());
    let failed = seeds.filter(|&seed| std::panic::catch_unwind(|| check(seed)).is_err());
    assert_eq!(Vec::from_iter(failed.take(20)), [0; 0]);
}

fn check(seed: u64) {
    let mut random = StdRng::seed_from_u64(seed);
    let table = Table::draw(&mut random);
    let file = File::draw(&table, &mut random);
    let (sent, text) = (file.write(&table), file.text());
    let case = &format!(
        "seed {seed}, {file:?}, in {}",
        sent.escape_ascii().to_string().chars().take(1500).collect::<String>()
    );
    let levels = table.columns.iter().position(|column| column.holds == Holds::Levels);
    let method = levels.map_or("method=sssa&max_iterations=1".into(), |place| format!("categories={}", place + 1));
    let admitted = upload(&sent, &format!("n_clusters=1&{method}&{}", file.query())).and_then(admit);
    let task = admitted.unwrap_or_else(|refusal| panic!("{case}: {refusal}"));
    let carried = task.input().points_carried.clone().unwrap_or_default();
    let is_carried = &|row: usize| carried.contains(&(row + 1));
    assert!((0..table.rows()).all(|row| !is_carried(row) || table.is_no_point(row)), "{case}: {carried:?}");
    assert_eq!(task.input().features, table.columns.iter().filter(|column| column.holds.is_number()).count(), "{case}");

    let mut result = solved(&task);
    let mut export = |format| exported(&mut result, Export::All(format, Include::NOTHING));
    assert_intact(&table, &of_text(&export(ResultFormat::Csv), &text), text.gap, is_carried, case);
    assert_intact(&table, &of_workbook(&export(ResultFormat::Xlsx)), text.gap, is_carried, case);
    assert_intact(&table, &of_parquet(export(ResultFormat::Parquet)), text.gap, is_carried, case);
    if let File::Text(text) = &file {
        let original = export(ResultFormat::Original);
        let filled = of_text(&text.without_title(&original), text);
        assert_intact(&table, &filled, text.gap, is_carried, case);
        assert_eq!(
            original.escape_ascii().to_string(),
            text.write(&table, Some(&filled)).escape_ascii().to_string(),
            "{case}"
        );
    }
    let arrays = as_json(&mut result);
    assert_eq!(arrays["completed"].as_array().unwrap().len(), table.rows(), "{case}");
    if let Some(column) = levels.map(|place| &table.columns[place]) {
        let words = arrays["categories"][&column.name].as_array().unwrap();
        assert!(
            column.cells.iter().zip(words).all(|(sent, back)| sent.is_none() || sent.as_deref() == back.as_str()),
            "{case}"
        );
    }
}
