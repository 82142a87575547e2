//! Parquet, Arrow, MATLAB's version 7.3, JSON by columns, and zipped tables.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, NullArray, RecordBatch, StringArray};
use arrow_ipc::CompressionType;
use arrow_ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, Encoding};
use parquet::file::properties::{WriterProperties, WriterVersion};
use rand::prelude::*;
use serde_json::json;
use zip::CompressionMethod::Deflated;

use super::*;

pub(super) fn batch(columns: Vec<(&str, ArrayRef)>) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(|(name, array)| (name, array, true))).unwrap()
}

pub(super) fn as_parquet(batch: &RecordBatch, properties: WriterProperties) -> Vec<u8> {
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

pub(super) fn as_arrow(batch: &RecordBatch, compression: Option<CompressionType>, is_stream: bool) -> Vec<u8> {
    let options = IpcWriteOptions::default().try_with_compression(compression).unwrap();
    let halves = [batch.slice(0, 1), batch.slice(1, batch.num_rows() - 1)];
    if is_stream {
        let mut writer = StreamWriter::try_new_with_options(Vec::new(), &batch.schema(), options).unwrap();
        halves.iter().for_each(|half| writer.write(half).unwrap());
        return writer.into_inner().unwrap();
    }
    let mut writer = FileWriter::try_new_with_options(Vec::new(), &batch.schema(), options).unwrap();
    halves.iter().for_each(|half| writer.write(half).unwrap());
    writer.into_inner().unwrap()
}

fn packed(batch: &RecordBatch) -> [Vec<u8>; 2] {
    let properties = WriterProperties::builder().set_compression(Compression::ZSTD(Default::default()));
    [as_parquet(batch, properties.build()), as_arrow(batch, Some(CompressionType::ZSTD), false)]
}

#[test]
fn other_programs_files_give_the_same_matrix() {
    for name in [
        "pandas.parquet",
        "pandas.feather",
        "polars.parquet",
        "polars.arrow",
        "polars.arrows",
        "delta.parquet",
        "brotli.parquet",
    ] {
        assert_eq!(reads(fixture(name), "", MATRIX).inspection().unwrap().preview.columns, ["a", "b", "c"], "{name}");
        let whole = fixture(name);
        refuses(&whole[..whole.len() - 20], "", "truncated_file", "cut off");
    }
    assert_eq!(reads(fixture("version7.3.mat"), "", MATRIX).input().reading.variable.as_deref(), Some("X"));
    refuses(fixture("version7.3.mat"), "variable=settings", "unsupported_format", "structure");
    refuses(fixture("lists.parquet"), "", "unsupported_format", "Column 'tags'");
    reads("PAR1,ARROW1\n1,2\n3,5\n", "", "1 2; 3 5");
    reads("ARROW1,PAR1\n1,2\n3,5\n", "", "1 2; 3 5");
}

#[test]
fn every_way_of_writing_a_table_gives_its_cells() {
    for seed in 0..120 {
        let mut random = StdRng::seed_from_u64(seed);
        let rows = random.random_range(2..=10);
        let mut is_kept = |row: usize| row == 0 || random.random_ratio(3, 4);
        let floats: Vec<_> =
            (0..rows).map(|row| is_kept(row).then(|| (seed as f64 - 60.0).exp() / (row + 3) as f64)).collect();
        let wholes: Vec<_> = (0..rows).map(|row| is_kept(row).then(|| 7 - (row * row) as i64)).collect();
        let names: Vec<_> = (0..rows).map(|row| is_kept(row).then(|| format!("plot {row}"))).collect();
        let table = batch(vec![
            ("x", Arc::new(Float64Array::from(floats.clone()))),
            ("name", Arc::new(StringArray::from(names.clone()))),
            ("n", Arc::new(Int64Array::from(wholes.clone()))),
        ]);
        let by_label = |cells: serde_json::Value| -> serde_json::Map<_, _> {
            (0..).map(|row: usize| row.to_string()).zip(cells.as_array().unwrap().clone()).collect()
        };
        let codecs = [
            Compression::UNCOMPRESSED,
            Compression::SNAPPY,
            Compression::LZ4_RAW,
            Compression::GZIP(Default::default()),
        ];
        let encodings = [Encoding::PLAIN, Encoding::DELTA_BYTE_ARRAY, Encoding::DELTA_LENGTH_BYTE_ARRAY];
        let properties = WriterProperties::builder()
            .set_compression(*codecs.choose(&mut random).unwrap())
            .set_writer_version(*[WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0].choose(&mut random).unwrap())
            .set_dictionary_enabled(random.random_ratio(1, 3))
            .set_column_encoding("name".into(), *encodings.choose(&mut random).unwrap())
            .set_max_row_group_row_count(Some(random.random_range(1..=10)));
        let compression =
            *[None, Some(CompressionType::LZ4_FRAME), Some(CompressionType::ZSTD)].choose(&mut random).unwrap();
        let bytes = match seed % 6 {
            0..=2 => as_parquet(&table, properties.build()),
            3 => as_arrow(&table, compression, random.random()),
            4 => json!({"x": floats, "name": names, "n": wholes}).to_string().into(),
            _ => json!({"x": by_label(json!(floats)), "name": by_label(json!(names)), "n": by_label(json!(wholes))})
                .to_string()
                .into(),
        };
        let bytes = if random.random() { zipped(&[("out/table".into(), bytes)], Deflated) } else { bytes };

        let task = task(bytes, "method=sssa&n_clusters=1&max_iterations=1");
        let expected: Vec<_> = floats.iter().zip(&wholes).map(|(x, n)| vec![*x, n.map(|n| n as f64)]).collect();
        assert_eq!(task.inspection().unwrap().preview.rows, expected, "seed {seed}");
        let back = as_csv(&mut solved(&task));
        let carried = back.lines().skip(1).map(|line| line.split(',').nth(1).unwrap());
        assert!(carried.eq(names.iter().map(|name| name.as_deref().unwrap_or_default())), "seed {seed}: {back}");
    }
}

#[test]
fn typed_text_is_text_unless_gaps_or_limits_explain_it() {
    let with = |cells: [&str; 4]| {
        let text: ArrayRef = Arc::new(StringArray::from(cells.to_vec()));
        as_arrow(&batch(vec![("x", Arc::new(Float64Array::from(vec![1.0, 2.0, 3.0, 5.0]))), ("y", text)]), None, true)
    };
    assert!(warning_codes(&reads(with(["01", "2", "3", "4"]), "", "1; 2; 3; 5")).contains(&"code_column"));
    assert!(warning_codes(&reads(with(["1.5", "2", "3", "4"]), "", "1; 2; 3; 5")).contains(&"mixed_column"));
    reads(with(["1.5", "2", "3", "4"]), "numbers=y", "1 1.5; 2 2; 3 3; 5 4");
    reads(with(["1", "2", "n.d.", "4"]), "", "1; 2; 3; 5");
    reads(with(["1", "2", "n.d.", "4"]), "na=n.d.", "1 1; 2 2; 3 _; 5 4");
    assert_eq!(reads(with(["1", "<0.4", "3", "4"]), "", "1 1; 2 _; 3 3; 5 4").input().censored, Some(1));
}

#[test]
fn a_range_index_is_carried_and_only_a_null_is_a_gap_among_typed_words() {
    let lands: ArrayRef = Arc::new(StringArray::from(vec![Some("NA"), Some("EU"), Some("EU"), None]));
    let table = batch(vec![("x", Arc::new(Float64Array::from(vec![1.0, 5.0, 6.0, 5.5]))), ("land", lands)]);
    let note = json!({"index_columns": [{"kind": "range", "name": "year", "start": 2000, "stop": 2020, "step": 5}]});
    let schema = (*table.schema()).clone().with_metadata([("pandas".to_owned(), note.to_string())]);
    let table = table.with_schema(Arc::new(schema)).unwrap();
    let back = as_csv(&mut solved(&task(as_arrow(&table, None, true), "categories=land&n_clusters=1")));
    assert_eq!(back, "x,land,year,cluster\n1.0,NA,2000,0\n5.0,EU,2005,0\n6.0,EU,2010,0\n5.5,EU,2015,0\n");
    let sliced = as_csv(&mut solved(&task(as_arrow(&table.slice(1, 3), None, true), "n_clusters=1")));
    assert_eq!(sliced, "x,land,cluster\n5.0,EU,0\n6.0,EU,0\n5.5,,0\n", "the range is of other rows");
}

#[test]
fn floats_that_are_no_features_come_back_also_through_a_model() {
    let model = solved(&task(fixture("polars.parquet"), "ignore=a&n_clusters=1")).model().unwrap();
    let new = read(upload(fixture("polars.arrow"), "model=m").unwrap(), &limits()).unwrap();
    for task in [task(fixture("polars.arrow"), "ignore=a"), new.admit(Some(&model), &limits()).unwrap()] {
        let back = as_csv(&mut solved(&task));
        assert!(
            back.lines().map(|line| line.split(',').next().unwrap()).eq(["a", "1.5", "4.0", "7.0", "-1.0"]),
            "{back}"
        );
    }
    for time in ["at", "c&na=x"] {
        let timed = upload(fixture("pandas.parquet"), &format!("time={time}")).and_then(admit).unwrap();
        assert_eq!(warning_codes(&timed).contains(&"missing_times"), time != "at");
    }
}

#[test]
fn what_unpacks_to_more_than_the_limits_is_refused() {
    let floats = |rows: usize| -> ArrayRef { Arc::new(Float64Array::from(vec![1.0; rows])) };
    let long = batch(vec![("x", floats(2)), ("y", Arc::new(StringArray::from(vec!["a".repeat(2 << 20), "b".into()])))]);
    let repeated = batch(vec![("x", floats(3000)), ("y", Arc::new(StringArray::from(vec!["a".repeat(1000); 3000])))]);
    for bytes in packed(&long).into_iter().chain(packed(&repeated)) {
        assert!(bytes.len() < 100_000);
        refuses(bytes, "", "body_too_large", "decompressed");
    }
    for bytes in packed(&batch(vec![("x", Arc::new(NullArray::new(200_000)))])) {
        refuses(bytes, "", "too_many_cells", "100000");
    }
    let tight = Limits { max_bytes: 1 << 30, account: Account::new(&Default::default(), 1 << 20), ..limits() };
    for bytes in packed(&long) {
        let refusal = read(upload(bytes, "").unwrap(), &tight).err().unwrap();
        assert_eq!(refusal.code.name(), "too_much_memory");
    }
    assert!(read(upload(fixture("version7.3.mat"), "").unwrap(), &tight).is_ok(), "a small file fits any limit");
    let few = Limits { max_cells: 11, ..limits() };
    assert_eq!(read(upload(fixture("version7.3.mat"), "").unwrap(), &few).err().unwrap().code.name(), "too_many_cells");
    refuses(zipped(&[("a.csv".into(), vec![b'1'; 2 << 20])], Deflated), "", "body_too_large", "decompressed");
}

#[test]
fn a_parquet_file_that_would_exhaust_the_decoder_is_refused() {
    // A schema of groups, each within the last.
    let group = b"\x35\x00\x18\x01g\x15\x02\x00";
    let footer = [&b"\x15\x02\x19\xfc\xa0\x8d\x06"[..], &group.repeat(100_000), b"\x00"].concat();
    let file = [&b"PAR1\x15"[..], &footer, &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat();
    refuses(file, "", "unsupported_format", "lists or records");

    // Blocks of 128 in 4 parts, and then the count of the lengths.
    let mut file = fixture("delta.parquet");
    let at = file.windows(4).position(|start| start == b"\x80\x01\x04\x04").unwrap() + 3;
    file[at..at + 6].copy_from_slice(b"\xff\xff\xff\xff\xff\x7f");
    refuses(file, "", "malformed_file", "column 't'");
}

#[test]
fn json_by_columns_keeps_its_labels_and_is_told_from_json_by_rows() {
    let columns = r#"{"a":{"p":1,"q":3},"data":{"q":5,"p":2}}"#;
    assert!(as_csv(&mut solved(&reads(columns, "", "1 2; 3 5"))).starts_with(",a,data,cluster\np,1,2,"));
    reads(r#"{"data":{"a":{"0":1,"1":3},"b":{"1":5}},"n_clusters":1}"#, "", "1 _; 3 5");
    refuses(r#"{"0":{"a":1,"b":2},"1":{"a":3,"b":5}}"#, "", "ambiguous_input", "rows or columns");
    reads(r#"{"2019":{"a":1,"b":2},"2020":{"a":3,"b":5}}"#, "", "1 3; 2 5");
    reads(r#"{"p":{"a":1,"n":"x","b":2},"q":{"a":3,"n":"y","b":5}}"#, "", "1 2; 3 5");
    let tall = task(r#"{"('hip', 'x')":[1,2],"('hip', 2)":[3,5],"('age', '')":[4,9]}"#, "");
    assert_eq!(tall.inspection().unwrap().preview.columns, ["hip x", "hip 2", "age"]);
    refuses(r#"{"a":[1,2],"b":[3]}"#, "", "ragged_rows", "Column 'b'");
    refuses(r#"{"a":{"0":1,"0":2}}"#, "", "invalid_data", "'0' twice");
}

#[test]
fn a_zip_is_read_if_it_holds_one_table() {
    let zip = |names: &[&str]| {
        let files: Vec<_> = names.iter().map(|name| (name.to_string(), b"a,b\n1,2\n3,5\n".to_vec())).collect();
        zipped(&files, Deflated)
    };
    for names in [&["t.txt", "__MACOSX/._t.txt", ".DS_Store"][..], &["run/T.CSV", "run/README.txt"]] {
        assert_eq!(reads(zip(names), "", "1 2; 3 5").input().reading.file.as_deref(), Some(names[0]));
    }
    refuses(zip(&["a.txt", "b.json"]), "", "unsupported_format", "'a.txt', 'b.json'");
    refuses(zipped(&[("inner.zip".into(), zip(&["a.csv"]))], Deflated), "", "unsupported_format", "holds another");
}
