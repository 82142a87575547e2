//! What earlier releases stored, as `tests/released/generate.py` had them write it. All of it must open for ever.

use std::fs::{self, File};
use std::path::Path;

use serde_json::Value;

use crate::harness::{Expect, QUICK, Site, id, sssa};
use crate::models::put;

const RELEASES: [&str; 7] = ["7fa12db", "3a8e7e5", "b34b0da", "1cd7c9d", "0cc4814", "fa94790", "fbc31b1"];

fn extract(sample: &str, folder: &Path) {
    let archive = File::open(format!("{}/tests/released/{sample}.zip", env!("CARGO_MANIFEST_DIR"))).unwrap();
    zip::ZipArchive::new(archive).unwrap().extract(folder).unwrap();
}

/// A site whose data folder is the release's, with the rest of its sample beside that.
fn site_of(release: &str) -> Site {
    let site = Site::sqlite();
    extract(release, site.folder.path());
    fs::rename(site.folder.path().join("data"), site.data_dir()).unwrap();
    site
}

fn json_in(folder: &Path, name: &str) -> Value {
    serde_json::from_slice(&fs::read(folder.join(name)).unwrap()).unwrap()
}

/// What a release filled new rows with. Some also flagged true values, which their own model gave to within a tenth.
fn filled_then(folder: &Path, name: &str) -> Value {
    let mut then = json_in(folder, &format!("{name}.filled.json"));
    let [values, fills] = ["completed", "denoised"].map(|array| then[array].clone());
    for (row, flags) in then.get_mut("outliers").and_then(Value::as_array_mut).into_iter().flatten().enumerate() {
        for (column, flag) in flags.as_array_mut().unwrap().iter_mut().enumerate().filter(|(_, flag)| **flag == true) {
            let miss = values[row][column].as_f64().unwrap() - fills[row][column].as_f64().unwrap();
            *flag = (miss.abs() > 0.1).into();
        }
    }
    then
}

/// All that was in `then` is in `now`. Objects may have gained fields, and numbers may differ by another
/// processor's rounding.
#[track_caller]
fn assert_kept(then: &Value, now: &Value, place: &str) {
    match (then, now) {
        (Value::Object(then), _) => {
            then.iter().for_each(|(name, value)| assert_kept(value, &now[name], &format!("{place}.{name}")));
        }
        (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
            then.iter().zip(now).for_each(|(then, now)| assert_kept(then, now, place));
        }
        (Value::Number(then), Value::Number(now)) => {
            let (then, now) = (then.as_f64().unwrap(), now.as_f64().unwrap());
            assert!((then - now).abs() <= 1e-6 * (1.0 + then.abs()), "{place}: {then} became {now}");
        }
        _ => assert_eq!(then, now, "{place}"),
    }
}

#[test]
fn every_route_of_a_released_job_answers_as_it_did() {
    for site in RELEASES.map(site_of) {
        let server = site.start(&["--role", "api"]);
        for (name, replies) in json_in(site.folder.path(), "jobs.json").as_object().unwrap() {
            let job = id(&serde_json::from_str(replies[""].as_str().unwrap()).unwrap());
            for (route, then) in replies.as_object().unwrap() {
                let (then, now) = (then.as_str().unwrap(), server.of(&job, route).reply(200).text().unwrap());
                let parsed = |text: &str| serde_json::from_str(text).unwrap_or_else(|_| Value::from(text));
                let mut then = parsed(then);
                // The picture of the points now has their outliers repaired.
                if name == "outliers" && route == "/overview" {
                    then.as_object_mut().unwrap().remove("coordinates");
                }
                assert_kept(&then, &parsed(&now), &format!("{name}{route}"));
            }
        }
    }
}

#[test]
fn a_released_job_gets_a_report_with_what_can_be_said() {
    for release in RELEASES {
        let (site, is_first) = (site_of(release), release == RELEASES[0]);
        let server = site.start(&["--role", "api"]);
        let jobs = json_in(site.folder.path(), "jobs.json");
        let job = server.job(&id(&serde_json::from_str(jobs["outliers"][""].as_str().unwrap()).unwrap()));
        let report = server.of(&id(&job), "/report").json_of(200);
        let columns = report["columns"].as_array().unwrap();
        assert!(columns.iter().all(|column| column["error"].is_null() == is_first));
        assert!(columns.iter().all(|column| column["bounds"].is_null() == RELEASES[..2].contains(&release)));
        assert!(columns.iter().all(|column| column["gaps"].as_u64() > Some(0)));
        assert!(columns.iter().any(|column| column["outliers"].as_u64() > Some(0)));
        assert_eq!(report["clusters"][0]["rank"], job["summary"]["ranks"][0]);
        assert_eq!(report["clusters"][0]["confidence"].is_null(), is_first);
        assert_eq!(job["progress"]["fraction"], 1.0);
        for job in server.jobs().iter().filter(|job| job["status"] == "succeeded") {
            let column = server.of(&id(job), "/report/columns/0").json_of(200);
            assert!(
                column["total"].as_u64() > Some(0) && column["series"].is_null() != (job["params"]["ordered"] == true)
            );
        }
    }
}

#[test]
fn a_job_that_a_release_queued_runs_and_its_jobs_serve_as_models() {
    for site in RELEASES.map(site_of) {
        let (server, folder) = (site.start(&[]), site.folder.path());
        let jobs = json_in(folder, "jobs.json");
        let job = |name: &str| id(&serde_json::from_str(jobs[name][""].as_str().unwrap()).unwrap());
        server.ended(&job("queued"), "succeeded");
        assert_kept(&json_in(folder, "plain.filled.json"), &server.result(&job("queued")), "queued");
        for name in ["plain", "ordered", "outliers"] {
            let [rows, file] =
                ["new.csv", "model"].map(|ending| fs::read(folder.join(format!("{name}.{ending}"))).unwrap());
            let then = filled_then(folder, name);
            assert_kept(
                &then,
                &server.solve(server.post(&format!("/v1/jobs?model={}", job(name))).body(rows.clone())),
                name,
            );
            for keeping in [put(&server, &format!("{name}?job={}", job(name))), put(&server, name).body(file)] {
                assert!(keeping.send().unwrap().status().is_success());
                assert_kept(
                    &then,
                    &server.post(&format!("/v1/models/{name}/fill")).body(rows.clone()).json_of(200),
                    name,
                );
            }
        }
    }
}

fn assert_fills_as_it_did(folder: &Path, name: &str) {
    let arguments = format!("run {name}.new.csv --model {name}.model -o {name}.now.json");
    let output = sssa().args(arguments.split(' ')).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let (then, mut now) = (filled_then(folder, name), json_in(folder, &format!("{name}.now.json")));
    // A censored cell is an average of random draws, and its `std` now ends at its limit. Its row is nearly as it was.
    let rows = fs::read_to_string(folder.join(format!("{name}.new.csv"))).unwrap();
    for (row, _) in rows.lines().skip(1).enumerate().filter(|(_, line)| line.contains('<')) {
        for array in ["completed", "denoised", "std", "confidence"] {
            let numbers =
                |of: &Value| of.as_array().map_or(vec![of.clone()], Vec::clone).into_iter().map(|at| at.as_f64());
            let mut pairs = numbers(&then[array][row]).zip(numbers(&now[array][row]));
            assert!(pairs.all(|(then, now)| (then.unwrap() - now.unwrap()).abs() < 0.012), "{name}.{array}[{row}]");
            now[array][row] = then[array][row].clone();
        }
    }
    assert_kept(&then, &now, name);
}

#[test]
fn a_released_model_file_fills_new_rows_as_it_did() {
    for site in RELEASES.map(site_of) {
        for name in ["plain", "ordered", "outliers", "sampled", "bounded", "wide"] {
            assert_fills_as_it_did(site.folder.path(), name);
        }
    }
}

#[test]
fn a_model_with_warps_limits_relations_and_categories_or_of_a_list_fills_new_rows_as_it_did() {
    for (sample, name) in [("model-4", "assays"), ("fa94790", "assays"), ("fbc31b1", "assays"), ("fbc31b1", "ratings")]
    {
        let folder = tempfile::tempdir().unwrap();
        extract(sample, folder.path());
        assert_fills_as_it_did(folder.path(), name);
    }
}

#[test]
fn a_task_of_version_4_that_a_release_queued_runs() {
    let site = site_of("0cc4814");
    let reply = json_in(site.folder.path(), "jobs.json")["joined"][""].take();
    let (server, job) = (site.start(&[]), id(&serde_json::from_str(reply.as_str().unwrap()).unwrap()));
    server.ended(&job, "succeeded");
    // That release started `sssa` from the means, so its fills differ a little.
    let (then, now) = (json_in(site.folder.path(), "joined.filled.json"), server.result(&job));
    let cells = |result: &Value| serde_json::from_value::<Vec<Vec<f64>>>(result["completed"].clone()).unwrap().concat();
    let misses: Vec<_> = cells(&then).into_iter().zip(cells(&now)).map(|(then, now)| (then - now).abs()).collect();
    let (observed, mean) = (misses.iter().filter(|&&miss| miss == 0.0).count(), misses.iter().sum::<f64>() / 240.0);
    assert!(observed >= 184 && mean < 0.1, "{observed} of {} are the same, and the mean miss is {mean}", misses.len());
}

#[test]
fn progress_from_the_first_release_is_migrated_on_postgresql_too() {
    let site = Site::postgres();
    let server = site.start(&["--role", "api"]);
    let job = server.submit(QUICK);
    server.cancel(&job).reply(200);
    site.execute(
        r#"UPDATE jobs SET progress = '{"phase":"sssa","iteration":3,"change":0.5}', progress_at = 0;
        DELETE FROM _sqlx_migrations WHERE version = 2"#,
    );
    let progress = site.start(&["--role", "api"]).job(&job)["progress"].take();
    assert!(progress["iteration"] == 3 && progress["fraction"] == 0.0, "{progress}");
}
