//! A job's life while nothing breaks. One replica serves and another works, so each test also shows
//! that any replica answers for any job.

use serde_json::{Value, json};

use crate::harness::*;

super::on_both! {
    jobs_are_listed_newest_first_by_page_and_status,
    records_can_be_read_by_page_and_streamed_with_resume,
    cancel_stops_a_running_job_and_ends_a_queued_one,
    delete_stops_a_job_and_removes_its_data,
    a_job_past_its_time_fails,
    an_idempotency_key_gives_one_job_however_it_is_raced,
    retention_removes_ended_jobs_only,
    orphans_are_swept_and_nothing_else,
    a_damaged_input_fails_its_job_alone,
    a_table_of_many_blocks_comes_back_whole,
}

fn pair(site: &Site) -> (Server, Server) {
    (site.start(&["--role", "api"]), site.start(&["--role", "worker"]))
}

fn indices(page: &Value) -> Vec<u64> {
    page["iterations"].as_array().unwrap().iter().map(|record| record["index"].as_u64().unwrap()).collect()
}

fn jobs_are_listed_newest_first_by_page_and_status(site: &Site) {
    let api = site.start(&["--role", "api"]);
    let ids: Vec<_> = (0..4).map(|_| api.submit(QUICK)).collect();
    api.cancel(&ids[1]).reply(200);
    let page = |query: &str| {
        let page = api.get(&format!("/v1/jobs?{query}")).json_of(200);
        (page["jobs"].as_array().unwrap().iter().map(id).collect::<Vec<_>>(), page["next"].clone())
    };
    let pick = |places: &[usize]| places.iter().map(|at| ids[*at].clone()).collect::<Vec<_>>();
    assert_eq!(page("limit=2"), (pick(&[3, 2]), json!(ids[2])));
    assert_eq!(page(&format!("limit=2&after={}", ids[2])), (pick(&[1, 0]), Value::Null));
    assert_eq!(page("status=queued").0, pick(&[3, 2, 0]));
    assert_eq!([api.metric("sssa_jobs_queued"), api.metric("sssa_jobs_running")], [Some(3.0), Some(0.0)]);
    assert!(api.metric("sssa_oldest_queued_job_age_seconds").unwrap() > 0.0);
}

fn records_can_be_read_by_page_and_streamed_with_resume(site: &Site) {
    let (api, worker) = pair(site);
    worker.get("/v1/jobs").problem(404, "route_not_found");
    let id = api.start_endless();
    let mut events = Events::open(&api, &id);
    assert_eq!(events.next().unwrap().data["status"], "running");
    let first: Vec<_> = events.take(5).map(|event| (event.name, event.id.unwrap())).collect();
    assert_eq!(first, (1..=5).map(|index| ("iteration".to_owned(), index)).collect::<Vec<_>>());
    let page = api.of(&id, "/iterations?after=1&limit=3").json_of(200);
    assert_eq!((indices(&page), &page["next"]), (vec![2, 3, 4], &json!(4)));
    let seen = api.job(&id)["progress"].clone();
    api.job_when(&id, "progress moves", |job| job["progress"]["updated_at"].as_str() > seen["updated_at"].as_str());

    let resumed = Events::open(&api.with("last-event-id", "3"), &id);
    api.cancel(&id).reply(200);
    let resumed: Vec<_> = resumed.collect();
    let job = api.ended(&id, "cancelled");
    let last = job["progress"]["iteration"].as_u64().unwrap();
    assert_eq!(resumed.iter().filter_map(|event| event.id).collect::<Vec<_>>(), (4..=last).collect::<Vec<_>>());
    assert_eq!(resumed.last().unwrap().data, job);
}

fn cancel_stops_a_running_job_and_ends_a_queued_one(site: &Site) {
    let (api, _worker) = pair(site);
    let (running, queued) = (api.start_endless(), api.submit(QUICK));
    assert_eq!(api.cancel(&queued).json_of(200)["status"], "cancelled");
    let asked = api.cancel(&running).json_of(200);
    assert_eq!((&asked["status"], &asked["cancel_requested"]), (&json!("running"), &json!(true)));
    assert!(api.ended(&running, "cancelled")["expires_at"].is_string());

    // The only worker is free again, and a cancel cannot undo a success.
    let next = api.solved();
    assert_eq!(api.cancel(&next).json_of(200), api.ended(&next, "succeeded"));
    assert_eq!(api.job(&queued)["attempt"], 0);
    assert_eq!(site.results(), [format!("{next}.1.result")]);
}

fn delete_stops_a_job_and_removes_its_data(site: &Site) {
    let (api, _worker) = pair(site);
    let (done, running, queued) = (api.solved(), api.start_endless(), api.submit(QUICK));
    let events = Events::open(&api, &running);
    for id in [&done, &queued, &running] {
        api.delete(id).reply(204);
        api.of(id, "").problem(404, "job_not_found");
        api.delete(id).problem(404, "job_not_found");
    }
    assert_eq!(events.last().unwrap().name, "deleted");
    let next = api.solved();
    until("only the new job's are left", || site.blobs() == [format!("{next}.1.result"), format!("{next}.input")]);
}

fn a_job_past_its_time_fails(site: &Site) {
    let (api, worker) = (site.start(&["--role", "api", "--max-run-time", "1s"]), site.start(&["--role", "worker"]));
    for (query, limit) in [(format!("{ENDLESS}&timeout_seconds=0.25"), "0.25 s"), (ENDLESS.to_owned(), " 1 s")] {
        let id = api.submit(&query);
        let error = api.ended(&id, "failed")["error"].clone();
        assert!(error["code"] == "timed_out" && error["detail"].as_str().unwrap().contains(limit), "{error}");
        api.of(&id, "/result").problem(409, "job_failed");
    }
    until("both are counted", || worker.metric(r#"sssa_job_failures_total{code="timed_out"}"#) == Some(2.0));
    assert_eq!(worker.metric("sssa_job_run_seconds_count"), Some(2.0));
}

fn an_idempotency_key_gives_one_job_however_it_is_raced(site: &Site) {
    let replicas = [(); 2].map(|()| site.start(&["--role", "api", "--max-queued", "1"]));
    let callers = [0, 1, 0, 1, 0, 1].map(|at| replicas[at].with("idempotency-key", "once"));
    let replies = std::thread::scope(|threads| {
        callers
            .each_ref()
            .map(|caller| threads.spawn(|| caller.submission(QUICK).reply(202)))
            .map(|it| it.join().unwrap())
    });
    assert_eq!(replies.iter().filter(|reply| !reply.headers().contains_key("idempotent-replayed")).count(), 1);
    let ids = replies.map(|reply| id(&reply.json().unwrap()));
    assert!(ids.iter().all(|id| *id == ids[0]));

    let caller = &callers[0];
    caller.submission(ENDLESS).problem(422, "idempotency_key_reused");
    caller.post(&format!("/v1/jobs?{QUICK}")).body(npy(&matrix(40, 12, 1))).problem(422, "idempotency_key_reused");
    assert_eq!((caller.jobs().len(), site.blobs()), (1, vec![format!("{}.input", ids[0])]));
}

fn retention_removes_ended_jobs_only(site: &Site) {
    let mut server = site.start(&["--retention", "0"]);
    let for_ever = server.solved();
    server.stop();

    let server = site.start(&["--retention", "1h", "--lease", "9h"]);
    let (expiring, running) = (server.solved(), server.start_endless());
    site.pass_hours(2);
    until("it expires", || server.of(&expiring, "").send().unwrap().status() == 404);
    let kept = [format!("{for_ever}.1.result"), format!("{for_ever}.input"), format!("{running}.input")];
    until("its blobs go", || site.blobs() == kept);
    assert!(server.job(&for_ever)["expires_at"].is_null());
    assert_eq!(server.job(&running)["status"], "running");
}

fn orphans_are_swept_and_nothing_else(site: &Site) {
    let mut server = site.start(&[]);
    let (done, running, queued) = (server.solved(), server.start_endless(), server.submit(QUICK));
    server.stop();
    site.plant_blob("notes.txt");
    // As in a store that was copied after its database.
    site.plant_blob(&format!("{queued}.1.result"));
    for orphan in
        ["019b3c9e-5f0a-7c11-8a52-6f1d0c2b7e44.input", &format!("{done}.2.result"), &format!("{running}.1.result")]
    {
        site.plant_blob(orphan);
    }
    let _server = site.start(&["--role", "api", "--orphan-age", "1s"]);
    let kept = [
        format!("{done}.1.result"),
        format!("{done}.input"),
        format!("{running}.input"),
        format!("{queued}.1.result"),
        format!("{queued}.input"),
        "notes.txt".into(),
    ];
    until("the orphans go", || site.blobs() == kept);
}

fn a_damaged_input_fails_its_job_alone(site: &Site) {
    let api = site.start(&["--role", "api"]);
    let damaged = api.submit(QUICK);
    site.plant_blob(&format!("{damaged}.input"));
    let _worker = site.start(&["--role", "worker"]);
    assert_eq!(api.ended(&damaged, "failed")["error"]["code"], "input_lost");
    api.solved();
}

/// Past the sizes at which an upload goes to disk, a download to chunks, and S3 to parts.
fn a_table_of_many_blocks_comes_back_whole(site: &Site) {
    let server = site.start(&[]);
    let sent = wordy(13);
    let job = id(&server.post(&format!("/v1/jobs?{QUICK}")).body(sent.clone()).json_of(202));
    server.ended(&job, "succeeded");
    let got = String::from_utf8(server.of(&job, "/result?format=csv").bytes()).unwrap();
    let notes = |table: &str| table.lines().map(|line| line.split(',').next().unwrap().to_owned()).collect::<Vec<_>>();
    assert!(notes(&got) == notes(&sent));
}
