//! A bucket that is out, silent or far away.

use crate::harness::*;

/// A request to the bucket is then given up within seconds.
const IMPATIENT: &[&str] = &["--stall-timeout", "5s"];

#[test]
fn a_result_waits_out_an_outage_of_any_kind() {
    let (site, relay) = Site::postgres().with_relay_to_bucket();
    let (lasting, server) = (lasting(), site.start(IMPATIENT));
    for (number, outage) in [Link::Cut, Link::NotFound, Link::Silent].into_iter().enumerate() {
        let id = eventually("it is accepted", || {
            server.submission(&lasting.query).send().ok()?.json::<serde_json::Value>().ok()?["id"]
                .as_str()
                .map(String::from)
        });
        server.job_when(&id, "it computes", |job| job["progress"]["iteration"].as_u64() > Some(0));
        relay.set(outage);
        server.submission(QUICK).problem(503, "storage_unavailable");
        until("the result is held up", || server.log().matches("could not move the job's data").count() > number);
        relay.set(Link::Open);
        assert_eq!(server.ended(&id, "succeeded")["attempt"], 1, "{outage:?}");
        assert!(server.result(&id) == lasting.result);
    }
    assert_eq!(server.jobs().len(), 3);
}

#[test]
fn a_gateways_404_is_no_lost_input() {
    let (site, relay) = Site::postgres().with_relay_to_bucket();
    let server = site.start(&[]);
    let (first, second) = (server.submit(ENDLESS), server.submit(QUICK));
    server.job_when(&first, "it computes", |job| job["progress"]["iteration"].as_u64() > Some(0));
    relay.set(Link::NotFound);
    server.cancel(&first).reply(200);
    until("the input is held up", || server.log().contains("could not move the job's data"));
    relay.set(Link::Open);
    server.ended(&second, "succeeded");
}

#[test]
fn a_job_that_waits_for_its_input_can_be_cancelled() {
    let (site, relay) = Site::postgres().with_relay_to_bucket();
    let server = site.start(&["--stall-timeout", "1h"]);
    let (first, second) = (server.submit(ENDLESS), server.submit(QUICK));
    server.job_when(&first, "it computes", |job| job["progress"]["iteration"].as_u64() > Some(0));
    relay.set(Link::Silent);
    server.cancel(&first).reply(200);
    server.running(&second, 1);
    server.cancel(&second).reply(200);
    server.ended(&second, "cancelled");
}

#[test]
fn an_upload_in_parts_outlasts_many_failed_requests() {
    let (site, relay) = Site::postgres().with_relay_to_bucket();
    let (server, sent) = (site.start(&["--stall-timeout", "1h"]), wordy(13));
    relay.set(Link::Slow(200_000));
    let job = std::thread::scope(|threads| {
        let submission =
            threads.spawn(|| id(&server.post(&format!("/v1/jobs?{QUICK}")).body(sent.clone()).json_of(202)));
        // By then the client's own retries have run out.
        until("parts are under way", || relay.carried() > 1_200_000);
        relay.set(Link::Cut);
        until("it has tried many times", || relay.blocked() >= 16 || submission.is_finished());
        relay.set(Link::Open);
        submission.join().unwrap()
    });
    server.ended(&job, "succeeded");
    assert!(server.of(&job, "/result?format=csv").bytes().len() > 13_000_000);
}

#[test]
fn an_upload_whose_connection_goes_silent_is_sent_again() {
    let (site, relay) = Site::postgres().with_relay_to_bucket();
    let server = site.start(&[IMPATIENT, &["--role", "api"]].concat());
    relay.set(Link::Silent);
    std::thread::scope(|threads| {
        threads.spawn(|| server.submit(QUICK));
        until("it is swallowed", || relay.blocked() > 0);
        relay.set(Link::Open);
    });
    assert_eq!(site.blobs().len(), 1);
}

/// The request takes over 30 s, which is the client's own default limit.
#[test]
fn a_slow_link_costs_no_upload() {
    let (site, relay) = Site::postgres().with_relay_to_bucket();
    let server = site.start(&[]);
    relay.set(Link::Slow(30_000));
    let job = id(&server.post(&format!("/v1/jobs?{QUICK}")).body(wordy(1)).json_of(202));
    relay.set(Link::Open);
    server.ended(&job, "succeeded");
}

#[test]
fn a_missing_bucket_is_named_at_the_start() {
    assert!(Site::postgres().refusal(&["--store-url", "s3://no-such-bucket"]).contains("NoSuchBucket"));
}
