//! A caller of the API.

use std::io::{BufRead, BufReader, Lines, Read, Write};
use std::net::TcpStream;

use reqwest::Method;
use reqwest::blocking::{RequestBuilder, Response};
use reqwest::header::{HeaderMap, HeaderName};
use serde_json::Value;

use super::{ENDLESS, PATIENCE, QUICK, eventually, sample, until};

#[derive(Clone)]
pub struct Client {
    pub url: String,
    http: reqwest::blocking::Client,
    headers: HeaderMap,
}

pub fn id(job: &Value) -> String {
    job["id"].as_str().unwrap_or_else(|| panic!("not a job: {job}")).to_owned()
}

impl Client {
    pub fn new(url: String) -> Self {
        let http = reqwest::blocking::Client::builder().no_proxy().timeout(PATIENCE).tls_certs_only([]);
        Self { url, http: http.build().unwrap(), headers: HeaderMap::new() }
    }

    /// The same caller, with one more header on every request.
    pub fn with(&self, name: &'static str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.insert(HeaderName::from_static(name), value.parse().unwrap());
        client
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{path}", self.url)).headers(self.headers.clone())
    }

    pub fn get(&self, path: &str) -> RequestBuilder {
        self.request(Method::GET, path)
    }

    pub fn post(&self, path: &str) -> RequestBuilder {
        self.request(Method::POST, path)
    }

    pub fn delete(&self, id: &str) -> RequestBuilder {
        self.request(Method::DELETE, &format!("/v1/jobs/{id}"))
    }

    pub fn cancel(&self, id: &str) -> RequestBuilder {
        self.post(&format!("/v1/jobs/{id}/cancel"))
    }

    /// A job's own route, such as `/result`.
    pub fn of(&self, id: &str, route: &str) -> RequestBuilder {
        self.get(&format!("/v1/jobs/{id}{route}"))
    }

    /// A submission of the sample matrix.
    pub fn submission(&self, query: &str) -> RequestBuilder {
        self.post(&format!("/v1/jobs?{query}")).body(sample())
    }

    pub fn submit(&self, query: &str) -> String {
        id(&self.submission(query).json_of(202))
    }

    pub fn job(&self, id: &str) -> Value {
        self.of(id, "").json_of(200)
    }

    pub fn jobs(&self) -> Vec<Value> {
        let page = |after: &str| self.get(&format!("/v1/jobs?limit=1000{after}")).json_of(200);
        let pages =
            std::iter::successors(Some(page("")), |last| Some(page(&format!("&after={}", last["next"].as_str()?))));
        pages.flat_map(|page| page["jobs"].as_array().unwrap().clone()).collect()
    }

    #[track_caller]
    pub fn job_when(&self, id: &str, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
        eventually(what, || Some(self.job(id)).filter(&holds))
    }

    #[track_caller]
    pub fn running(&self, id: &str, attempt: u32) -> Value {
        self.job_when(id, "the job runs", |job| {
            assert!(job["finished_at"].is_null(), "it ended instead: {job}");
            job["status"] == "running" && job["attempt"] == attempt
        })
    }

    /// A job that is running, and would be for a very long time.
    pub fn start_endless(&self) -> String {
        let id = self.submit(ENDLESS);
        self.running(&id, 1);
        id
    }

    #[track_caller]
    pub fn ended(&self, id: &str, status: &str) -> Value {
        let job = self.of(id, "").header("prefer", "wait=100").json_of(200);
        assert_eq!(job["status"], status, "{job}");
        job
    }

    /// A job that has succeeded.
    pub fn solved(&self) -> String {
        id(&self.ended(&self.submit(QUICK), "succeeded"))
    }

    pub fn result(&self, id: &str) -> Value {
        self.of(id, "/result").json_of(200)
    }

    /// Submits, waits and fetches.
    pub fn solve(&self, submission: RequestBuilder) -> Value {
        self.result(&id(&self.ended(&id(&submission.json_of(202)), "succeeded")))
    }

    pub fn until_ready(&self) {
        until("it is ready", || self.get("/readyz").send().unwrap().status() == 200);
    }

    pub fn metric(&self, name: &str) -> Option<f64> {
        let text = self.get("/metrics").reply(200).text().unwrap();
        text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok())
    }

    /// Sends the start of a request as it is, for what a client library would not do.
    pub fn begin_raw(&self, start: &str) -> TcpStream {
        let mut socket = TcpStream::connect(self.url.trim_start_matches("http://")).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.write_all(start.as_bytes()).unwrap();
        socket
    }

    /// All that the server says to that, until it hangs up.
    pub fn raw(&self, start: &str) -> String {
        let mut reply = String::new();
        self.begin_raw(start).read_to_string(&mut reply).unwrap();
        reply
    }
}

/// Sends a request, and insists on its status.
pub trait Expect: Sized {
    #[track_caller]
    fn reply(self, status: u16) -> Response;

    #[track_caller]
    fn json_of(self, status: u16) -> Value {
        self.reply(status).json().unwrap()
    }

    #[track_caller]
    fn bytes(self) -> Vec<u8> {
        self.reply(200).bytes().unwrap().into()
    }

    /// The problem's detail.
    #[track_caller]
    fn problem(self, status: u16, code: &str) -> String {
        let reply = self.reply(status);
        assert_eq!(reply.headers()["content-type"], "application/problem+json");
        let problem: Value = reply.json().unwrap();
        assert!(problem["code"] == code && problem["status"] == status, "expected {code}: {problem}");
        problem["detail"].as_str().unwrap().to_owned()
    }
}

impl Expect for RequestBuilder {
    fn reply(self, status: u16) -> Response {
        let reply = self.send().unwrap();
        assert_eq!(reply.status(), status, "{}", reply.text().unwrap());
        reply
    }
}

#[derive(Debug)]
pub struct Event {
    pub name: String,
    pub id: Option<u64>,
    pub data: Value,
}

/// Server-sent events, as they arrive.
pub struct Events(Lines<BufReader<Response>>);

impl Events {
    pub fn open(client: &Client, id: &str) -> Self {
        let reply = client.of(id, "/events").reply(200);
        assert_eq!(reply.headers()["content-type"], "text/event-stream");
        Self(BufReader::new(reply).lines())
    }
}

impl Iterator for Events {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        let mut event = Event { name: String::new(), id: None, data: Value::Null };
        loop {
            match self.0.next()?.unwrap().split_once(": ") {
                Some(("event", name)) => event.name = name.to_owned(),
                Some(("id", id)) => event.id = Some(id.parse().unwrap()),
                Some(("data", data)) => event.data = serde_json::from_str(data).unwrap(),
                None if !event.name.is_empty() => return Some(event),
                _ => {}
            }
        }
    }
}
