//! Behind a real nginx, under a path prefix.

use std::io::Read;

use rand::SeedableRng;
use rand::distr::{Alphanumeric, SampleString};
use rand::rngs::StdRng;
use tempfile::TempDir;

use crate::harness::*;

/// nginx at its defaults, buffering included, but for the size of a body.
fn nginx(upstream: &str, extra: &str) -> (Client, Daemon) {
    let (folder, port) = (TempDir::new().unwrap().keep(), free_port());
    let temporary =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path {kind};"));
    let config = format!(
        "daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
         http {{
             access_log off; {}
             server {{
                 listen 127.0.0.1:{port};
                 location /tools/sssa/ {{ client_max_body_size 0; proxy_pass {upstream}; {extra} }}
             }}
         }}",
        temporary.join(" ")
    );
    std::fs::write(folder.join("nginx.conf"), config).unwrap();
    let mut command = Daemon::command("TERM", &folder);
    command.arg(program("nginx", "nginx")).args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(&folder);
    (Client::new(format!("http://127.0.0.1:{port}/tools/sssa")), Daemon::start(&mut command, port))
}

fn assert_works_through(gateway: &Client) {
    let host = Client::new(gateway.url.replace("/tools/sssa", ""));
    let reply = gateway.submission(ENDLESS).reply(202);
    let location = reply.headers()["location"].to_str().unwrap().to_owned();
    let running = id(&host.get(&location).json_of(200));
    assert_eq!(location, format!("/tools/sssa/v1/jobs/{running}"));
    gateway.running(&running, 1);

    let large = gateway.post(&format!("/v1/jobs?{QUICK}")).body(wordy(8));
    let waiting = id(&large.json_of(202));
    // One small event, and nothing after it: a buffer would keep it back.
    let mut events = Events::open(gateway, &waiting);
    assert_eq!(events.next().unwrap().data["status"], "queued");
    std::thread::scope(|threads| {
        threads.spawn(|| gateway.ended(&waiting, "succeeded"));
        gateway.cancel(&running).reply(200);
    });
    assert_eq!(events.last().unwrap().data["status"], "succeeded");
    assert!(gateway.of(&waiting, "/result?format=csv").bytes().len() > 8_000_000);

    assert_eq!(gateway.get("/docs").reply(200).url().path(), "/tools/sssa/docs/");
    gateway.get("/docs/../openapi.yaml").reply(200);
    gateway.get("/nothing").problem(404, "route_not_found");
}

#[test]
fn a_gateway_may_strip_the_prefix_and_name_it_in_a_header() {
    let server = Site::sqlite().start(&["--owner-header", "x-user"]);
    let headers = "proxy_set_header X-Forwarded-Prefix /tools/sssa; proxy_set_header X-User checked;";
    let (gateway, _nginx) = nginx(&format!("{}/", server.url), headers);
    assert_works_through(&gateway.with("x-user", "claimed"));
    assert_eq!(["checked", "claimed"].map(|user| server.with("x-user", user).jobs().len()), [2, 0]);
}

#[test]
fn a_gateway_may_pass_the_prefix_on() {
    let server = Site::sqlite().start(&["--path-prefix", "/tools/sssa/"]);
    let bare = Client::new(server.url.replace("/tools/sssa", ""));
    let (gateway, _nginx) = nginx(&bare.url, "proxy_set_header Host $http_host; proxy_http_version 1.1;");
    assert_works_through(&gateway.with("origin", &gateway.url.replace("/tools/sssa", "")));
    bare.get("/readyz").reply(200);
}

#[test]
fn a_download_that_is_cut_never_looks_whole() {
    let site = Site::sqlite();
    let server = site.start(&[]);
    // Random names, so that it is long also once it is compressed.
    let mut random = StdRng::seed_from_u64(0);
    let named = |line: &str| format!("n{}{line}\n", Alphanumeric.sample_string(&mut random, 10_000));
    let table: String = wordy(0).lines().map(named).collect();
    let job = id(&server.post(&format!("/v1/jobs?{QUICK}")).body(table).json_of(202));
    server.ended(&job, "succeeded");
    // A slow link keeps the download under way, and ends it as cleanly as the server could.
    let relay = Relay::to(server.url.rsplit(':').next().unwrap().parse().unwrap());
    for version in ["1.0", "1.1"] {
        let settings = format!("proxy_http_version {version}; proxy_buffering off;");
        let (gateway, _nginx) = nginx(&format!("http://127.0.0.1:{}/", relay.port), &settings);
        relay.set(Link::Open);
        for route in ["/result?format=csv", "/result?format=npz", "/result?format=mat", "/result", "/coefficients"] {
            assert!(gateway.of(&job, route).bytes() == server.of(&job, route).bytes(), "{route}");
        }
        for encoding in ["identity", "gzip"] {
            relay.set(Link::Slow(10_000));
            let mut download = gateway.of(&job, "/result?format=csv").header("accept-encoding", encoding).reply(200);
            relay.set(Link::Cut);
            assert!(download.read_to_end(&mut Vec::new()).is_err(), "HTTP/{version}, {encoding}");
        }
    }
}
