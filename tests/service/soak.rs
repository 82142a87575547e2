//! Three replicas under seeded kills and freezes, and outages of the database and the bucket. It runs in real time.
//!
//! `SOAK_JOBS` and `SOAK_SEED` change it. `SOAK_OUTAGE` is the seconds that the first outage of each kind lasts.

use std::collections::{BTreeMap, HashSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::sleep;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use reqwest::blocking::RequestBuilder;
use serde_json::Value;

use crate::harness::*;

const INPUTS: usize = 20;
const JOBS_PER_FAULT: usize = 20;
const FLAGS: &[&str] = &["--lease", "3s", "--workers", "2", "--stall-timeout", "6s", "--max-queued", "1000000"];
/// Past the lease, so that a frozen worker wakes up to find a successor.
const FREEZE: Duration = Duration::from_secs(4);
const SHORT_OUTAGE: u64 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fault {
    Kill,
    Freeze,
    DatabaseCrash,
    DatabaseSilence,
    BucketCut,
    BucketSilence,
}

/// How many of each are in every twenty.
const MIX: [(Fault, usize); 6] = [
    (Fault::Kill, 12),
    (Fault::Freeze, 4),
    (Fault::DatabaseCrash, 1),
    (Fault::DatabaseSilence, 1),
    (Fault::BucketCut, 1),
    (Fault::BucketSilence, 1),
];

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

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

struct Installation {
    replicas: Vec<Server>,
    /// Of the replicas that were killed.
    log: Vec<Value>,
    site: Site,
    postgres: Postgres,
    to_database: Relay,
    to_bucket: Relay,
}

impl Installation {
    fn start() -> Self {
        let mut postgres = Postgres::create();
        postgres.start();
        let (site, to_database) = Site::on(&postgres).with_relay_to_database();
        let (site, to_bucket) = site.with_relay_to_bucket();
        let replicas = (0..3).map(|_| site.start(FLAGS)).collect();
        Self { replicas, log: Vec::new(), site, postgres, to_database, to_bucket }
    }

    fn clients(&self) -> Vec<Client> {
        self.replicas.iter().map(|replica| Client::clone(replica)).collect()
    }

    /// Returns once the fault is over.
    fn suffer(&mut self, fault: Fault, replica: usize, outage: Duration) {
        let interrupt = |relay: &Relay, link| {
            relay.set(link);
            sleep(outage);
            relay.set(Link::Open);
        };
        match fault {
            Fault::Kill => {
                self.replicas[replica].kill();
                self.log.extend(self.replicas[replica].log_lines());
                self.replicas[replica] = self.site.start(FLAGS);
            }
            Fault::Freeze => {
                self.replicas[replica].signal("STOP");
                sleep(FREEZE);
                self.replicas[replica].signal("CONT");
            }
            Fault::DatabaseCrash => {
                self.postgres.crash();
                sleep(outage);
                self.postgres.start();
            }
            Fault::DatabaseSilence => interrupt(&self.to_database, Link::Silent),
            Fault::BucketCut => interrupt(&self.to_bucket, Link::Cut),
            Fault::BucketSilence => interrupt(&self.to_bucket, Link::Silent),
        }
    }
}

/// The reply to a request that may meet what is left of the last fault.
fn patiently(request: impl Fn() -> RequestBuilder) -> Value {
    eventually("a replica answers", || request().send().ok().filter(|reply| reply.status() != 503)?.json().ok())
}

#[test]
fn no_job_is_lost_doubled_or_wrong() {
    let (seed, jobs) = (setting("SOAK_SEED", 1), setting("SOAK_JOBS", 400) as usize);
    let calm = Site::sqlite().start(&[]);
    let expected: Vec<_> = (0..INPUTS).map(|number| calm.solve(submission(&calm, number))).collect();

    let mut random = StdRng::seed_from_u64(seed);
    let mix = MIX.iter().flat_map(|&(fault, count)| std::iter::repeat_n(fault, count));
    let mut faults: Vec<_> = mix.cycle().take(jobs / JOBS_PER_FAULT).collect();
    faults.shuffle(&mut random);

    let mut installation = Installation::start();
    let clients = Mutex::new(installation.clients());
    let (next, begun, accepted) = (AtomicUsize::new(0), AtomicUsize::new(0), Mutex::new(Vec::new()));
    let mut suffered = BTreeMap::new();
    std::thread::scope(|threads| {
        for _ in 0..6 {
            threads.spawn(|| {
                for number in std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|number| *number < jobs)
                {
                    // Submissions and faults keep step, so that the faults strike while there is work.
                    until("the faults catch up", || number / JOBS_PER_FAULT <= begun.load(Relaxed));
                    let id = submit(&clients, number);
                    accepted.lock().unwrap().push((number, id));
                }
            });
        }
        for (number, &fault) in faults.iter().enumerate() {
            let due = number * JOBS_PER_FAULT + random.random_range(0..JOBS_PER_FAULT);
            until("the fault is due", || accepted.lock().unwrap().len() >= due);
            let times = suffered.entry(fault).or_insert(0);
            let outage = if *times == 0 { setting("SOAK_OUTAGE", SHORT_OUTAGE) } else { SHORT_OUTAGE };
            *times += 1;
            begun.fetch_add(1, Relaxed);
            installation.suffer(fault, random.random_range(0..3), Duration::from_secs(outage));
            *clients.lock().unwrap() = installation.clients();
        }
    });

    let judge = &installation.replicas[0];
    let (mut lost, mut wrong, mut crashed, mut rerun) = (0, 0, 0, 0);
    for (number, id) in accepted.into_inner().unwrap() {
        let job = patiently(|| judge.of(&id, "").header("prefer", "wait=60"));
        rerun += usize::from(job["attempt"].as_u64() > Some(1));
        match job["status"].as_str() {
            Some("succeeded") => {
                wrong += usize::from(patiently(|| judge.of(&id, "/result")) != expected[number % INPUTS])
            }
            // Struck three times, it has ended as it should.
            Some("failed") if job["error"]["code"] == "crashed" && job["attempt"] == 3 => crashed += 1,
            _ => lost += 1,
        }
    }
    let mut log = std::mem::take(&mut installation.log);
    log.extend(installation.replicas.iter().flat_map(Server::log_lines));
    let mut seen = HashSet::new();
    let ends = log.iter().filter(|line| line["message"] == "job ended");
    let doubled = ends.filter(|line| !seen.insert(line["span"]["id"].to_string())).count();
    let doubled = doubled + judge.jobs().len().saturating_sub(jobs);

    println!(
        "seed {seed}: {jobs} jobs, {suffered:?}; {rerun} run again, {crashed} failed by three crashes; \
         {lost} lost, {doubled} doubled, {wrong} wrong"
    );
    assert_eq!((lost, doubled, wrong), (0, 0, 0));
    assert!(rerun > 0 && crashed <= jobs / 100 && seen.len() > jobs / 2, "the soak did not test what it should");
}
