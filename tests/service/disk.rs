//! A disk that is really full: a small tmpfs, in a mount namespace of the server's own.
#![cfg(target_os = "linux")]

use std::fs::File;
use std::io::Write;
use std::process::Command;

use crate::harness::*;

const MOUNT: &str = r#"mount -t tmpfs -o size=20m tmpfs "$0" && exec "$@""#;

fn on_a_small_disk(site: &Site) -> Command {
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--mount", "sh", "-c", MOUNT]).arg(site.folder.path());
    command
}

#[test]
fn a_full_disk_refuses_submissions_while_reading_and_deleting_work() {
    let site = Site::sqlite();
    if !on_a_small_disk(&site).arg("true").status().is_ok_and(|status| status.success()) {
        assert!(std::env::var_os("CI").is_none(), "this test needs `unshare --map-root-user --mount` to work");
        // Straight to the terminal, past the capture of a passing test's output.
        return writeln!(std::io::stderr(), "SKIPPED the full disk: this user may not make a mount namespace").unwrap();
    }
    let (plain, mut command) = (site.command(&[]), on_a_small_disk(&site));
    command.arg(plain.get_program()).args(plain.get_args());
    for (name, value) in plain.get_envs() {
        match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        };
    }
    let server = Server::start(command, site.folder.clone());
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
    assert!(server.result(&done[0]) == result);
    server.get("/readyz").reply(200);
    server.cancel(&running).reply(200);
    server.ended(&running, "cancelled");
    server.delete(&done[1]).reply(204);
    assert_eq!(server.jobs().len(), 3);

    std::fs::remove_file(filler).unwrap();
    server.solved();

    // There is room for this input, but not for its result too.
    let large = id(&server.post(&format!("/v1/jobs?{QUICK}")).body(wordy(7)).json_of(202));
    assert_eq!(server.ended(&large, "failed")["error"]["code"], "storage_full");
    server.solved();
}
