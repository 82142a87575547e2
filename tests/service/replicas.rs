//! What only a shared database and store can go through.

use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::harness::*;

#[test]
fn replicas_that_start_together_migrate_safely() {
    for site in [Site::postgres(), Site::sqlite()] {
        let replicas = std::thread::scope(|threads| {
            [(); 5].map(|()| threads.spawn(|| site.start(&[]))).map(|starting| starting.join().unwrap())
        });
        let id = replicas[0].solved();
        assert!(replicas.iter().all(|replica| replica.result(&id) == replicas[0].result(&id)));
    }
}

#[test]
fn a_database_restart_loses_nothing_and_needs_no_restart_of_ours() {
    let lasting = lasting();
    let mut postgres = Postgres::create();
    postgres.start();
    let site = Site::on(&postgres);
    let server = site.start(&["--workers", "2", "--lease", "8s"]);
    let (endless, finishing, queued) = (server.start_endless(), server.submit(&lasting.query), server.submit(QUICK));
    server.running(&finishing, 1);
    let mut events = Events::open(&server, &finishing);
    assert_eq!(events.next().unwrap().name, "status");

    postgres.crash();
    // Each of these waits some seconds for a connection, so together they outlast the leases.
    server.get("/readyz").problem(503, "database_unavailable");
    server.submission(QUICK).problem(503, "database_unavailable");
    assert_eq!(server.metric("sssa_jobs_queued"), None);
    server.get("/livez").reply(200);
    postgres.start();

    until("it is ready again", || server.get("/readyz").send().unwrap().status() == 200);
    assert_eq!(server.ended(&finishing, "succeeded")["attempt"], 1);
    assert!(server.result(&finishing) == lasting.result);
    assert_eq!(events.filter(|event| event.name == "iteration").count(), lasting.iterations);
    server.ended(&queued, "succeeded");
    server.cancel(&endless).reply(200);
    assert_eq!(server.ended(&endless, "cancelled")["attempt"], 1);
    assert_eq!(server.jobs().len(), 3);
}

/// Passes connections on to `target` while the switch is on, and hangs up while it is off.
fn relay(target: &str) -> (String, Arc<AtomicBool>) {
    let (listener, switch) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(AtomicBool::new(true)));
    let url = format!("http://{}", listener.local_addr().unwrap());
    let (target, on) = (target.trim_start_matches("http://").to_owned(), switch.clone());
    std::thread::spawn(move || {
        for near in listener.incoming().flatten().filter(|_| on.load(Relaxed)) {
            let far = TcpStream::connect(&target).unwrap();
            for (mut from, mut to) in [(near.try_clone().unwrap(), far.try_clone().unwrap()), (far, near)] {
                std::thread::spawn(move || (std::io::copy(&mut from, &mut to), to.shutdown(Shutdown::Both)));
            }
        }
    });
    (url, switch)
}

#[test]
fn a_result_waits_for_a_store_that_is_out() {
    let (lasting, site) = (lasting(), Site::postgres());
    let (endpoint, switch) = relay(Site::s3_endpoint());
    let mut command = site.command(&[]);
    // With no idle connections kept, every request meets the switch.
    command.env("AWS_ENDPOINT", endpoint).env("AWS_POOL_MAX_IDLE_PER_HOST", "0");
    let server = Server::start(command, site.folder.clone());
    let id = server.submit(&lasting.query);
    server.job_when(&id, "it computes", |job| job["progress"]["iteration"].as_u64() > Some(0));

    switch.store(false, Relaxed);
    server.submission(QUICK).problem(503, "storage_unavailable");
    until("the result cannot be stored", || server.log().contains("could not move the job's data"));
    switch.store(true, Relaxed);
    assert_eq!(server.ended(&id, "succeeded")["attempt"], 1);
    assert!(server.result(&id) == lasting.result);
    assert_eq!(server.jobs().len(), 1);
}

#[test]
fn a_server_on_another_database_leaves_a_shared_stores_blobs_alone() {
    let (ours, theirs) = (Site::sqlite(), Site::sqlite());
    let server = ours.start(&[]);
    let id = server.solved();
    let store = format!("file://{}", ours.data_dir().join("blobs").display());
    let stranger = theirs.start(&["--store-url", &store, "--orphan-age", "1s"]);

    // An orphan of its own, younger than our result, shows when its sweep has passed.
    let own = stranger.solved();
    let folders = std::fs::read_dir(ours.data_dir().join("blobs")).unwrap().map(|folder| folder.unwrap().path());
    let orphan = folders.max().unwrap().join(format!("{own}.9.result"));
    std::fs::write(&orphan, "junk").unwrap();
    until("the sweep has passed", || !orphan.exists());
    server.result(&id);
}

#[test]
fn a_missing_bucket_is_named_at_the_start() {
    assert!(Site::postgres().refusal(&["--store-url", "s3://no-such-bucket"]).contains("NoSuchBucket"));
}
