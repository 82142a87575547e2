//! Named models, and fills in one request.

use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::{Value, json};

use crate::harness::*;

/// Rows in which `b` is so many times `a`, and `size` tells whether `a` is large.
pub fn learn(server: &Client, factor: usize) -> String {
    let line = |a: usize| format!("r{a},{a},{},{}\n", factor * a, if a > 30 { "large" } else { "small" });
    let table = format!("name,a,b,size\n{}", String::from_iter((0..60).map(|row| line(1 + row * 7 % 60))));
    let job = server.post("/v1/jobs?n_clusters=1&categories=size").body(table).json_of(202);
    id(&server.ended(&id(&job), "succeeded"))
}

pub fn put(server: &Client, name: &str) -> RequestBuilder {
    server.request(Method::PUT, &format!("/v1/models/{name}"))
}

fn fill(server: &Client, name: &str, records: Value) -> RequestBuilder {
    server.post(&format!("/v1/models/{name}/fill")).json(&records)
}

/// The factor that the model has learnt, and the version that answered.
pub fn factor(server: &Client, name: &str) -> (f64, Value) {
    let mut reply = fill(server, name, json!({"a": 10})).json_of(200);
    ((reply["completed"][0][1].as_f64().unwrap() / 10.0).round(), reply["model"]["version"].take())
}

fn model_blobs(site: &Site) -> usize {
    site.blobs().iter().filter(|name| name.ends_with(".model")).count()
}

#[test]
fn a_model_outlives_its_job_and_its_server_and_fills_records_as_a_job_does() {
    let site = Site::sqlite();
    let mut server = site.start(&[]);
    let job = learn(&server, 2);
    let kept = put(&server, &format!("m.1?job={job}")).json_of(201);
    assert_eq!((&kept["job"], &kept["clusters"][0]["share"]), (&json!(job), &json!(1.0)));
    let [a, _, size] = &kept["columns"].as_array().unwrap()[..] else { panic!("{kept}") };
    assert!(a["name"] == "a" && a["error"].as_f64().unwrap() < a["baseline_error"].as_f64().unwrap());
    assert!(size["kind"] == "category" && size["levels"] == 2, "{size}");
    server.delete(&job).reply(204);
    server.kill();

    let server = site.start(&[]);
    server.start_endless();
    assert_eq!(server.get("/v1/models").json_of(200), json!({"models": [kept]}));
    let (records, blobs) = (json!([{"B": 7, "a": 50, "name": "007"}, {"b": 10}, {}]), site.blobs());
    let reply = fill(&server, "m.1", records.clone()).json_of(200);
    assert!((reply["completed"][0][1].as_f64().unwrap() - 100.0).abs() < 0.1, "{reply}");
    assert_eq!(reply["model"], json!({"name": "m.1", "version": kept["version"]}));
    assert_eq!(reply["categories"]["size"].as_array().unwrap()[..2], ["large", "small"]);
    assert_eq!(reply["carried"], json!({"B": [7, null, null], "name": ["007", null, null]}));
    let warning = &reply["warnings"][0];
    assert!(warning["code"] == "unknown_fields" && warning["detail"].as_str().unwrap().contains("know 'B'. "));
    let table = server.post("/v1/models/m.1/fill?format=csv&round=true").body("size,b,a\n,,4\n").reply(200);
    assert_eq!(table.headers()["x-model-version"], kept["version"].as_str().unwrap());
    assert_eq!(table.text().unwrap(), "size,b,a,cluster\nsmall,8,4,0\n");
    assert_eq!(["sssa_fills_total", "sssa_fill_seconds_count"].map(|name| server.metric(name)), [Some(2.0); 2]);
    assert!(site.blobs() == blobs && server.jobs().len() == 1);

    let other = site.start(&[]);
    let result = other.solve(other.post("/v1/jobs?model=m.1").json(&records));
    assert!(result.as_object().unwrap().iter().all(|(name, array)| reply[name] == *array), "{result}");
}

#[test]
fn a_change_reaches_every_replica_and_a_queued_job_keeps_its_version() {
    for site in [Site::postgres(), Site::sqlite()] {
        let mut worker = site.start(&[]);
        let jobs = [2, 3].map(|factor| learn(&worker, factor));
        worker.stop();
        let [one, other] = [(); 2].map(|()| site.start(&["--role", "api", "--orphan-age", "1s"]));
        let first = put(&one, &format!("m?job={}", jobs[0])).json_of(201)["version"].take();
        assert_eq!([&one, &other].map(|replica| factor(replica, "m")), [(2.0, first.clone()), (2.0, first.clone())]);
        let queued = other.post("/v1/jobs?model=m").json(&json!({"a": 10})).json_of(202);
        assert_eq!(queued["input"]["model_version"], first);

        let second = put(&one, &format!("m?job={}", jobs[1])).json_of(200)["version"].take();
        assert_eq!(factor(&one, "m"), (3.0, second.clone()));
        until("the other has it too", || {
            let answer = factor(&other, "m");
            assert!(answer == (2.0, first.clone()) || answer == (3.0, second.clone()), "{answer:?}");
            answer.1 == second
        });
        assert_eq!(other.get("/v1/models").json_of(200)["models"].as_array().unwrap().len(), 1);

        site.plant_blob(&format!("{}.model", jobs[0]));
        until("the orphan is swept", || model_blobs(&site) == 2);
        site.execute("UPDATE models SET created_at = created_at - 25 * 3600 * 1000");
        until("the replaced version is removed", || model_blobs(&site) == 1);
        assert_eq!(factor(&site.start(&["--role", "api"]), "m").1, second);

        other.request(Method::DELETE, "/v1/models/m").reply(204);
        fill(&other, "m", json!({"a": 1})).problem(404, "no_such_model");
        until("neither has it", || fill(&one, "m", json!({"a": 1})).send().unwrap().status() == 404);
        assert_eq!((model_blobs(&site), one.metric("sssa_model_cache_bytes")), (0, Some(0.0)));
        let worker = site.start(&[]);
        worker.ended(&id(&queued), "succeeded");
        assert_eq!(worker.result(&id(&queued))["completed"][0][1].as_f64().unwrap().round(), 20.0);
    }
}

#[test]
fn a_file_goes_out_and_in_again_and_each_limit_and_owner_holds() {
    let limits = ["--max-models", "2", "--max-model-size", "1MB", "--max-fill-body", "1kB", "--owner-header", "x-user"];
    for site in [Site::sqlite(), Site::postgres()] {
        let server = site.start(&limits);
        let (mine, theirs) = (server.with("x-user", "me"), server.with("x-user", "them"));
        let job = learn(&mine, 2);
        let kept = put(&mine, &format!("m?job={job}")).json_of(201);
        let file = mine.get("/v1/models/m/file").bytes();
        let copy = put(&mine, "copy").body(file.clone()).json_of(201);
        assert!(copy["columns"] == kept["columns"] && copy["job"].is_null() && copy["bytes"] == file.len());
        assert_eq!(factor(&mine, "copy").0, 2.0);
        put(&mine, "third").body(file.clone()).problem(409, "too_many_models");

        let mut flipped = file.clone();
        flipped[file.len() / 2] ^= 1;
        for (body, words) in [
            (flipped, "checksum"),
            (file[..file.len() - 9].to_vec(), "cut off"),
            ([&file[..], b"\n"].concat(), "past its end"),
            (sample(), "not a stored model"),
        ] {
            assert!(put(&mine, "m").body(body).problem(422, "invalid_model").contains(words));
        }
        let large = vec![0; 2_000_000];
        put(&mine, "m").header("content-encoding", "gzip").body(gzip(&large)).problem(413, "model_too_large");
        put(&mine, "m").body(large).problem(413, "model_too_large");
        put(&mine, "m").problem(422, "invalid_parameter");
        for name in [&job, "a%20b", "-a", &"a".repeat(65)] {
            put(&mine, name).body(file.clone()).problem(422, "invalid_parameter");
        }
        assert_eq!((model_blobs(&site), factor(&mine, "m").1), (2, kept["version"].clone()));
        put(&mine, "m").body(file.clone()).reply(200);

        let refusal = fill(&mine, "m", json!(vec![json!({"a": 1}); 200])).problem(413, "body_too_large");
        assert!(refusal.contains("POST /v1/jobs?model=m"));
        let unsent = "POST /v1/models/m/fill HTTP/1.1\r\nhost: localhost\r\nx-user: me\r\nconnection: close\r\n\
                      expect: 100-continue\r\ncontent-length: 5000\r\n\r\n";
        assert!(server.raw(unsent).starts_with("HTTP/1.1 413"));

        assert_eq!(theirs.get("/v1/models").json_of(200), json!({"models": []}));
        for (method, route) in
            [(Method::GET, ""), (Method::GET, "/file"), (Method::POST, "/fill"), (Method::DELETE, "")]
        {
            theirs.request(method, &format!("/v1/models/m{route}")).problem(404, "no_such_model");
        }
        theirs.submission("model=m").problem(422, "model_not_found");
        put(&theirs, &format!("m?job={job}")).problem(422, "model_not_found");
        put(&theirs, "m").body(file).reply(201);
    }
}

#[test]
fn the_cache_stays_within_an_eighth_of_the_memory() {
    let site = Site::sqlite();
    let server = site.start(&[]);
    put(&server, &format!("0?job={}", learn(&server, 2))).reply(201);
    let (file, each) = (server.get("/v1/models/0/file").bytes(), server.metric("sssa_model_cache_bytes").unwrap());
    let count = (8e6 / each) as usize + 2;
    let server = site.start(&["--max-memory", "64MB", "--max-models", "10000"]);
    (1..count).for_each(|name| drop(put(&server, &name.to_string()).body(file.clone()).reply(201)));
    assert!((0..count).chain([0]).all(|name| factor(&server, &name.to_string()).0 == 2.0));
    assert!((8e6 - each..=8e6).contains(&server.metric("sssa_model_cache_bytes").unwrap()));
}
