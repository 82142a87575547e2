//! One process of `sssa serve`.

use std::ops::Deref;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;

use serde_json::Value;
use tempfile::{NamedTempFile, TempDir};

use super::{Client, eventually};

/// The program, deaf to the settings and cloud keys of whoever runs the tests.
pub fn sssa() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sssa"));
    for (name, _) in std::env::vars_os() {
        let upper = name.to_string_lossy().to_uppercase();
        if ["SSSA_", "AWS_", "PG"].iter().any(|start| upper.starts_with(start)) || upper.ends_with("_PROXY") {
            command.env_remove(name);
        }
    }
    command
}

/// `wrapper`, with `command` as its last arguments and in that one's environment.
pub fn wrapped(mut wrapper: Command, command: &Command) -> Command {
    wrapper.arg(command.get_program()).args(command.get_args());
    for (name, value) in command.get_envs() {
        match value {
            Some(value) => wrapper.env(name, value),
            None => wrapper.env_remove(name),
        };
    }
    wrapper
}

pub struct Server {
    child: Child,
    log: NamedTempFile,
    client: Client,
    _folder: Arc<TempDir>,
}

impl Server {
    /// Returns once it listens.
    pub fn start(mut command: Command, folder: Arc<TempDir>) -> Self {
        let log = NamedTempFile::new().unwrap();
        let child = command.stdin(Stdio::null()).stderr(log.reopen().unwrap()).spawn().unwrap();
        let mut server = Self { child, log, client: Client::new(String::new()), _folder: folder };
        let url = eventually("the server listens", || {
            assert!(server.child.try_wait().unwrap().is_none(), "the server did not start");
            let lines = server.log_lines();
            lines.iter().find_map(|line| Some(line["message"].as_str()?.strip_prefix("listening on ")?.to_owned()))
        });
        server.client.url = url;
        server
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    pub fn log_lines(&self) -> Vec<Value> {
        self.log().lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.pid());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    pub fn exit_status(&mut self) -> ExitStatus {
        eventually("the server exits", || self.child.try_wait().unwrap())
    }

    /// SIGTERM, which must end in a clean exit.
    pub fn stop(&mut self) {
        self.signal("TERM");
        assert!(self.exit_status().success());
    }
}

impl Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let notable: Vec<_> = log.lines().filter(|line| !line.contains(r#""status":200"#)).collect();
            eprintln!("The end of the server's log:\n{}", notable[notable.len().saturating_sub(30)..].join("\n"));
        }
    }
}
