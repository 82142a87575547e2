//! Processes that are killed, frozen and shut down.

use std::time::Duration;

use crate::harness::*;

super::on_both! {
    kill_9_loses_nothing_and_changes_no_result,
    the_third_crash_fails_a_job_and_the_queue_moves_on,
    jobs_on_their_last_chance_do_not_share_a_process,
    a_shutdown_hands_jobs_back_and_is_no_crash,
    a_cancel_outlives_the_worker,
    a_frozen_worker_cannot_overwrite_its_successor,
}

/// No test waits for a lease to run out, and no loaded machine fakes a crash. Tests step the clock instead.
const WORKER: &[&str] = &["--lease", "1h"];

/// A replica that rescues jobs. Its own short lease only shortens the amnesty that follows its start.
fn rescuer(site: &Site) -> Server {
    site.start(&["--role", "api", "--lease", "1s"])
}

/// `kill -9`, the end of its leases, and their rescue.
fn crash(site: &Site, mut worker: Server, rescuer: &Server) {
    worker.kill();
    site.pass_hours(2);
    until("its jobs are rescued", || rescuer.metric("sssa_jobs_running") == Some(0.0));
}

fn kill_9_loses_nothing_and_changes_no_result(site: &Site) {
    let lasting = lasting();
    // With no time of expiry, an ended job stays the same as the clock is stepped.
    let (rescuer, server) = (rescuer(site), site.start(&[WORKER, &["--retention", "0"]].concat()));
    let done = server.solved();
    let before = (server.job(&done), server.result(&done), server.of(&done, "/iterations").json_of(200));
    let (running, queued) = (server.submit(&lasting.query), server.submit(QUICK));
    server.running(&running, 1);
    crash(site, server, &rescuer);

    let server = site.start(WORKER);
    assert!(before == (server.job(&done), server.result(&done), server.of(&done, "/iterations").json_of(200)));
    assert!(server.ended(&running, "succeeded")["attempt"] == 2);
    assert!(server.result(&running) == lasting.result);
    let indices: Vec<_> = Events::open(&server, &running).filter_map(|event| event.id).collect();
    assert!(indices == (1..=lasting.iterations as u64).collect::<Vec<_>>());
    server.ended(&queued, "succeeded");
    assert!(server.result(&queued) == before.1);
}

fn the_third_crash_fails_a_job_and_the_queue_moves_on(site: &Site) {
    let (rescuer, mut server) = (rescuer(site), site.start(WORKER));
    let killer = server.submit(ENDLESS);
    for attempt in 1..=3 {
        server.running(&killer, attempt);
        crash(site, server, &rescuer);
        server = site.start(WORKER);
    }
    let job = server.ended(&killer, "failed");
    assert!(job["error"]["code"] == "crashed" && job["attempt"] == 3 && job["expires_at"].is_string(), "{job}");
    let next = server.solved();
    assert_eq!(site.results(), [format!("{next}.1.result")]);
}

fn jobs_on_their_last_chance_do_not_share_a_process(site: &Site) {
    let flags = [WORKER, &["--workers", "2"]].concat();
    let (rescuer, mut server) = (rescuer(site), site.start(&flags));
    let pair = [server.submit(ENDLESS), server.submit(ENDLESS)];
    for attempt in 1..=2 {
        pair.iter().for_each(|id| drop(server.running(id, attempt)));
        crash(site, server, &rescuer);
        server = site.start(&flags);
    }
    let statuses =
        || pair.each_ref().map(|id| server.job(id)).map(|job| format!("{} {}", job["status"], job["attempt"]));
    let apart = || {
        let mut statuses = statuses();
        statuses.sort();
        statuses == [r#""queued" 2"#, r#""running" 3"#]
    };
    until("one runs again", apart);
    // A later job gets the second worker, so the other was passed over.
    server.solved();
    assert!(apart());
}

fn a_shutdown_hands_jobs_back_and_is_no_crash(site: &Site) {
    let api = site.start(&["--role", "api"]);
    let id = api.submit(ENDLESS);
    for attempt in 1..=4 {
        let mut worker = site.start(WORKER);
        api.running(&id, attempt);
        worker.stop();
        assert_eq!(api.job(&id)["status"], "queued");
    }
}

fn a_cancel_outlives_the_worker(site: &Site) {
    let (api, mut worker) = (rescuer(site), site.start(WORKER));
    let id = api.start_endless();
    worker.kill();
    assert_eq!(api.cancel(&id).json_of(200)["status"], "running");
    site.pass_hours(2);
    assert_eq!(api.ended(&id, "cancelled")["attempt"], 1);
}

fn a_frozen_worker_cannot_overwrite_its_successor(site: &Site) {
    let lasting = lasting();
    let (api, frozen) = (rescuer(site), site.start(WORKER));
    let id = api.submit(&lasting.query);
    api.running(&id, 1);
    // Frozen inside a write, it would hold SQLite's one lock, and no one could succeed it.
    until("it is frozen between writes", || {
        frozen.signal("STOP");
        let write = api.cancel("019b3c9e-5f0a-7c11-8a52-6f1d0c2b7e44").timeout(Duration::from_secs(2)).send();
        write.inspect_err(|_| frozen.signal("CONT")).is_ok()
    });
    site.pass_hours(2);
    let _successor = site.start(WORKER);
    api.running(&id, 2);

    frozen.signal("CONT");
    until("it gives the job up", || frozen.log().contains("job given up"));
    assert_eq!(api.ended(&id, "succeeded")["attempt"], 2);
    assert!(api.result(&id) == lasting.result);
    assert!(!frozen.log().contains("job ended"));
    until("only the successor's result is left", || site.results() == [format!("{id}.2.result")]);
}
