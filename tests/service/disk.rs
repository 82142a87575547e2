//! Where files go, and a disk that is really full: a small tmpfs, in a mount namespace of the server's own.
#![cfg(target_os = "linux")]

use std::fs::File;
use std::io::Write;
use std::process::Command;

use reqwest::blocking::multipart::{Form, Part};

use crate::harness::*;

const MOUNT: &str = r#"mount -t tmpfs -o size=20m tmpfs "$0" && exec "$@""#;

fn on_a_small_disk(site: &Site) -> Command {
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--mount", "sh", "-c", MOUNT]).arg(site.folder.path());
    command
}

#[test]
#[ignore = "needs the right to make a mount namespace"]
fn a_full_disk_refuses_submissions_while_reading_and_deleting_work() {
    let site = Site::sqlite();
    let server = Server::start(wrapped(on_a_small_disk(&site), &site.command(&[])), site.folder.clone());
    let done = [(); 3].map(|()| server.solved());
    let result = server.result(&done[0]);
    let running = server.start_endless();

    let filler = format!("/proc/{}/root{}/filler", server.pid(), site.folder.path().display());
    let mut file = File::create(&filler).unwrap();
    while file.write_all(&[1; 4096]).is_ok() {}
    drop(file);

    server.submission(QUICK).problem(507, "storage_full");
    // The running job's own writes use up the log's room, and then draw on the reserve.
    until("the reserve is drawn on", || server.log().contains("the disk is full: "));
    server.submission(QUICK).problem(507, "storage_full");
    server.post("/v1/jobs").body(wordy(10)).problem(507, "storage_full");
    server.post("/v1/inspect").body(gzip(wordy(10).as_bytes())).problem(507, "storage_full");
    assert!(server.result(&done[0]) == result);
    server.get("/readyz").reply(200);
    server.cancel(&running).reply(200);
    server.ended(&running, "cancelled");
    server.delete(&done[1]).reply(204);
    assert_eq!(server.jobs().len(), 3);

    std::fs::remove_file(filler).unwrap();
    server.solved();

    // It is small as sent, and does not fit once it is unpacked.
    server.post("/v1/inspect").body(gzip(wordy(15).as_bytes())).problem(507, "storage_full");

    // There is room for this input, but not for its result too.
    let large = id(&server.post(&format!("/v1/jobs?{QUICK}")).body(wordy(4)).json_of(202));
    assert_eq!(server.ended(&large, "failed")["error"]["code"], "storage_full");
    server.solved();
}

#[test]
fn nothing_is_written_to_the_systems_temporary_folder() {
    let site = Site::sqlite();
    let mut command = site.command(&[]);
    command.env("TMPDIR", "/proc/absent");
    let server = Server::start(command, site.folder.clone());
    let packed = |bytes: &[u8]| Part::bytes(gzip(&gzip(bytes))).file_name("upload.gz");
    let observed = |row: &Vec<f64>| row.iter().map(|value| f64::from(!value.is_nan())).collect();
    let mask = json_body(&matrix(100, 6, 0).iter().map(observed).collect::<Vec<_>>()) + &" ".repeat(9 << 20);
    let form = Form::new().part("data", packed(wordy(9).as_bytes())).part("mask", packed(mask.as_bytes()));
    server.solve(server.post(&format!("/v1/jobs?{QUICK}")).multipart(form));
    assert_eq!(std::fs::read_dir(site.data_dir().join("tmp")).unwrap().count(), 0);
}
