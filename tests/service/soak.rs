//! Three replicas and 500 jobs, under seeded kills and freezes.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use reqwest::blocking::RequestBuilder;
use serde_json::Value;

use crate::harness::*;

const JOBS: usize = 500;
const INPUTS: usize = 20;
const FAULTS: usize = 24;
const FLAGS: &[&str] = &["--lease", "2s", "--workers", "2"];
/// Past the lease, so that a frozen worker wakes up to find a successor.
const FREEZE: Duration = Duration::from_millis(3500);

fn submission(client: &Client, number: usize) -> RequestBuilder {
    client.post(&format!("/v1/jobs?{QUICK}")).body(npy(&matrix(24, 8, (number % INPUTS) as u64)))
}

/// As a careful client would: the same key again, on the next replica, until one says 202.
fn submit(clients: &Mutex<Vec<Client>>, number: usize) -> String {
    let mut tries = number..;
    eventually("a replica accepts the job", || {
        let client = clients.lock().unwrap()[tries.next()? % 3].with("idempotency-key", &number.to_string());
        let reply = submission(&client, number).timeout(Duration::from_secs(2)).send().ok()?;
        assert!(matches!(reply.status().as_u16(), 202 | 503), "{}", reply.text().unwrap());
        reply.json::<Value>().ok()?["id"].as_str().map(str::to_owned)
    })
}

#[test]
fn no_job_is_lost_doubled_or_wrong() {
    let seed = std::env::var("SOAK_SEED").map_or(1, |seed| seed.parse().unwrap());
    let calm = Site::sqlite().start(&[]);
    let expected: Vec<_> = (0..INPUTS).map(|number| calm.solve(submission(&calm, number))).collect();

    let site = Site::postgres();
    let mut replicas: Vec<_> = (0..3).map(|_| site.start(FLAGS)).collect();
    let clients = Mutex::new(replicas.iter().map(|replica| Client::clone(replica)).collect());
    let (next, faults, accepted) = (AtomicUsize::new(0), AtomicUsize::new(0), Mutex::new(Vec::new()));
    let (mut log, mut kills) = (Vec::new(), 0);
    std::thread::scope(|threads| {
        for _ in 0..6 {
            threads.spawn(|| {
                for number in std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|number| *number < JOBS)
                {
                    // Submissions and faults keep step, so that the faults strike while there is work.
                    until("the faults catch up", || number * FAULTS / JOBS <= faults.load(Relaxed));
                    let id = submit(&clients, number);
                    accepted.lock().unwrap().push((number, id));
                }
            });
        }
        let mut random = StdRng::seed_from_u64(seed);
        for fault in 0..FAULTS {
            let due = (fault * JOBS + random.random_range(0..JOBS)) / FAULTS;
            until("the fault is due", || accepted.lock().unwrap().len() >= due);
            let at = random.random_range(0..3);
            if random.random_bool(0.25) {
                replicas[at].signal("STOP");
                faults.fetch_add(1, Relaxed);
                std::thread::sleep(FREEZE);
                replicas[at].signal("CONT");
            } else {
                replicas[at].kill();
                faults.fetch_add(1, Relaxed);
                kills += 1;
                log.extend(replicas[at].log_lines());
                replicas[at] = site.start(FLAGS);
                clients.lock().unwrap()[at] = Client::clone(&replicas[at]);
            }
        }
    });

    let judge = &replicas[0];
    let (mut lost, mut wrong, mut crashed, mut rerun) = (0, 0, 0, 0);
    for (number, id) in accepted.into_inner().unwrap() {
        let job: Value = judge.of(&id, "").header("prefer", "wait=60").send().unwrap().json().unwrap();
        rerun += usize::from(job["attempt"].as_u64() > Some(1));
        match job["status"].as_str() {
            Some("succeeded") => wrong += usize::from(judge.result(&id) != expected[number % INPUTS]),
            // Struck three times, it has ended as it should.
            Some("failed") if job["error"]["code"] == "crashed" && job["attempt"] == 3 => crashed += 1,
            _ => lost += 1,
        }
    }
    log.extend(replicas.iter().flat_map(Server::log_lines));
    let mut seen = HashSet::new();
    let ends = log.iter().filter(|line| line["message"] == "job ended");
    let doubled = ends.filter(|line| !seen.insert(line["span"]["id"].to_string())).count();
    let doubled = doubled + judge.jobs().len().saturating_sub(JOBS);

    println!(
        "seed {seed}: {JOBS} jobs, {kills} kills, {} freezes; {rerun} run again, {crashed} failed by three crashes; \
         {lost} lost, {doubled} doubled, {wrong} wrong",
        FAULTS - kills
    );
    assert_eq!((lost, doubled, wrong), (0, 0, 0));
    assert!(rerun > 0 && crashed < 5 && seen.len() > JOBS / 2, "the soak did not test what it should");
}
