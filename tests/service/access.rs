//! Who may call, and what each caller sees.

use reqwest::Method;

use crate::harness::*;

/// The secret and the server's entry for it.
fn new_key(owner: &str) -> (String, String) {
    let printed = String::from_utf8(sssa().args(["key", owner]).output().unwrap().stdout).unwrap();
    let words: Vec<_> = printed.split_whitespace().collect();
    (words[1].to_owned(), words[3].to_owned())
}

fn assert_kept_apart(one: &Client, other: &Client) {
    let mine = id(&one.submission(QUICK).header("idempotency-key", "same").json_of(202));
    one.ended(&mine, "succeeded");
    for route in ["", "/iterations", "/events", "/result", "/result/labels", "/coefficients", "/overview"] {
        other.of(&mine, route).problem(404, "job_not_found");
    }
    other.cancel(&mine).problem(404, "job_not_found");
    other.delete(&mine).problem(404, "job_not_found");
    other.submission(&format!("model={mine}")).problem(422, "model_not_found");
    assert!(other.jobs().is_empty());
    assert_ne!(id(&other.submission(QUICK).header("idempotency-key", "same").json_of(202)), mine);
    assert_eq!(one.jobs().iter().map(id).collect::<Vec<_>>(), [mine]);
}

#[test]
fn keys_tell_owners_apart_and_stay_out_of_the_log() {
    let site = Site::sqlite();
    let [(first, first_entry), (second, second_entry)] = ["team-a", "team-b"].map(new_key);
    let file = site.folder.path().join("keys");
    std::fs::write(&file, format!("# who\n\n{second_entry}\n")).unwrap();
    let server = site.start(&["--keys", &first_entry, "--keys-file", file.to_str().unwrap(), "--log", "debug"]);
    let bearing = |key: &str| server.with("authorization", &format!("Bearer {key}"));

    assert_eq!(server.get("/v1/jobs").reply(401).headers()["www-authenticate"], "Bearer");
    server.post("/v1/inspect").body(sample()).problem(401, "unauthorized");
    for wrong in ["sssa_wrong", &first_entry, first_entry.split_once(':').unwrap().1] {
        bearing(wrong).submission(QUICK).problem(401, "unauthorized");
    }
    for open in ["/livez", "/readyz", "/metrics", "/openapi.yaml"] {
        server.get(open).reply(200);
    }
    assert_kept_apart(&bearing(&first), &bearing(&second));

    let detail =
        bearing(&first).post("/v1/jobs?na=private-na").body("a,b\n1,2\n3,4\n5,6\n7,private-cell\n").json_of(422);
    assert!(detail.to_string().contains("private-cell"));
    let log = server.log();
    assert!(![&first, &second, "private"].iter().any(|secret| log.contains(secret)));
}

#[test]
fn a_gateways_header_tells_owners_apart() {
    let server = Site::sqlite().start(&["--owner-header", "X-User"]);
    assert!(server.get("/v1/jobs").problem(401, "unauthorized").contains("x-user"));
    server.get("/v1/jobs").header("x-user", "a").header("x-user", "b").problem(401, "unauthorized");
    assert_kept_apart(&server.with("x-user", "a' OR ''='"), &server.with("x-user", "b"));
}

#[test]
fn listening_beyond_loopback_for_anyone_needs_a_flag() {
    assert!(Site::sqlite().refusal(&["--listen", "0.0.0.0:0"]).contains("--allow-anonymous"));
}

#[test]
fn a_mistake_in_the_keys_never_opens_the_server() {
    let site = Site::sqlite();
    assert!(site.refusal(&["--keys", ""]).contains("holds no key"));
    assert!(site.refusal(&["--keys-file", "/dev/null"]).contains("holds no key"));
    let refusal = site.refusal(&["--keys", "team-a:sssa_secret"]);
    assert!(refusal.contains("entry 1") && !refusal.contains("sssa_secret"), "{refusal}");
}

#[test]
fn another_sites_page_can_neither_submit_nor_read() {
    let server = Site::sqlite().start(&[]);
    for foreign in [
        server.with("origin", "http://other.example"),
        server.with("origin", "null"),
        server.with("origin", "http://127.0.0.1:1").with("sec-fetch-site", "same-site"),
        server.with("sec-fetch-site", "cross-site").with("sec-fetch-mode", "no-cors"),
    ] {
        assert!(foreign.submission(QUICK).problem(403, "origin_not_allowed").contains("--cors-origins"));
        assert!(!foreign.get("/v1/jobs").reply(403).headers().contains_key("access-control-allow-origin"));
    }
    assert!(server.jobs().is_empty());
    server.with("origin", &server.url).submit(QUICK);
    server.with("origin", "https://gateway.example").with("sec-fetch-site", "same-origin").submit(QUICK);
    server.with("sec-fetch-site", "cross-site").with("sec-fetch-mode", "navigate").jobs();
}

#[test]
fn cors_lets_the_listed_origins_in() {
    let server = Site::sqlite().start(&["--cors-origins", "https://App.example/"]);
    let page = server.with("origin", "https://app.example").with("sec-fetch-site", "cross-site");
    let preflight = page.request(Method::OPTIONS, "/v1/jobs").header("access-control-request-method", "POST");
    let preflight = preflight.header("access-control-request-headers", "prefer").reply(200);
    assert_eq!(preflight.headers()["access-control-allow-headers"], "prefer");
    for reply in [preflight, page.submission(QUICK).reply(202), page.submission("k=0").reply(422)] {
        assert_eq!(reply.headers()["access-control-allow-origin"], "https://app.example");
    }
    server.with("origin", "https://other.example").submission(QUICK).problem(403, "origin_not_allowed");
}

#[test]
fn a_strangers_name_for_this_machine_is_refused() {
    let server = Site::sqlite().start(&["--allowed-hosts", "sssa.example"]);
    let rebound = server.with("host", "other.example:8080").with("origin", "http://other.example:8080");
    assert!(rebound.get("/v1/jobs").problem(403, "host_not_allowed").contains("--allowed-hosts"));
    rebound.get("/readyz").reply(200);
    for host in ["localhost:8080", "[::1]:8080", "sssa:8080", "SSSA.example"] {
        server.with("host", host).jobs();
    }
    Site::sqlite().start(&[]).with("host", "other.example").get("/v1/jobs").problem(403, "host_not_allowed");
}
