//! The command and the service give the same bytes.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use reqwest::blocking::Client;
use serde_json::Value;

use crate::{EXAMPLE, Folder, Running};

/// Starts a service on a free port, and returns its address as it logs it.
fn serve(folder: &Folder) -> (Running, String) {
    let mut command = folder.sssa("serve --listen 127.0.0.1:0 --data-dir data");
    let mut service = Running(command.stderr(Stdio::piped()).spawn().unwrap());
    let mut log = BufReader::new(service.0.stderr.take().unwrap()).lines().map_while(Result::ok);
    let port = log.find_map(|line| Some(line.split_once("127.0.0.1:")?.1.to_owned())).unwrap();
    std::thread::spawn(move || log.count());
    (service, format!("http://127.0.0.1:{}", port.chars().take_while(char::is_ascii_digit).collect::<String>()))
}

#[test]
fn every_format_equals_the_services() {
    let folder = Folder::new();
    let (_service, url) = serve(&folder);
    let client = Client::builder().no_proxy().timeout(None).build().unwrap();
    let submit = |query: &str| {
        let request = client.post(format!("{url}/v1/jobs?{query}")).header("Prefer", "wait=300").body(EXAMPLE);
        let job: Value = request.send().unwrap().json().unwrap();
        assert_eq!(job["status"], "succeeded", "{job}");
        job["id"].as_str().unwrap().to_owned()
    };
    let assert_same = |id: &str, route: &str, file: &str| {
        let served = client.get(format!("{url}/v1/jobs/{id}/{route}")).send().unwrap().bytes().unwrap();
        assert!(served == folder.read(file), "{route} differs from {file}");
    };

    let id = submit("method=sssa&n_clusters=3&max_iterations=5&init=random&seed=4");
    let flags = "in.csv --method sssa --n-clusters 3 --max-iterations 5 --init random --seed 4 --threads 1";
    for format in ["csv", "json", "npz", "mat"] {
        folder.run(&format!("{flags} -o out.{format}"));
        assert_same(&id, &format!("result?format={format}"), &format!("out.{format}"));
    }
    folder.run(&format!("{flags} -o out.npy --coefficients c.npz"));
    assert_same(&id, "result/completed?format=npy", "out.npy");
    assert_same(&id, "coefficients?format=npz", "c.npz");

    let id = submit("");
    folder.run("in.csv -o auto.npz --save-model auto.model --report report.json");
    let served: Value = client.get(format!("{url}/v1/jobs/{id}/report")).send().unwrap().json().unwrap();
    assert_eq!(served, serde_json::from_slice::<Value>(&folder.read("report.json")).unwrap());
    assert_same(&id, "result?format=npz", "auto.npz");
    folder.run("in.csv -o again.npz --model auto.model");
    assert_same(&submit(&format!("model={id}")), "result?format=npz", "again.npz");
}
