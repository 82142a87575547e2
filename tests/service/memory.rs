//! The process stays within its memory, by the system's own count.
#![cfg(target_os = "linux")]

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::{ArrayRef, DictionaryArray, Float64Array, Int64Array, RecordBatch, StringArray};
use parquet::arrow::ArrowWriter;

use crate::harness::*;

fn status_bytes(server: &Server, field: &str) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.pid())).unwrap();
    status.split(field).nth(1).unwrap().split_whitespace().next().unwrap().parse::<usize>().unwrap() * 1024
}

fn peak_bytes(server: &Server) -> usize {
    status_bytes(server, "VmHWM:")
}

/// As if the program's code took what it does in a release build. Unoptimised it takes three times that.
fn peak_bytes_when_optimised(server: &Server) -> usize {
    peak_bytes(server) - status_bytes(server, "RssFile:") + 20_000_000
}

#[test]
fn a_few_long_rows_are_let_into_a_small_memory_and_fit_there() {
    let server = Site::sqlite().start(&["--max-memory", "200MB"]);
    server.solve(server.post("/v1/jobs").body(npy(&matrix(12, 8000, 0))));
    assert!(peak_bytes(&server) < 200_000_000, "{}", peak_bytes(&server));
}

#[test]
fn many_large_uploads_at_once_take_the_memory_of_a_few() {
    const UPLOADS: usize = 12;
    let server = Site::sqlite().start(&["--role", "api"]);
    let mut body = npy_header(50_000, 100);
    body.resize(body.len() + 40_000_000, 0x3f);
    let (body, before) = (bytes::Bytes::from(body), peak_bytes(&server));
    std::thread::scope(|threads| {
        for _ in 0..UPLOADS {
            threads.spawn(|| server.post("/v1/jobs?method=sssa").body(body.clone()).reply(202));
        }
    });
    let grown = peak_bytes(&server) - before;
    assert!(grown < 3 * body.len(), "{UPLOADS} uploads of {} bytes took {grown}", body.len());
    assert_eq!(server.jobs().len(), UPLOADS);
}

fn lines(header: &str, rows: usize, line: impl Fn(usize) -> String) -> Vec<u8> {
    std::iter::once(header.to_owned()).chain((0..rows).map(line)).collect::<String>().into()
}

/// Such a file is tiny beside what it unpacks to.
fn whole_numbers_as_parquet(rows: i64, columns: usize) -> Vec<u8> {
    let numbers: ArrayRef = Arc::new(Int64Array::from_iter_values((0..rows).map(|row| 1_000_000 + row % 7)));
    parquet((0..columns).map(|column| (format!("x{column}"), numbers.clone())))
}

fn parquet(columns: impl IntoIterator<Item = (String, ArrayRef)>) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

fn long_text_as_parquet(rows: usize) -> Vec<u8> {
    let note = Arc::new(StringArray::from(vec!["long ".repeat(2000)]));
    let notes: ArrayRef = Arc::new(DictionaryArray::<Int32Type>::new(vec![0; rows].into(), note));
    parquet([("x".into(), Arc::new(Float64Array::from(vec![1.5; rows])) as ArrayRef), ("note".into(), notes)])
}

#[test]
fn an_upload_of_any_kind_is_read_within_the_limit_or_refused() {
    type Kind = (&'static str, &'static str, fn(usize) -> Vec<u8>);
    let kinds: [Kind; 10] = [
        ("whole numbers", "", |size| whole_numbers_as_parquet(40 * size as i64, 50)),
        ("long text", "", |size| long_text_as_parquet(3 * size)),
        ("text that is not UTF-8", "", |size| {
            [&b"x,note\n"[..], &[b"1,", &[0xe9; 1000][..], b"\n"].concat().repeat(5 * size)].concat()
        }),
        ("one column", "", |size| lines("x\n", 1000 * size, |_| "1\n".into())),
        ("limits", "", |size| lines("a,b\n", 400 * size, |row| format!("{row},<1\n1,{row}\n"))),
        ("long names", "", |size| format!("{},b\n1,2\n3,4\n", "a".repeat(8000 * size)).into()),
        ("units", "series=id", |size| lines("id,x\n", 200 * size, |row| format!("unit{row},1\n"))),
        ("long levels", "categories=kind", |size| {
            lines("kind,x\n", 100, |row| format!("{},1\n", format!("w{:02} ", row % 50).repeat(50 * size)))
        }),
        ("columns in JSON", "", |size| format!(r#"{{"x":[{}1]}}"#, "1,".repeat(200 * size)).into()),
        ("turned", "points=columns", |size| [npy_header(50, 60 * size), vec![0x3f; 24_000 * size]].concat()),
    ];
    for (kind, query, make) in kinds {
        let server = Site::sqlite().start(&["--role", "api", "--max-memory", "100MB"]);
        let is_read = |size: &usize| {
            let reply = server.post(&format!("/v1/jobs?{query}")).body(make(*size)).send().unwrap();
            let (status, text) = (reply.status(), reply.text().unwrap());
            assert!(status == 202 || text.contains("too_much_memory"), "{kind}: {text}");
            let peak = peak_bytes_when_optimised(&server);
            assert!(peak < 100_000_000, "{kind} of size {size} took {peak}");
            !text.contains("needs more than")
        };
        let sizes = [200, 400, 800, 1600, 3200];
        let read = sizes.into_iter().take_while(is_read).count();
        assert!((1..sizes.len()).contains(&read), "{kind}: {read} sizes were read");
    }
}

#[test]
fn uploads_that_do_not_fit_together_are_all_read() {
    let server = Site::sqlite().start(&["--role", "api", "--max-memory", "100MB"]);
    let body = long_text_as_parquet(1200);
    std::thread::scope(|threads| {
        for _ in 0..6 {
            threads.spawn(|| server.post("/v1/inspect").body(body.clone()).reply(200));
        }
    });
    assert!(peak_bytes_when_optimised(&server) < 100_000_000);
}

#[test]
fn an_upload_waits_for_the_memory_that_a_job_has_and_goes_before_the_next_job() {
    let (site, job) = (Site::sqlite(), npy(&matrix(2000, 200, 0)));
    let api = site.start(&["--role", "api"]);
    let [first, second] =
        [(); 2].map(|()| id(&api.post(&format!("/v1/jobs?{ENDLESS}")).body(job.clone()).json_of(202)));
    // That is room for one of these jobs, or for the upload.
    let server = site.start(&["--workers", "2", "--max-memory", "120MB", "--stall-timeout", "1h"]);
    server.running(&first, 1);
    std::thread::scope(|threads| {
        let upload = threads.spawn(|| server.post("/v1/inspect").body(long_text_as_parquet(1000)).json_of(200));
        until("it waits", || server.log().contains("an upload waits for memory"));
        server.post("/v1/inspect").body(sample()).reply(200);
        assert!(!upload.is_finished());
        server.cancel(&first).reply(200);
        assert_eq!(upload.join().unwrap()["input"]["points"], 1000);
    });
    server.job_when(&second, "the next job runs", |job| job["status"] == "running");
}

#[test]
fn an_upload_that_has_waited_too_long_is_told_to_come_again_and_the_queue_goes_on() {
    let server = Site::sqlite().start(&["--workers", "2", "--max-memory", "120MB", "--stall-timeout", "3s"]);
    let job = id(&server.post(&format!("/v1/jobs?{ENDLESS}")).body(npy(&matrix(2000, 200, 0))).json_of(202));
    server.running(&job, 1);
    server.post("/v1/inspect").body(long_text_as_parquet(1000)).problem(503, "memory_in_use");
    server.solved();
}
