//! A PostgreSQL cluster on loopback, and PgBouncer before it.

use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::{Daemon, free_port, program, until};

const NOBODY: u32 = 65534;

pub struct Postgres {
    daemon: Option<Daemon>,
    folder: TempDir,
    /// It refuses to run as root.
    as_nobody: bool,
    pub port: u16,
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

    /// Gives it a certificate from an authority of its own, and returns that authority's file.
    pub fn use_tls(&self) -> PathBuf {
        let new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1";
        let authority = "-subj /CN=authority -keyout authority.key -out authority.crt";
        let server = "-subj /CN=server -keyout data/server.key -out data/server.crt -CA authority.crt -CAkey authority.key \
                      -addext subjectAltName=IP:127.0.0.1,DNS:db.test -addext basicConstraints=CA:FALSE";
        for whose in [authority, server] {
            let mut openssl = Command::new(program("openssl", "OpenSSL"));
            let output = self.inside(openssl.args(new.split(' ')).args(whose.split(' '))).output().unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        }
        std::fs::write(self.folder.path().join("data/postgresql.auto.conf"), "ssl = on\n").unwrap();
        self.folder.path().join("authority.crt")
    }

    /// PgBouncer in transaction mode, with fewer sessions than clients and else at its defaults, and its port.
    pub fn pgbouncer(&self) -> (Daemon, u16) {
        let port = free_port();
        let config = format!(
            "[databases]\n* = host=127.0.0.1 port={} user=sssa\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
             listen_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\n\
             default_pool_size = 3\nserver_round_robin = 1\n",
            self.port
        );
        let file = self.folder.path().join(format!("pgbouncer-{port}.ini"));
        std::fs::write(&file, config).unwrap();
        let mut command = Daemon::command("KILL", Path::new(""));
        (Daemon::start(self.inside(command.arg(program("pgbouncer", "PgBouncer")).arg(file)), port), port)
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
