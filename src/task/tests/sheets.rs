//! The result table as a workbook and as Parquet, and the columns that `include` adds.

use arrow_array::RecordBatch;
use calamine::{Data, Reader, Xlsx};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::*;
use crate::formats::columnar::speller;

const TABLE: &str = "name,id,day,a,b\n=1+1,007,2024-03-01,1.5,2\n\"<b>_x0041_\u{1} \",8,2024-03-02,,4\nz,9,,3.5,6\n";

fn table(result: &mut StoredResult, format: ResultFormat, include: &str) -> Vec<u8> {
    exported(result, Export::All(format, Include::parse([include]).unwrap()))
}

pub(super) fn cells(workbook: &[u8]) -> Vec<Vec<Data>> {
    let sheet = Xlsx::new(Cursor::new(workbook)).unwrap().worksheet_range_at(0).unwrap().unwrap();
    sheet.rows().map(<[Data]>::to_vec).collect()
}

/// Each column's name, type and cells.
pub(super) fn columns(parquet: Vec<u8>) -> Vec<String> {
    let mut batches = ParquetRecordBatchReaderBuilder::try_new(bytes::Bytes::from(parquet)).unwrap().build().unwrap();
    let batch: RecordBatch = batches.next().unwrap().unwrap();
    let column = |(field, array): (&arrow_schema::FieldRef, &arrow_array::ArrayRef)| {
        let mut text = format!("{} {}:", field.name(), field.data_type());
        for row in 0..batch.num_rows() {
            text.push('|');
            speller(field, array).unwrap()(row, &mut text);
        }
        text
    };
    batch.schema().fields().iter().zip(batch.columns()).map(column).collect()
}

#[test]
fn a_workbook_tints_the_fills_and_keeps_text_as_text() {
    let mut result = solved(&task(TABLE, "ignore=id&n_clusters=1"));
    let workbook = table(&mut result, ResultFormat::Xlsx, "");
    let (rows, fill) = (cells(&workbook), as_json(&mut result)["completed"][1][0].as_f64().unwrap());
    assert_eq!(rows[0], ["name", "id", "day", "a", "b", "cluster"].map(Data::from));
    assert_eq!(rows[1][..2], ["=1+1", "007"].map(Data::from));
    assert_eq!(rows[2][0], Data::from("<b>_x0041_\u{1} "));
    assert!(matches!(rows[1][2], Data::DateTime(day) if day.as_f64() == 45_352.0));
    assert_eq!(rows[2][3..], [fill, 4.0, 0.0].map(Data::Float));

    let parts = unzipped(&workbook);
    let sheet = String::from_utf8_lossy(&parts.iter().find(|(name, _)| name.ends_with("sheet1.xml")).unwrap().1);
    assert!(sheet.contains(r#"<c r="D3" s="1">"#) && sheet.matches(r#" s="1""#).count() == 1 && !sheet.contains("<f>"));
    assert_eq!(workbook, table(&mut result, ResultFormat::Xlsx, ""), "a download's length is measured by a first run");
}

#[test]
fn a_workbook_keeps_a_row_of_units_and_is_read_again_without_it() {
    let mut result = solved(&task("name,a,b,c,d,e\n,mm,kg,,,\nx,1,2,3,4,5\ny,2,4,5,7,1\n", ""));
    let workbook = table(&mut result, ResultFormat::Xlsx, "");
    assert_eq!(cells(&workbook)[1][1..3], ["mm", "kg"].map(Data::from));
    reads(workbook, "ignore=cluster", "1 2 3 4 5; 2 4 5 7 1");

    for (above, rows) in [("Site,Oslo,Norway", 3), (",Left,,Right", 4)] {
        let mut result = solved(&task(format!("{above}\nid,a,b,c\nx,1,2,3\ny,2,4,5\n"), ""));
        let sheet = cells(&table(&mut result, ResultFormat::Xlsx, ""));
        assert_eq!((sheet.len(), &sheet[rows - 3][4]), (rows, &Data::from("cluster")));
    }
}

#[test]
fn a_workbook_is_refused_what_it_cannot_hold() {
    let long = solved(&task(format!("n,a\nx,1\n{},2\n", "y".repeat(40_000)), ""));
    let refusal = long.check(&Export::All(ResultFormat::Xlsx, Include::NOTHING)).unwrap_err();
    assert!(refusal.code.name() == "result_too_large" && refusal.detail.contains("row 2, column 'n' has 40000"));
}

#[test]
fn parquet_gives_the_carried_columns_their_types_back() {
    let back = columns(table(&mut solved(&task(fixture("pandas.parquet"), "")), ResultFormat::Parquet, ""));
    let expected = [
        "code Utf8:|007|12||3",
        "dose Utf8:|low|high||low",
        "at Timestamp(µs, \"UTC\"):|2024-03-01 12:00:00Z|2024-03-01 13:30:00Z|2024-03-01 15:00:00Z|2024-03-01 16:30:00Z",
        "ok Boolean:|true|false|true|true",
        "plot Int64:|7|5|9|3",
    ];
    assert_eq!(back[0], "a Float64:|1.5|4.0|7.0|-1.0");
    assert_eq!(back[3..8], expected);

    let text = "x;x;day;code;mass;long\n1,5;2;2024-03-01;2E10;1,5;9007199254740993\n3;5;NA;1;2;0,5\n";
    let back = columns(table(&mut solved(&task(text, "ignore=code,mass,long")), ResultFormat::Parquet, ""));
    let expected =
        ["day Date32:|2024-03-01|", "code Utf8:|2E10|1", "mass Float64:|1.5|2.0", "long Utf8:|9007199254740993|0,5"];
    assert_eq!(back[1], "x_2 Float64:|2.0|5.0");
    assert_eq!(back[2..6], expected);

    let mut result = solved(&task("version,time,x\n1.1,0.010,1\n1.10,0.025,2\n", "ignore=1,2"));
    let back = columns(table(&mut result, ResultFormat::Parquet, ""));
    assert_eq!(back[..2], ["version Utf8:|1.1|1.10", "time Float64:|0.01|0.025"]);
}

#[test]
fn include_adds_the_same_columns_to_every_table() {
    let text = "kind,a,a_std\nx,1,2\n,2,4\nx,,6\ny,4,8\n";
    let mut result = solved(&task(text, "categories=kind&outliers=true&n_clusters=1"));
    let include = "confidence,outliers,filled,std";
    let names =
        "kind,a,a_std,cluster,a_std_2,a_std_std,kind_filled,a_filled,a_std_filled,a_outlier,a_std_outlier,confidence";
    let csv = String::from_utf8(table(&mut result, ResultFormat::Csv, include)).unwrap();
    let rows: Vec<Vec<_>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0].join(","), names);
    assert_eq!(rows[3][4], as_json(&mut result)["std"][2][0].to_string());
    assert_eq!([&rows[2][6..9], &rows[3][6..9]], [["1", "0", "0"], ["0", "1", "0"]]);
    assert_eq!(
        cells(&table(&mut result, ResultFormat::Xlsx, include))[0],
        Vec::from_iter(names.split(',').map(Data::from))
    );
    assert_eq!(
        columns(table(&mut result, ResultFormat::Parquet, include))[7],
        "a_filled Boolean:|false|false|true|false"
    );

    let mut turned = solved(&task("n,p,q,r\nx,1,2,3\ny,2,,6\n", "points=columns&n_clusters=1"));
    let csv = String::from_utf8(table(&mut turned, ResultFormat::Csv, "filled,confidence")).unwrap();
    assert!(csv.ends_with(",6,0,1,0\ncluster,0,0,0,,,\nconfidence,1.0,1.0,1.0,,,\n"), "{csv}");
}

#[test]
fn include_is_refused_what_the_result_lacks() {
    let result = solved(&task(TABLE, "method=sssa"));
    let code = |format, extra| result.check(&Export::All(format, Include::from_iter([extra]))).unwrap_err().code.name();
    assert_eq!(code(ResultFormat::Csv, Extra::Std), "no_such_array");
    assert_eq!(code(ResultFormat::Json, Extra::Filled), "invalid_parameter");
    assert!(Include::parse(["std,sdt"]).unwrap_err().detail.contains("'sdt'"));
}
