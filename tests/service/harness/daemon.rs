//! Other people's servers, started on loopback for the tests.

use std::fs::File;
use std::net::{TcpListener, TcpStream};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};

use super::{eventually, until};

/// Runs a server until its own input closes, so that none outlives the tests, however they end.
const WATCHDOG: &str =
    r#"signal=$1; litter=$2; shift 2; "$@" & read -r _; kill -s "$signal" $!; wait; rm -rf "$litter""#;

pub fn program(name: &str, package: &str) -> PathBuf {
    let versions = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let mut folders = vec![Path::new(env!("CARGO_MANIFEST_DIR")).join(".venv/bin")];
    folders.extend(std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()));
    folders.extend(versions.map(|version| version.path().join("bin")).max());
    folders.push("/usr/sbin".into());
    let found = folders.into_iter().map(|folder| folder.join(name)).find(|path| path.is_file());
    found.unwrap_or_else(|| panic!("This test needs `{name}`, from {package}. `make test` installs it."))
}

/// Below the range that the system hands out, so that no other socket takes it meanwhile.
pub fn free_port() -> u16 {
    static TRIED: AtomicU32 = AtomicU32::new(0);
    eventually("a port is free", || {
        let port = 20_000 + ((std::process::id() % 500 * 24 + TRIED.fetch_add(1, Ordering::Relaxed)) % 12_000) as u16;
        TcpListener::bind(("127.0.0.1", port)).ok().map(|_| port)
    })
}

pub struct Daemon(Child);

impl Daemon {
    /// A command to which the server and its arguments are to be added. `litter` is removed after it.
    pub fn command(stop_signal: &str, litter: &Path) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", WATCHDOG, "watchdog", stop_signal]).arg(litter).process_group(0);
        command
    }

    /// Returns once the port takes connections.
    pub fn start(command: &mut Command, port: u16) -> Self {
        let log = tempfile::NamedTempFile::new().unwrap();
        let output = || File::options().append(true).open(log.path()).unwrap();
        let daemon = Self(command.stdin(Stdio::piped()).stdout(output()).stderr(output()).spawn().unwrap());
        let listening = || until("it listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        if std::panic::catch_unwind(listening).is_err() {
            panic!("{command:?} did not start:\n{}", std::fs::read_to_string(log.path()).unwrap());
        }
        daemon
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        // Waiting closes its input first.
        let _ = self.0.wait();
    }
}
