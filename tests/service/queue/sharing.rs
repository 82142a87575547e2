//! How owners and jobs share the queue, the workers and the memory.

use crate::harness::*;

super::on_both! {
    owners_take_turns,
    an_owners_queue_is_limited,
    workers_take_no_more_than_fits_in_memory,
}

fn owners_take_turns(site: &Site) {
    let api = site.start(&["--role", "api", "--owner-header", "x-user"]);
    let (greedy, modest) = (api.with("x-user", "greedy"), api.with("x-user", "modest"));
    let (many, few) = ([(); 3].map(|()| greedy.submit(ENDLESS)), [(); 2].map(|()| modest.submit(ENDLESS)));
    let _worker = site.start(&["--role", "worker"]);
    for (owner, id) in [(&greedy, &many[0]), (&modest, &few[0]), (&greedy, &many[1]), (&modest, &few[1])] {
        owner.running(id, 1);
        owner.cancel(id).reply(200);
    }
}

fn an_owners_queue_is_limited(site: &Site) {
    let api = site.start(&["--role", "api", "--owner-header", "x-user", "--max-queued", "2"]);
    let full = api.with("x-user", "full");
    let ids = [full.submit(QUICK), full.submit(QUICK)];
    assert!(full.submission(QUICK).reply(429).headers().contains_key("retry-after"));
    full.submission(QUICK).header("idempotency-key", "new").problem(429, "queue_full");
    assert_eq!(site.blobs().len(), 2);
    api.with("x-user", "other").submit(QUICK);
    full.cancel(&ids[0]).reply(200);
    full.submit(QUICK);
}

fn workers_take_no_more_than_fits_in_memory(site: &Site) {
    // The refusal of a small server tells the job's estimate.
    let body = npy(&matrix(2000, 100, 0));
    let submission = |server: &Server| server.post(&format!("/v1/jobs?{ENDLESS}")).body(body.clone());
    let detail = submission(&site.start(&["--role", "api", "--max-memory", "2MB"])).problem(413, "too_much_memory");
    let megabytes: f64 = detail.split(' ').find_map(|word| word.parse().ok()).unwrap();
    let room_for = |jobs: f64| site.start(&["--workers", "3", "--max-memory", &format!("{}MB", megabytes * jobs)]);

    let mut server = room_for(1.5);
    let [first, second] = [(); 2].map(|()| id(&submission(&server).json_of(202)));
    let seen = server.running(&first, 1)["progress"]["updated_at"].clone();
    server.job_when(&first, "time passes", |job| job["progress"]["updated_at"] != seen);
    assert_eq!(server.job(&second)["status"], "queued");
    server.cancel(&first).reply(200);
    server.running(&second, 1);
    server.stop();

    // A replica too small for a job leaves it to others, and goes on with the rest.
    let small = room_for(0.9);
    small.solved();
    assert_eq!(small.job(&second)["status"], "queued");
}
