//! What pandas, Polars, Spark, openpyxl and h5py write in forms of their own.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, NullArray, StringArray};
use zip::CompressionMethod::Stored;

use super::*;

/// Without the labels.
fn back(bytes: impl AsRef<[u8]>, query: &str) -> Vec<String> {
    let table = as_csv(&mut solved(&task(bytes, &format!("n_clusters=1&{query}"))));
    table.lines().map(|line| line.rsplit_once(',').unwrap().0.to_owned()).collect()
}

#[test]
fn a_merged_cell_holds_for_all_that_it_covers() {
    let expected = [
        "site,year,clock,x,y",
        "Spring,,,,",
        "north,2023,10:00:00,1.5,2",
        "north,2023,10:00:00.03,4,4",
        "north,2024,10:00:00.000125,7,8",
        "south,2024,26:00:00.5,-1,0",
    ];
    assert_eq!(back(fixture("merged.xlsx"), ""), expected);
    let task = task(fixture("merged.xlsx"), "");
    let hidden = task.warnings().iter().find(|warning| warning.code == "hidden_cells").unwrap();
    assert!(hidden.detail.starts_with("The sheet hides column 'y', row 6."), "{}", hidden.detail);
    assert_eq!((hidden.remedies[0].value.as_deref(), task.input().points_carried.clone()), (Some("y"), Some(vec![1])));
}

#[test]
fn times_and_wide_integers_keep_their_values() {
    let expected = ["x,until,at", "1.5,9999-12-31 00:00:00,2024-01-31 10:00:00.123456789", "4.0,0001-01-01 00:00:00,"];
    assert_eq!(back(fixture("int96.parquet"), ""), expected);
    let periods = back(fixture("periods.parquet"), "time=W-WED");
    assert_eq!(periods[1], "1.5,1969,1969Q4,1969-12,1969-12-25/1969-12-31,1969-12-31,1969-12-31 00:00:00");
    assert_eq!(periods[2], "4.0,1970,1970Q1,1970-01,1970-01-01/1970-01-07,1970-01-01,1969-12-31 01:00:00");
    for name in ["int128.parquet", "int128.arrow"] {
        let expected = ["n,key,site", "-2,170141183460469231731687303715884105733,a", "7,1,b"];
        assert_eq!(
            (back(fixture(name), ""), shown(&task(fixture(name), ""))),
            (expected.map(String::from).to_vec(), "-2; 7".into())
        );
    }
}

#[test]
fn what_would_be_misread_is_refused() {
    let mut file = fixture("checksums.parquet");
    reads(&file, "", MATRIX);
    let at = memchr::memmem::find(&file, &9.25f64.to_le_bytes()).unwrap();
    file[at + 6] ^= 16;
    refuses(file, "", "malformed_file", "checksum");
    refuses(fixture("growing7.3.mat"), "variable=sideways", "unsupported_format", "room to grow");
    for name in ["downwards", "unlimited"] {
        reads(fixture("growing7.3.mat"), &format!("variable={name}"), MATRIX);
    }
}

#[test]
fn a_page_that_unpacks_to_more_than_it_says_is_not_unpacked() {
    let mut file = fixture("brotli.parquet");
    // The first page's header: its type, and then its unpacked size as one byte.
    assert_eq!((file[4], file[6], file[7] < 128), (0x15, 0x15, true));
    file[7] -= 2;
    refuses(file, "", "malformed_file", "a page of column 'a'");
}

#[test]
fn a_zipped_folder_of_parts_is_one_table() {
    let folder = |parts: &[(&str, &[u8])]| {
        let extras: [(&str, &[u8]); 2] = [("_SUCCESS", b""), (".part-00000.crc", b"crc")];
        zipped(
            &Vec::from_iter(extras.iter().chain(parts).map(|(name, bytes)| (format!("out/{name}"), bytes.to_vec()))),
            Stored,
        )
    };
    let packed = gzip(b"a,b\n4,\n");
    let parts: [(&str, &[u8]); 4] =
        [("part.10", b"a,b\n7,8\n"), ("part.2", &packed), ("part.1", b"a,b\n1,2"), ("part.3", b"")];
    reads(folder(&parts), "", "1 2; 4 _; 7 8");
    reads(folder(&[("part-00000.csv", b"1,2\n3,5\n"), ("part-00001.csv", b"4,9\n")]), "", "1 2; 3 5; 4 9");
    reads(folder(&[("part-0.json", b"{\"a\":1}\n"), ("part-1.json", b"{\"a\":1}\n{\"b\":2}\n")]), "", "1 _; 1 _; _ 2");

    let zeros = folder(&[("part-0.csv", b"0,0\n3,5\n"), ("part-1.csv", b"0,0\n")]);
    refuses(&zeros, "", "ambiguous_input", "`header`");
    reads(&zeros, "header=false", "0 0; 3 5; 0 0");

    let with = |first: ArrayRef, second: ArrayRef| {
        let x: ArrayRef = Arc::new(Float64Array::from(vec![1.5]));
        let parts = [first, second]
            .map(|z| columnar::as_parquet(&columnar::batch(vec![("x", x.clone()), ("z", z)]), Default::default()));
        folder(&[("part-0.parquet", &parts[0]), ("part-1.parquet", &parts[1])])
    };
    let (nulls, words): (ArrayRef, ArrayRef) = (Arc::new(NullArray::new(1)), Arc::new(StringArray::from(vec!["sick"])));
    let (wholes, floats): (ArrayRef, ArrayRef) =
        (Arc::new(Int64Array::from(vec![4])), Arc::new(Float64Array::from(vec![2.5])));
    assert_eq!(back(with(nulls.clone(), words.clone()), ""), ["x,z", "1.5,", "1.5,sick"]);
    reads(with(nulls.clone(), floats.clone()), "", "1.5 _; 1.5 2.5");
    reads(with(floats.clone(), nulls), "", "1.5 2.5; 1.5 _");
    reads(with(wholes.clone(), floats.clone()), "", "1.5 4; 1.5 2.5");
    reads(with(floats.clone(), wholes.clone()), "", "1.5 2.5; 1.5 4");
    let beyond_floats = Arc::new(Int64Array::from(vec![(1 << 53) + 1]));
    refuses(with(floats, beyond_floats), "", "invalid_data", "differ in their columns");
    refuses(with(wholes, words), "", "invalid_data", "differ in their columns");

    let with_years = |years: [[i64; 2]; 2]| {
        let parts = years.map(|[start, stop]| {
            let table = columnar::batch(vec![("x", Arc::new(Float64Array::from(vec![1.5, 2.5])))]);
            let range = serde_json::json!({"kind": "range", "name": "year", "start": start, "stop": stop, "step": 1});
            let note = serde_json::json!({"index_columns": [range]}).to_string();
            let schema = (*table.schema()).clone().with_metadata([("pandas".to_owned(), note)]);
            columnar::as_parquet(&table.with_schema(Arc::new(schema)).unwrap(), Default::default())
        });
        back(folder(&[("part-0.parquet", &parts[0]), ("part-1.parquet", &parts[1])]), "")
    };
    assert_eq!(with_years([[2000, 2002], [2010, 2012]]), ["x,year", "1.5,2000", "2.5,2001", "1.5,2010", "2.5,2011"]);
    // pandas regroups the rows of a partitioned table, and gives every part the whole table's range.
    assert_eq!(with_years([[2000, 2004]; 2])[0], "x");

    let (part, other) = (fixture("checksums.parquet"), fixture("polars.parquet"));
    let table = back(folder(&[("at=a%3Ab/0.parquet", &part), ("at=__HIVE_DEFAULT_PARTITION__/0.parquet", &part)]), "");
    assert_eq!([&table[0], &table[4], &table[8]], ["a,b,c,at", "-1.0,0.0,1234.5,", "-1.0,0.0,1234.5,a:b"]);
    refuses(
        folder(&[("part-0.parquet", &part), ("part-1.parquet", &other)]),
        "",
        "invalid_data",
        "differ in their columns",
    );
    refuses(
        folder(&[("at=1/part-0.csv", b"1\n"), ("at=2/part-0.csv", b"2\n")]),
        "",
        "unsupported_format",
        "partitioned",
    );
}
