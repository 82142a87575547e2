//! Each route, on one server.

use std::io::Read;

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::*;

#[test]
fn a_job_goes_from_submission_to_result() {
    let server = Site::sqlite().start(&[]);
    let reply = server.submission("method=sssa&n_clusters=2").header("prefer", "respond-async, wait=100").reply(202);
    let (location, retry) = (reply.headers()["location"].clone(), reply.headers().get("retry-after").cloned());
    let job: Value = reply.json().unwrap();
    assert_eq!((&job["status"], &job["attempt"], retry), (&json!("succeeded"), &json!(1), None));
    assert_eq!(server.get(location.to_str().unwrap()).json_of(200), job);
    assert_eq!(job["params"], json!({"n_clusters": 2, "method": "sssa", "seed": 0}));
    assert_eq!([&job["input"]["points"], &job["input"]["features"]], [40, 12]);
    assert_eq!(job["progress"]["iteration"], job["summary"]["iterations"]);
    let times = ["created_at", "started_at", "finished_at", "expires_at"].map(|name| job[name].as_str().unwrap());
    let times = times.map(|time| humantime::parse_rfc3339(time).unwrap());
    assert!(times.is_sorted());
    assert_eq!(times[3].duration_since(times[2]).unwrap().as_secs(), 7 * 86_400);

    let result = server.result(&id(&job));
    let completed: Vec<Vec<f64>> = serde_json::from_value(result["completed"].clone()).unwrap();
    let sent = matrix(40, 12, 0).concat();
    assert!(sent.iter().zip(completed.concat()).all(|(sent, got)| sent.is_nan() || sent.to_bits() == got.to_bits()));
    let labels: Vec<i64> = serde_json::from_value(result["labels"].clone()).unwrap();
    assert_eq!(labels, [labels[0], 1 - labels[0]].repeat(20));
}

#[test]
fn a_result_comes_in_the_format_asked_for() {
    const WORKBOOK: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
    let server = Site::sqlite().start(&[]);
    let id = server.solved();
    let forms: [(&str, &str, &str, &[u8]); 12] = [
        ("/result", "*/*", "application/json", b"{"),
        ("/result?format=npz", "application/json", "application/x-npz", b"PK"),
        ("/result?format=mat", "*/*", "application/x-matlab-data", b"MATLAB"),
        ("/result?format=xlsx&include=filled&include=", "*/*", WORKBOOK, b"PK"),
        ("/result?include=filled", "application/vnd.apache.parquet", "application/vnd.apache.parquet", b"PAR1"),
        ("/result", "text/csv, */*", "text/csv", b""),
        ("/result", "application/json;q=0.2, application/x-npz;q=0.9", "application/x-npz", b"PK"),
        ("/result/labels", "text/html, */*;q=0.8", "application/json", b"["),
        ("/result/completed?format=npy", "*/*", "application/x-npy", b"\x93NUMPY"),
        ("/result/denoised", "text/*", "text/csv", b""),
        ("/coefficients", "*/*", "application/json", b"{\"shape\":[40,40]"),
        ("/coefficients?format=npz", "*/*", "application/x-npz", b"PK"),
    ];
    for (route, accept, kind, start) in forms {
        let reply = server.of(&id, route).header("accept", accept).reply(200);
        assert_eq!(reply.headers()["content-type"], kind, "{route}");
        assert!(reply.bytes().unwrap().starts_with(start), "{route}");
    }
    assert_eq!(server.of(&id, "/result/labels").json_of(200), server.result(&id)["labels"]);
    assert_eq!(server.of(&id, "/overview").json_of(200)["rows"].as_array().unwrap().len(), 40);

    server.of(&id, "/result").header("accept", "image/png").problem(406, "not_acceptable");
    assert!(server.of(&id, "/result?format=xml").problem(422, "invalid_parameter").contains("npz"));
    assert!(server.of(&id, "/result/label").problem(404, "no_such_array").contains("labels"));
    assert!(server.of(&id, "/result/std").problem(404, "no_such_array").contains("auto"));
}

#[test]
fn the_report_agrees_with_the_summary() {
    let server = Site::sqlite().start(&[]);
    let rows = matrix(120, 12, 0);
    let job = server.ended(&id(&server.post("/v1/jobs?n_clusters=2").body(npy(&rows)).json_of(202)), "succeeded");
    let (summary, report) = (&job["summary"], server.of(&id(&job), "/report").json_of(200));
    let of = |list: &str, field: &str| {
        report[list].as_array().unwrap().iter().map(|each| each[field].clone()).collect::<Value>()
    };
    assert_eq!([&of("clusters", "size"), &of("clusters", "rank")], [&summary["cluster_sizes"], &summary["ranks"]]);
    let confidence: Vec<f64> = serde_json::from_value(server.of(&id(&job), "/result/confidence").json_of(200)).unwrap();
    let right = |cluster: &Value| cluster["size"].as_f64().unwrap() * cluster["confidence"].as_f64().unwrap();
    let expected: f64 = report["clusters"].as_array().unwrap().iter().map(right).sum();
    assert!(confidence.len() == 120 && (confidence.iter().sum::<f64>() - expected).abs() < 1e-9);
    let gaps: Vec<_> = (0..12).map(|column| rows.iter().filter(|row| row[column].is_nan()).count()).collect();
    assert_eq!(of("columns", "gaps"), json!(gaps));
    let errors: Vec<f64> = serde_json::from_value(of("columns", "error")).unwrap();
    let squares: f64 = errors.iter().zip(&gaps).map(|(error, &count)| error * error * count as f64).sum();
    let overall = (squares / gaps.iter().sum::<usize>() as f64).sqrt();
    assert!((overall / summary["holdout_rmse"].as_f64().unwrap() - 1.0).abs() < 1e-9);
    assert!(summary["relative_error"].as_f64().unwrap() < 0.5 && summary["stages"]["segment"].is_f64());
    assert_eq!([&job["progress"]["fraction"], &job["progress"]["stage"]], [&json!(1.0), &json!("rules")]);

    assert_eq!(server.of(&id(&job), "/report/columns/11").json_of(200)["total"], gaps[11]);
    for absent in ["12", "-1", "first", "0?series=1"] {
        server.of(&id(&job), &format!("/report/columns/{absent}")).problem(404, "no_such_column");
    }
    server.of(&id(&job), "/report/columns/0?offset=-1").problem(422, "invalid_parameter");
}

#[test]
fn a_running_job_shows_its_fraction() {
    let server = Site::sqlite().start(&[]);
    let id = server.start_endless();
    let job = server.job_when(&id, "the fraction is above 0", |job| job["progress"]["fraction"].as_f64() > Some(0.0));
    assert!(job["progress"]["fraction"].as_f64().unwrap() < 1.0 && job["progress"]["stage"] == "sssa");
}

#[test]
fn text_is_compressed_and_binary_is_not() {
    let server = Site::sqlite().start(&[]);
    let (id, zipping) = (server.solved(), server.with("accept-encoding", "gzip"));
    let mut unzipped = Vec::new();
    flate2::read::GzDecoder::new(&*zipping.of(&id, "/result").bytes()).read_to_end(&mut unzipped).unwrap();
    assert_eq!(unzipped, server.of(&id, "/result").bytes());
    assert!(zipping.of(&id, "/result?format=npz").bytes().starts_with(b"PK"));
}

#[test]
fn a_job_that_has_not_succeeded_has_no_result() {
    let server = Site::sqlite().start(&["--role", "api"]);
    let id = server.submit(QUICK);
    let reply = server.of(&id, "").header("prefer", "wait=0.2").reply(200);
    assert_eq!(reply.headers()["retry-after"], "1");
    assert_eq!(reply.json::<Value>().unwrap()["status"], "queued");
    for route in ["/result", "/result/labels", "/coefficients", "/overview", "/report"] {
        server.of(&id, route).problem(409, "job_not_finished");
    }
    server.cancel(&id).reply(200);
    server.of(&id, "/result").problem(409, "job_cancelled");
}

#[test]
fn inspection_shows_the_input_and_stores_nothing() {
    let site = Site::sqlite();
    let server = site.start(&[]);
    let seen = server.post("/v1/inspect").body("name,a,b,c\nx,1,,NA\ny,3,4,NA\nz,5,6,NA\n").json_of(200);
    assert_eq!(seen["input"]["columns_carried"], json!(["name"]));
    assert_eq!(seen["preview"]["rows"][0], json!([1.0, null, null]));
    assert_eq!(seen["warnings"][0]["code"], "empty_feature");
    assert!(server.jobs().is_empty() && site.blobs().is_empty());
}

#[test]
fn a_model_labels_new_rows_as_its_own_job_did() {
    let site = Site::sqlite();
    let server = site.start(&[]);
    let rows = matrix(120, 12, 0);
    let fit = id(&server.post("/v1/jobs?n_clusters=2").body(npy(&rows)).json_of(202));
    server.ended(&fit, "succeeded");
    let labels = server.result(&fit)["labels"].clone();
    let apply = |model: &str, rows: &[Vec<f64>]| server.post(&format!("/v1/jobs?model={model}")).body(json_body(rows));

    apply(&fit, &matrix(2, 5, 0)).problem(422, "model_mismatch");
    apply("no-such-job", &rows[..2]).problem(422, "model_not_found");
    apply(&server.solved(), &rows[..2]).problem(422, "no_model");
    let blocker = server.start_endless();
    apply(&blocker, &rows[..2]).problem(422, "model_not_ready");

    // A waiting job has its own copy of the model.
    let waiting = id(&apply(&fit, &rows[..2]).json_of(202));
    server.delete(&fit).reply(204);
    server.cancel(&blocker).reply(200);
    server.ended(&waiting, "succeeded");
    assert_eq!(server.result(&waiting)["labels"], json!([labels[0], labels[1]]));
}

#[test]
fn the_frameworks_errors_are_problems_too() {
    let server = Site::sqlite().start(&[]);
    server.get("/v2/jobs").problem(404, "route_not_found");
    server.get("/docs/nothing.js").problem(404, "route_not_found");
    for id in ["nonsense", "%FF", "019b3c9e-5f0a-7c11-8a52-6f1d0c2b7e44"] {
        server.of(id, "").problem(404, "job_not_found");
        server.of(id, "/events").problem(404, "job_not_found");
    }
    server.request(Method::PUT, "/v1/jobs").problem(405, "method_not_allowed");
    assert_eq!(server.post("/livez").reply(405).headers()["allow"], "GET,HEAD");
    assert!(server.get("/v1/jobs?status=done").problem(422, "invalid_parameter").contains("succeeded"));
    assert!(server.get("/v1/jobs?limit=0").problem(422, "invalid_parameter").contains("1000"));
    assert!(server.get("/v1/jobs?page=2").problem(422, "unknown_parameter").contains("after"));
}

#[test]
fn the_spec_and_its_browser_are_served() {
    let server = Site::sqlite().start(&[]);
    let served = server.get("/openapi.yaml").bytes();
    assert!(served.starts_with(b"openapi: 3.1") && served == sssa().arg("openapi").output().unwrap().stdout);
    assert!(server.get("/docs").reply(200).text().unwrap().contains("swagger-ui-bundle.js"));
    assert!(server.get("/docs/swagger-initializer.js").reply(200).text().unwrap().contains("../openapi.yaml"));
}
