//! One process's start, log and shutdown.

use std::io::{Read, Write};

use serde_json::Value;

use crate::harness::*;

#[test]
fn a_restart_on_one_machine_resumes_at_once_without_waiting_for_the_lease() {
    let site = Site::sqlite();
    let mut server = site.start(&["--lease", "1h"]);
    let id = server.start_endless();
    // A second process on the folder must not take the first one's job for dead.
    assert_eq!(site.start(&["--role", "api"]).job(&id)["status"], "running");
    server.kill();
    site.start(&["--lease", "1h"]).running(&id, 2);
}

#[test]
fn sigterm_turns_readiness_off_and_ends_waits() {
    let server = Site::sqlite().start(&["--shutdown-delay", "1h"]);
    let id = server.start_endless();
    let events = Events::open(&server, &id);
    std::thread::scope(|threads| {
        let waiting = threads.spawn(|| server.of(&id, "").header("prefer", "wait=1000").json_of(200));
        server.signal("TERM");
        assert!(waiting.join().unwrap()["finished_at"].is_null());
    });
    assert!(events.count() < 1_000_000);
    server.get("/readyz").problem(503, "shutting_down");
    server.get("/livez").reply(200);
    server.job_when(&id, "it is handed back", |job| job["status"] == "queued");
}

#[test]
fn sigterm_lets_an_upload_finish() {
    let site = Site::sqlite();
    let mut server = site.start(&["--shutdown-grace", "100s"]);
    let head = format!("POST /v1/jobs?{QUICK} HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue");
    let mut socket = server.begin_raw(&format!("{head}\r\nContent-Length: {}\r\n\r\n", sample().len()));
    socket.read_exact(&mut [0; b"HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();
    server.signal("TERM");
    until("it stops listening", || server.get("/livez").send().is_err());
    socket.write_all(&sample()).unwrap();
    let mut reply = String::new();
    socket.read_to_string(&mut reply).unwrap();
    assert!(reply.starts_with("HTTP/1.1 202"), "{reply}");
    assert!(server.exit_status().success());

    let server = site.start(&[]);
    server.ended(&id(&server.jobs()[0]), "succeeded");
}

#[test]
fn the_log_is_json_with_request_and_job_ids() {
    let mut server = Site::sqlite().start(&[]);
    let reply = server.submission(QUICK).header("x-request-id", "trace-7").header("prefer", "wait=100").reply(202);
    assert_eq!(reply.headers()["x-request-id"], "trace-7");
    let job = id(&reply.json().unwrap());
    assert_eq!(server.get("/nothing").reply(404).headers()["x-request-id"].len(), 36);
    server.stop();

    let lines: Vec<Value> = server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let line = |message: &str| lines.iter().find(|line| line["message"] == message).unwrap();
    assert_eq!([&line("job accepted")["span"]["id"], &line("job accepted")["job"]], ["trace-7", &job]);
    assert_eq!([&line("job ended")["span"]["id"], &line("job ended")["status"]], [&job, "succeeded"]);
}

#[test]
fn a_wrong_setting_is_named_at_the_start() {
    let site = Site::sqlite();
    let server = site.start(&[]);
    assert!(site.refusal(&["--listen", server.url.trim_start_matches("http://")]).contains("--listen"));
    assert!(site.refusal(&["--data-dir", "/dev/null/data"]).contains("--data-dir"));
    assert!(site.refusal(&["--retention", "soon"]).contains("7d"));
    let url = format!("postgres://sssa:hunter2@127.0.0.1:{}/sssa", free_port());
    assert!(site.refusal(&["--database-url", &url]).contains("--store-url"));
    let store = format!("file://{}", site.folder.path().display());
    let unreachable = site.refusal(&["--database-url", &url, "--store-url", &store]);
    assert!(unreachable.contains("--database-url") && !unreachable.contains("hunter2"), "{unreachable}");
}
