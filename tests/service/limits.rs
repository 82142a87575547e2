//! Input past a limit is refused.

use reqwest::blocking::Body;
use reqwest::blocking::multipart::{Form, Part};

use crate::harness::*;

#[test]
fn a_body_is_limited_however_it_is_sent() {
    let server = Site::sqlite().start(&["--max-body", "100kB"]);
    let large = "1,2\n".repeat(50_000).into_bytes();
    let post = || server.post("/v1/jobs");
    for request in [
        post().body(large.clone()),
        post().body(Body::new(std::io::Cursor::new(large.clone()))),
        post().body(gzip(&large)),
        post().header("content-encoding", "gzip").body(gzip(&large)),
        post().header("content-encoding", "gzip, gzip").body(gzip(&gzip(b"").repeat(10_000))),
        post().multipart(Form::new().part("data", Part::reader(std::io::Cursor::new(large.clone())))),
    ] {
        assert!(request.problem(413, "body_too_large").contains("100000"));
    }
    let head = "POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\nConnection: close";
    let reply = server.raw(&format!("{head}\r\nContent-Length: 5000000000000\r\n\r\n"));
    assert!(reply.starts_with("HTTP/1.1 413") && reply.contains("body_too_large"), "{reply}");
}

#[test]
fn cells_features_and_memory_are_limited() {
    let server = Site::sqlite().start(&["--max-cells", "1000", "--max-features", "12", "--max-memory", "10kB"]);
    let post = |body| server.post("/v1/jobs").body(body);
    assert!(post(npy_header(1_000_000_000_000, 10)).problem(413, "too_many_cells").contains("is 1000."));
    post(npy(&matrix(4, 13, 0))).problem(413, "too_many_features");
    post(sample()).problem(413, "too_much_memory");
    assert!(server.jobs().is_empty());
}

#[test]
fn deep_nesting_is_refused() {
    let server = Site::sqlite().start(&[]);
    for opening in ["[", "{\"data\":", "{\"na\":["] {
        server.post("/v1/jobs").body(opening.repeat(200_000)).reply(422);
    }
    server.get("/readyz").reply(200);
}

#[test]
fn a_multipart_body_is_streamed_and_one_that_never_begins_is_cut_off() {
    let server = Site::sqlite().start(&[]);
    let inspect = || server.post("/v1/inspect");
    let form = Form::new().part("data", Part::bytes(npy(&matrix(8_000, 100, 0))));
    assert_eq!(inspect().multipart(form).json_of(200)["input"]["points"], 8_000);
    for opening in ["", "--edge\r\nContent-Disposition: "] {
        let endless = gzip(format!("{opening}{}", "x".repeat(8 << 20)).as_bytes());
        let request = inspect().header("content-type", "multipart/form-data; boundary=edge");
        let detail = request.header("content-encoding", "gzip").body(endless).problem(400, "malformed_body");
        assert!(detail.contains("no part begins"), "{detail}");
    }
}

#[test]
fn a_stalled_client_is_sent_away() {
    let server = Site::sqlite().start(&["--stall-timeout", "1s"]);
    let reply = server.raw("POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n[[1,");
    assert!(reply.starts_with("HTTP/1.1 408") && reply.contains("upload_stalled"), "{reply}");
    assert!(!server.raw("POST /v1/jobs HTTP/1.1\r\nHost: loc").contains("HTTP/1.1 2"));
}
