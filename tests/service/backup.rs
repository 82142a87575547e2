//! The manual's own commands for a backup, run while jobs come and end.

use std::path::Path;
use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::harness::*;
use crate::models::{factor, learn, put};

const MOST_JOBS: usize = 300;

/// The lines of the manual's block that has this word in it.
fn commands(word: &str) -> Vec<String> {
    let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/reference/operations.md")).unwrap();
    let mut blocks = manual.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    blocks.find(|block| block.contains(word)).unwrap().lines().map(str::to_owned).collect()
}

fn run(line: &str, folder: &Path, database_url: &str) {
    let mut shell = Command::new("sh");
    let output = shell.args(["-c", line]).current_dir(folder).env("SSSA_DATABASE_URL", database_url).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
}

/// Every job that the copy of the database has ends before the blobs are copied, and its model is replaced, which is
/// the worst case.
fn assert_nothing_is_lost(server: Server, lines: &[String], run: impl Fn(&str), restore: impl Fn() -> Server) {
    let learners = [2, 3].map(|factor| learn(&server, factor));
    put(&server, &format!("m?job={}", learners[0])).reply(201);
    let (expected, endless) = (server.result(&server.solved()), server.start_endless());
    let (accepted, is_over) = (Mutex::new(Vec::new()), AtomicBool::new(false));
    let so_far = || accepted.lock().unwrap().clone();
    let (of_blobs, of_database) = lines.split_last().unwrap();
    let promised = std::thread::scope(|threads| {
        for _ in 0..3 {
            threads.spawn(|| {
                while !is_over.load(Relaxed) && so_far().len() < MOST_JOBS {
                    let job = server.submit(QUICK);
                    accepted.lock().unwrap().push(job);
                }
            });
        }
        let promised = eventually("there is load", || Some(so_far()).filter(|jobs| jobs.len() >= 40));
        of_database.iter().for_each(|line| run(line));
        put(&server, &format!("m?job={}", learners[1])).reply(200);
        server.cancel(&endless).reply(200);
        server.ended(&endless, "cancelled");
        so_far().iter().for_each(|job| drop(server.ended(job, "succeeded")));
        run(of_blobs);
        is_over.store(true, Relaxed);
        promised
    });
    drop(server);

    let restored = restore();
    let jobs: Vec<_> = restored.jobs().iter().map(id).collect();
    assert!(promised.iter().all(|job| jobs.contains(job)));
    assert_eq!(factor(&restored, "m").0, 2.0);
    for job in jobs.iter().filter(|job| **job != endless && !learners.contains(job)) {
        restored.ended(job, "succeeded");
        assert!(restored.result(job) == expected);
    }
    restored.running(&endless, 2);
    restored.job_when(&endless, "it computes", |job| job["progress"]["iteration"].as_u64() > Some(0));
}

/// The sweep runs throughout.
const FLAGS: [&str; 4] = ["--workers", "2", "--orphan-age", "1s"];

#[test]
fn a_backup_of_one_machine_loses_no_job() {
    program("sqlite3", "SQLite");
    let site = Site::sqlite();
    let folder = site.folder.path();
    let start = |data: &str| site.start(&[&FLAGS[..], &["--data-dir", folder.join(data).to_str().unwrap()]].concat());
    assert_nothing_is_lost(start("sssa-data"), &commands("sqlite3"), |line| run(line, folder, ""), || start("copy"));
}

#[test]
fn a_backup_of_replicas_loses_no_job() {
    let (live, spare) = (Site::postgres(), Site::postgres());
    let folder = live.folder.path();
    let start = |site: &Site, store: &str| {
        site.start(&[&FLAGS[..], &["--store-url", &format!("file://{}", folder.join(store).display())]].concat())
    };
    let restore = || {
        run(r#"psql -X -v ON_ERROR_STOP=1 -f copy/jobs.sql "$SSSA_DATABASE_URL""#, folder, &spare.database_url());
        start(&spare, "copy/store")
    };
    let run = |line: &str| run(&line.replace("/mnt/sssa/", ""), folder, &live.database_url());
    assert_nothing_is_lost(start(&live, "store"), &commands("pg_dump"), run, restore);
}
