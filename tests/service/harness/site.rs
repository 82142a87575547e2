//! An installation: one queue and one store, on which any number of servers can be started.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, LazyLock};

use object_store::ObjectStoreExt;
use object_store::aws::AmazonS3Builder;
use reqwest::Method;
use tempfile::TempDir;

use super::{Client, Daemon, Expect, Postgres, Server, free_port, program, sssa};

static POSTGRES: LazyLock<Postgres> = LazyLock::new(Postgres::for_good);

static S3: LazyLock<(Client, Daemon)> = LazyLock::new(|| {
    let port = free_port();
    let mut moto = Daemon::command("TERM", Path::new(""));
    moto.arg(program("moto_server", "the Python package moto[server]"));
    let daemon = Daemon::start(moto.args(["-H", "127.0.0.1", "-p", &port.to_string()]), port);
    (Client::new(format!("http://127.0.0.1:{port}")), daemon)
});

/// With static keys a client asks no one else for any.
fn s3_settings() -> [(&'static str, &'static str); 4] {
    let endpoint = ("AWS_ENDPOINT", Site::s3_endpoint());
    [("AWS_ACCESS_KEY_ID", "test"), ("AWS_SECRET_ACCESS_KEY", "test"), ("AWS_ALLOW_HTTP", "true"), endpoint]
}

pub struct Site {
    pub folder: Arc<TempDir>,
    /// The database's URL and the bucket's name.
    shared: Option<(String, String)>,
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
        Self { shared: Some((postgres.create_database(&name), name)), ..Self::sqlite() }
    }

    pub fn s3_endpoint() -> &'static str {
        &S3.0.url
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
        if let Some((database, bucket)) = &self.shared {
            command.env("SSSA_DATA_DIR", self.folder.path().join(unique().to_string()));
            command.env("SSSA_DATABASE_URL", database).env("SSSA_STORE_URL", format!("s3://{bucket}/jobs"));
            command.envs(s3_settings());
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
        let Some((_, bucket)) = &self.shared else {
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

    /// Writes junk in the store, beside the blobs that are there.
    pub fn plant_blob(&self, name: &str) {
        let path = format!("{}/{name}", self.blob_paths()[0].rsplit_once('/').unwrap().0);
        let Some((_, bucket)) = &self.shared else { return std::fs::write(path, "junk").unwrap() };
        let configure = |s3: AmazonS3Builder, (name, value): (&str, &str)| {
            s3.with_config(name.to_lowercase().parse().unwrap(), value)
        };
        let store = s3_settings().into_iter().fold(AmazonS3Builder::new(), configure).with_bucket_name(bucket);
        let key = path.strip_prefix(&format!("/{bucket}/")).unwrap().into();
        let put = async { store.build()?.put(&key, "junk".into()).await };
        tokio::runtime::Runtime::new().unwrap().block_on(put).unwrap();
    }
}
