//! An installation: one queue and one store, on which any number of servers can be started.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, LazyLock};

use object_store::ObjectStoreExt;
use object_store::aws::AmazonS3Builder;
use reqwest::Method;
use sqlx::{AnyConnection, AssertSqlSafe, Connection};
use tempfile::TempDir;

use super::{Client, Daemon, Expect, Postgres, Relay, Server, free_port, program, sssa};

static POSTGRES: LazyLock<Postgres> = LazyLock::new(Postgres::for_good);

static S3: LazyLock<(Client, Daemon)> = LazyLock::new(|| {
    let port = free_port();
    let mut moto = Daemon::command("TERM", Path::new(""));
    moto.arg(program("moto_server", "the Python package moto[server]"));
    let daemon = Daemon::start(moto.args(["-H", "127.0.0.1", "-p", &port.to_string()]), port);
    (Client::new(format!("http://127.0.0.1:{port}")), daemon)
});

/// With static keys a client asks no one else for any.
fn s3_settings(endpoint: &str) -> [(&'static str, &str); 4] {
    let endpoint = ("AWS_ENDPOINT", endpoint);
    [("AWS_ACCESS_KEY_ID", "test"), ("AWS_SECRET_ACCESS_KEY", "test"), ("AWS_ALLOW_HTTP", "true"), endpoint]
}

pub struct Site {
    pub folder: Arc<TempDir>,
    shared: Option<Shared>,
}

struct Shared {
    /// Of the database and of the bucket.
    name: String,
    database_url: String,
    /// Where the servers find the two.
    database_port: u16,
    s3_endpoint: String,
}

fn port_of(url: &str) -> u16 {
    url::Url::parse(url).unwrap().port().unwrap()
}

fn unique() -> u32 {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    COUNT.fetch_add(1, Ordering::Relaxed)
}

impl Site {
    /// Everything in one data folder.
    pub fn sqlite() -> Self {
        Self { folder: Arc::new(TempDir::new().unwrap()), shared: None }
    }

    /// PostgreSQL and S3.
    pub fn postgres() -> Self {
        Self::on(&POSTGRES)
    }

    pub fn on(postgres: &Postgres) -> Self {
        let name = format!("site{}", unique());
        S3.0.request(Method::PUT, &format!("/{name}")).reply(200);
        let (database_url, s3_endpoint) = (postgres.create_database(&name), S3.0.url.clone());
        Self {
            shared: Some(Shared { name, database_url, database_port: postgres.port, s3_endpoint }),
            ..Self::sqlite()
        }
    }

    pub fn with_relay_to_database(mut self) -> (Self, Relay) {
        let shared = self.shared.as_mut().unwrap();
        let relay = Relay::to(shared.database_port);
        shared.database_port = relay.port;
        (self, relay)
    }

    pub fn with_relay_to_bucket(mut self) -> (Self, Relay) {
        let shared = self.shared.as_mut().unwrap();
        let relay = Relay::to(port_of(&shared.s3_endpoint));
        shared.s3_endpoint = format!("http://127.0.0.1:{}", relay.port);
        (self, relay)
    }

    /// For a site of [`Self::postgres`].
    pub fn with_pgbouncer(mut self) -> (Self, Daemon) {
        let (pooler, port) = POSTGRES.pgbouncer();
        self.shared.as_mut().unwrap().database_port = port;
        (self, pooler)
    }

    pub fn name(&self) -> &str {
        &self.shared.as_ref().unwrap().name
    }

    /// As the servers are given it.
    pub fn database_url(&self) -> String {
        let shared = self.shared.as_ref().unwrap();
        shared
            .database_url
            .replace(&format!(":{}/", port_of(&shared.database_url)), &format!(":{}/", shared.database_port))
    }

    /// Straight on the database, which a server must have made.
    pub fn execute(&self, sql: &str) {
        sqlx::any::install_default_drivers();
        let file = url::Url::from_file_path(self.data_dir().join("jobs.db")).unwrap();
        let url = self.shared.as_ref().map_or(format!("sqlite:{}", file.path()), |shared| shared.database_url.clone());
        let execute =
            async { sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut AnyConnection::connect(&url).await?).await };
        tokio::runtime::Runtime::new().unwrap().block_on(execute).unwrap();
    }

    /// Steps the queue's clock, by bringing its deadlines nearer. A living worker's lease may run out as well.
    pub fn pass_hours(&self, hours: u32) {
        let step = hours * 3_600_000;
        self.execute(&format!("UPDATE jobs SET lease_until = lease_until - {step}, expires_at = expires_at - {step}"));
    }

    pub fn data_dir(&self) -> PathBuf {
        self.folder.path().join("data? 100%")
    }

    /// The defaults are variables, so that `flags` can override them.
    pub fn command(&self, flags: &[&str]) -> Command {
        let mut command = sssa();
        command.arg("serve").args(flags).env("SSSA_DATA_DIR", self.data_dir());
        command.envs([("SSSA_LISTEN", "127.0.0.1:0"), ("SSSA_LOG_FORMAT", "json")]);
        command.envs([("SSSA_WORKERS", "1"), ("SSSA_THREADS", "1")]);
        if let Some(shared) = &self.shared {
            command.env("SSSA_DATA_DIR", self.folder.path().join(unique().to_string()));
            command.env("SSSA_DATABASE_URL", self.database_url());
            command.env("SSSA_STORE_URL", format!("s3://{}/jobs", shared.name)).envs(s3_settings(&shared.s3_endpoint));
        }
        command
    }

    pub fn start(&self, flags: &[&str]) -> Server {
        Server::start(self.command(flags), self.folder.clone())
    }

    /// Why a server with these flags does not start.
    pub fn refusal(&self, flags: &[&str]) -> String {
        let output = self.command(flags).output().unwrap();
        assert!(!output.status.success());
        String::from_utf8(output.stderr).unwrap()
    }

    fn blob_paths(&self) -> Vec<String> {
        let Some(Shared { name: bucket, .. }) = &self.shared else {
            let entries = |folder| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
            return entries(self.data_dir().join("blobs"))
                .flat_map(entries)
                .map(|path| path.display().to_string())
                .collect();
        };
        let listing = S3.0.get(&format!("/{bucket}?list-type=2")).reply(200).text().unwrap();
        listing.split("<Key>").skip(1).map(|rest| format!("/{bucket}/{}", rest.split('<').next().unwrap())).collect()
    }

    /// The names in the store, in order.
    pub fn blobs(&self) -> Vec<String> {
        let mut names: Vec<_> =
            self.blob_paths().iter().map(|path| path.rsplit('/').next().unwrap().to_owned()).collect();
        names.sort();
        names
    }

    pub fn results(&self) -> Vec<String> {
        self.blobs().into_iter().filter(|name| name.ends_with(".result")).collect()
    }

    /// Writes junk in the store, beside the blobs that are there.
    pub fn plant_blob(&self, name: &str) {
        let path = format!("{}/{name}", self.blob_paths()[0].rsplit_once('/').unwrap().0);
        let Some(Shared { name: bucket, .. }) = &self.shared else { return std::fs::write(path, "junk").unwrap() };
        let configure = |s3: AmazonS3Builder, (name, value): (&str, &str)| {
            s3.with_config(name.to_lowercase().parse().unwrap(), value)
        };
        let store = s3_settings(&S3.0.url).into_iter().fold(AmazonS3Builder::new(), configure).with_bucket_name(bucket);
        let key = path.strip_prefix(&format!("/{bucket}/")).unwrap().into();
        let put = async { store.build()?.put(&key, "junk".into()).await };
        tokio::runtime::Runtime::new().unwrap().block_on(put).unwrap();
    }
}
