//! Other people's servers, started on loopback for the tests.

use std::fs::File;
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};

use tempfile::TempDir;

use super::{eventually, until};

const NOBODY: u32 = 65534;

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

pub struct Postgres {
    daemon: Option<Daemon>,
    folder: TempDir,
    /// It refuses to run as root.
    as_nobody: bool,
    port: u16,
}

impl Postgres {
    /// For a `static`, which is never dropped: the watchdog removes its files.
    pub fn for_good() -> Self {
        let mut postgres = Self::create();
        postgres.daemon = Some(postgres.run(postgres.folder.path()));
        postgres
    }

    /// A cluster that is not yet running.
    pub fn create() -> Self {
        // Not under TMPDIR, which another user may not be able to enter.
        let folder = TempDir::new_in("/tmp").unwrap();
        let as_nobody = folder.path().metadata().unwrap().uid() == 0;
        if as_nobody {
            chown(folder.path(), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let postgres = Self { daemon: None, folder, as_nobody, port: free_port() };
        let mut initdb = Command::new(program("initdb", "PostgreSQL"));
        initdb.args(["--no-sync", "--auth=trust", "--username=sssa", "--encoding=UTF8", "--locale=C", "data"]);
        let output = postgres.inside(&mut initdb).output().unwrap();
        assert!(output.status.success(), "initdb failed: {}", String::from_utf8_lossy(&output.stderr));
        postgres
    }

    fn inside<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        if self.as_nobody {
            command.uid(NOBODY).gid(NOBODY);
        }
        command.current_dir(self.folder.path()).env("LC_ALL", "C")
    }

    fn run(&self, litter: &Path) -> Daemon {
        // SIGQUIT stops it with no checkpoint, as a crash would.
        let mut command = Daemon::command("QUIT", litter);
        command.arg(program("postgres", "PostgreSQL")).args(["-D", "data", "-h", "127.0.0.1", "-k", ""]);
        command.args(["-p", &self.port.to_string(), "-c", "max_connections=300", "-c", "fsync=off"]);
        let daemon = Daemon::start(self.inside(&mut command), self.port);
        until("PostgreSQL answers", || self.execute("SELECT 1"));
        daemon
    }

    pub fn start(&mut self) {
        self.daemon = Some(self.run(Path::new("")));
    }

    pub fn crash(&mut self) {
        self.daemon = None;
    }

    fn url(&self, database: &str) -> String {
        format!("postgres://sssa@127.0.0.1:{}/{database}?sslmode=disable", self.port)
    }

    fn execute(&self, sql: &str) -> bool {
        let mut psql = Command::new(program("psql", "PostgreSQL"));
        psql.args(["-X", "-c", sql, &self.url("postgres")]).output().unwrap().status.success()
    }

    /// Its URL.
    pub fn create_database(&self, name: &str) -> String {
        assert!(self.execute(&format!("CREATE DATABASE {name}")));
        self.url(name)
    }
}
