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
    for format in ["csv", "xlsx", "parquet", "json", "npz", "mat"] {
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
    folder.run("in.csv -o wide.csv --include std,confidence --include filled");
    assert_same(&id, "result?format=csv&include=std,filled&include=confidence", "wide.csv");
    assert!(String::from_utf8_lossy(&folder.read("wide.csv")).contains(",sensor_12_std,sensor_1_filled,"));
    folder.run("in.csv -o again.npz --model auto.model");
    assert_same(&submit(&format!("model={id}")), "result?format=npz", "again.npz");
}

#[test]
fn rules_limits_and_categories_give_the_same_table_and_report_in_both_also_under_a_model() {
    let row = |row: usize| {
        let (kind, rent, food) =
            (["flat", "house"][row % 2], 500 + 400 * (row % 2) + row * 7 % 50, 90 + row * row % 41);
        let mut cells =
            [kind.into(), rent.to_string(), food.to_string(), (rent + food).to_string(), (row % 9).to_string()];
        cells[4] = if row % 9 < 2 { "<2".into() } else { cells[4].clone() };
        cells.get_mut(row % 23).into_iter().for_each(String::clear);
        cells.join(",") + "\n"
    };
    let table = format!("kind,rent,food,total,lead\n{}", (0..150).map(row).collect::<String>());
    let folder = Folder::new();
    folder.write("homes.csv", &table);
    let (_service, url) = serve(&folder);
    let client = Client::builder().no_proxy().timeout(None).build().unwrap();
    let get = |id: &str, route: &str| client.get(format!("{url}/v1/jobs/{id}/{route}")).send().unwrap().text().unwrap();
    let check = |query: &str, flags: &str| {
        let request = client.post(format!("{url}/v1/jobs?{query}")).header("Prefer", "wait=300").body(table.clone());
        let job: Value = request.send().unwrap().json().unwrap();
        let id = job["id"].as_str().unwrap().to_owned();
        folder.run(&format!("homes.csv -o out.csv --report report.json {flags}"));
        let (filled, report) =
            (get(&id, "result?format=csv"), serde_json::from_str::<Value>(&get(&id, "report")).unwrap());
        assert!(filled.as_bytes() == folder.read("out.csv") && filled.contains("\nflat,500,90,590,"), "{filled}");
        assert_eq!(report, serde_json::from_slice::<Value>(&folder.read("report.json")).unwrap());
        assert!(filled.contains("\nhouse,907,91,998,") && !filled.contains(['<', '.']), "{filled}");
        assert_eq!(report["relations"][0]["equation"], "total = rent + food");
        assert_eq!(report["columns"][0]["bounds"][0], -5.0);
        id
    };
    let flags = "--categories auto --round --bounds rent:-5: --save-model homes.model";
    let id = check("categories=auto&round=true&bounds=rent:-5:", flags);
    check(&format!("model={id}"), "--model homes.model");
}
