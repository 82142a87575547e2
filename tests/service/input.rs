//! How a matrix may travel, and what a bad one is told. The formats themselves have their own tests.

use reqwest::blocking::RequestBuilder;
use reqwest::blocking::multipart::{Form, Part};
use serde_json::json;

use crate::harness::*;

fn file(bytes: impl Into<Vec<u8>>) -> Part {
    Part::bytes(bytes.into()).file_name("upload")
}

#[test]
fn every_way_of_sending_gives_the_same_result() {
    let server = Site::sqlite().start(&[]);
    let expected = server.result(&server.solved());
    let rows = matrix(40, 12, 0);
    let each = |change: fn(f64) -> f64| -> Vec<Vec<f64>> {
        rows.iter().map(|row| row.iter().copied().map(change).collect()).collect()
    };
    let (zeroed, missing) = (each(|x| if x.is_nan() { 0.0 } else { x }), each(|x| x.is_nan().into()));
    let observed = each(|x| (!x.is_nan()).into());
    let params = json!({"method": "sssa", "n_clusters": 2, "tolerance": 0, "max_iterations": 3});
    let mut document = params.clone();
    document["data"] = json!(rows);
    let raw = sample().split_off(npy_header(0, 0).len());
    let opening = b"--edge\r\nContent-Disposition: form-data; name=\"data\"\r\n\r\n";
    let by_hand = [&opening[..], &sample(), b"\r\n--edge--\r\n"].concat();

    let (bare, with_query) = (|| server.post("/v1/jobs"), || server.post(&format!("/v1/jobs?{QUICK}")));
    let form = |name, mask| Form::new().part("data", file(npy(&zeroed))).part(name, file(npy(mask)));
    let ways = [
        bare().json(&document),
        with_query().header("content-type", "application/x-www-form-urlencoded").body(json_body(&rows)),
        server.post(&format!("/v1/jobs?{QUICK}&shape=40,12&dtype=f64")).body(raw),
        with_query().header("content-encoding", "gzip").body(gzip(&sample())),
        with_query().body(gzip(&sample())),
        with_query().body(reqwest::blocking::Body::new(std::io::Cursor::new(sample()))),
        bare().multipart(form("mask", &observed).text("params", params.to_string())),
        server
            .post("/v1/jobs?method=sssa&tolerance=0")
            .multipart(form("missing", &missing).text("n_clusters", "2").text("max_iterations", "3")),
        with_query()
            .header("content-type", "multipart/form-data; boundary=edge")
            .header("content-encoding", "gzip")
            .body(gzip(&by_hand)),
    ];
    for (number, way) in ways.into_iter().enumerate() {
        assert!(server.solve(way) == expected, "way {number} gave another result");
    }
}

#[test]
fn bad_input_is_told_its_cause_and_leaves_nothing_behind() {
    let site = Site::sqlite();
    let server = site.start(&[]);
    let send = |query: &str, body: &[u8]| server.post(&format!("/v1/jobs?{query}")).body(body.to_vec());
    let parts = |form| server.post("/v1/jobs").multipart(form);
    let data = || Form::new().part("data", file(sample()));
    let refusals = [
        (send("", b"[[1, 2], [3]]"), "row 2"),
        (send("", br#"{"data": [[1, 2], [3, 4]], "mask": [[1, 1]]}"#), "mask"),
        (send("", &npy(&[vec![1.0, f64::INFINITY], vec![2.0, 3.0]])), "infinit"),
        (send("", &sample()[..500]), "cut off"),
        (send("", b""), "empty"),
        (send("n_cluster=2", &sample()), "did you mean `n_clusters`"),
        (send("n_clusters=41", &sample()), "40"),
        (send("method=tsc&affine=true", &sample()), "affine"),
        (send("timeout_seconds=1e9", &sample()), "21600"),
        (parts(Form::new().text("n_clusters", "2")), "no part named `data`"),
        (parts(Form::new().part("file", file(sample()))), "must be named `data`"),
        (parts(data().part("data", file(sample()))), "two `data`"),
        (parts(data().part("mask", file("1")).part("missing", file("1"))), "two masks"),
        (parts(data().text("na", "9".repeat(300_000))), "bytes"),
        (parts(data().text("params", "{")), "json"),
    ];
    for (request, cause) in refusals {
        let problem = request.json_of(422);
        assert!(problem["detail"].as_str().unwrap().to_lowercase().contains(cause), "no {cause:?} in {problem}");
    }
    let sending = |name, value| server.submission("").header::<&str, &str>(name, value);
    sending("content-type", "multipart/form-data").problem(400, "malformed_body");
    sending("content-type", "multipart/form-data; boundary=absent").problem(400, "malformed_body");
    sending("content-encoding", "gzip").problem(400, "malformed_body");
    sending("content-encoding", "br").problem(415, "unsupported_encoding");
    sending("idempotency-key", "").problem(400, "invalid_header");

    assert!(server.jobs().is_empty() && site.blobs().is_empty());
    assert_eq!(std::fs::read_dir(site.data_dir().join("tmp")).unwrap().count(), 0);
}

#[test]
fn a_client_that_sends_all_before_it_reads_still_gets_the_refusal() {
    use std::io::{Read, Write};
    let server = Site::sqlite().start(&[]);
    let body = vec![b'1'; 20 << 20];
    let head = "POST /v1/jobs?clusters=2 HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Length:";
    let mut socket = server.begin_raw(&format!("{head} {}\r\n\r\n", body.len()));
    socket.write_all(&body).unwrap();
    let mut reply = String::new();
    socket.read_to_string(&mut reply).unwrap();
    assert!(reply.contains("unknown_parameter"), "{reply}");
}

#[test]
fn every_member_of_a_gzip_body_is_read() {
    let server = Site::sqlite().start(&[]);
    // As bgzip writes it: blocks that end anywhere, and an empty one last.
    let in_members = |bytes: &[u8]| bytes.chunks(90).chain([&[][..]]).flat_map(gzip).collect::<Vec<u8>>();
    let table = "1,2\n3,4\n5,\n".repeat(100).into_bytes();
    let opening = b"--edge\r\nContent-Disposition: form-data; name=\"data\"\r\n\r\n";
    let form = [&opening[..], &table, b"\r\n--edge--\r\n"].concat();
    let send = |encoding: &str, body| server.post("/v1/inspect").header("content-encoding", encoding).body(body);
    let as_form = |request: RequestBuilder| request.header("content-type", "multipart/form-data; boundary=edge");
    for request in [
        send("gzip", [gzip(&table[..11]), gzip(&table[11..])].concat()),
        send("gzip", in_members(&table)),
        send("identity", in_members(&table)),
        as_form(send("X-Gzip", in_members(&form))),
        as_form(send("gzip, gzip", in_members(&in_members(&form)))),
        as_form(send("gzip", gzip(&gzip(&form))).header("content-encoding", "gzip")),
    ] {
        assert_eq!(request.json_of(200)["input"]["points"], 300);
    }

    let whole = [gzip(&table), gzip(&table)].concat();
    for broken in [whole[..whole.len() - 3].to_vec(), [gzip(&table), table.clone()].concat()] {
        send("gzip", broken.clone()).problem(400, "malformed_body");
        send("identity", broken).reply(422);
    }
    for encoding in ["br", "deflate", "zstd", "gzip, br", "gzip, gzip, gzip"] {
        send(encoding, gzip(&table)).problem(415, "unsupported_encoding");
    }
    let encoded = String::from_utf8(form).unwrap().replace("\r\n\r\n", "\r\nContent-Transfer-Encoding: base64\r\n\r\n");
    as_form(send("identity", encoded.into())).problem(422, "invalid_multipart");
}
