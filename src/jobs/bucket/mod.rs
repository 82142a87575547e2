//! An S3 bucket as blocking readers and writers that hold a few megabytes each.
//!
//! A transfer may take as long as the link needs. It is given up when it stands still, or the bucket does not answer.

mod reader;
mod writer;

use std::io::{self, Write};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use futures_util::TryStreamExt;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::path::Path;
use object_store::{ClientConfigKey, ObjectStore, ObjectStoreExt, RetryConfig};
use tokio::runtime::Handle;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use self::reader::Reader;
use self::writer::Writer;

const RETRY: Duration = Duration::from_millis(250);
/// A removal goes on after this, with no one waiting for it.
const REMOVAL_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) struct Bucket {
    /// Gives up on a reply that stands still.
    store: Arc<AmazonS3>,
    /// Has no such limit, which would run on while the request's body is sent.
    uploads: Arc<AmazonS3>,
    prefix: Path,
    stall: Duration,
    stop: CancellationToken,
    runtime: Handle,
}

impl Bucket {
    /// The keys, region and endpoint come from the usual `AWS_*` variables. A transfer may stand still for `stall`.
    pub fn connect(bucket: &str, prefix: &str, stall: Duration) -> io::Result<Self> {
        let retry = RetryConfig { max_retries: 3, retry_timeout: Duration::from_secs(2), ..RetryConfig::default() };
        let builder = AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retry);
        // In place of 30 s for a whole request. There is no setting for no limit.
        let builder = by_default(builder, ClientConfigKey::Timeout, Duration::from_secs(86_400));
        let store = by_default(builder.clone(), ClientConfigKey::ReadTimeout, stall).build().map_err(plain)?;
        let uploads = builder.with_credentials(store.credentials().clone()).build().map_err(plain)?;
        let bucket = Self {
            store: Arc::new(store),
            uploads: Arc::new(uploads),
            prefix: prefix.into(),
            stall,
            stop: CancellationToken::new(),
            runtime: Handle::current(),
        };
        bucket.wait(bucket.probe())?;
        Ok(bucket)
    }

    /// The same bucket, whose transfers fail at once after `stop`.
    pub fn until(&self, stop: CancellationToken) -> Self {
        Self { stop, ..self.clone() }
    }

    fn wait<T, E: Into<io::Error>>(&self, work: impl Future<Output = Result<T, E>>) -> io::Result<T> {
        let ended = self.runtime.block_on(self.stop.run_until_cancelled(work));
        ended.ok_or_else(|| io::Error::other("stopped"))?.map_err(plain)
    }

    /// Tries again for a while after the first failure. The client's own retries count from the request's start, so
    /// a slow request has none.
    async fn persist<T, F>(&self, request: impl Fn() -> F) -> object_store::Result<T>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        let mut first_failure = None;
        loop {
            let outcome = request().await;
            let may_pass = matches!(outcome, Err(object_store::Error::Generic { .. }));
            if !may_pass || first_failure.get_or_insert_with(Instant::now).elapsed() > self.stall / 3 {
                return outcome;
            }
            sleep(RETRY).await;
        }
    }

    /// Lists a folder that is empty: a small request that only the bucket itself can answer.
    async fn probe(&self) -> object_store::Result<()> {
        self.store.list_with_delimiter(Some(&self.path("none"))).await.map(drop)
    }

    fn path(&self, name: &str) -> Path {
        self.prefix.clone().join(name)
    }

    pub fn write(&self, name: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let mut out = Writer::new(self.clone(), self.path(name));
        fill(&mut out)?;
        out.finish()
    }

    pub fn open(&self, name: &str) -> io::Result<Reader> {
        Reader::open(self.clone(), self.path(name))
    }

    /// A gateway with no bucket behind it says 404 too, and that must not pass for a lost blob.
    fn fetch<T, F>(&self, request: impl Fn() -> F) -> io::Result<T>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        let fetch = || self.wait(self.persist(&request));
        match fetch() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                self.wait(self.probe()).map_err(io::Error::other)?;
                // The outage may have ended between the two.
                fetch()
            }
            fetched => fetched,
        }
    }

    pub fn remove(&self, name: &str) -> io::Result<()> {
        let (store, path) = (self.store.clone(), self.path(name));
        let removal = self.runtime.spawn(async move { store.delete(&path).await });
        self.wait(async { io::Result::Ok(timeout(REMOVAL_PATIENCE, removal).await???) })
    }

    pub fn list(&self) -> io::Result<Vec<(String, SystemTime)>> {
        let entries = self.store.list(Some(&self.prefix)).map_ok(|object| {
            (object.location.filename().unwrap_or_default().to_owned(), SystemTime::from(object.last_modified))
        });
        self.wait(entries.try_collect())
    }
}

/// The operator's own `AWS_*` variable for it stands.
fn by_default(builder: AmazonS3Builder, key: ClientConfigKey, time: Duration) -> AmazonS3Builder {
    if std::env::var_os(format!("AWS_{}", key.as_ref().to_uppercase())).is_some() {
        return builder;
    }
    builder.with_config(AmazonS3ConfigKey::Client(key), humantime::format_duration(time).to_string())
}

/// The error, fit for the log.
fn plain(error: impl Into<io::Error>) -> io::Error {
    let error = error.into();
    io::Error::new(error.kind(), without_secrets(&error.to_string()))
}

/// After its message, S3's error may repeat the request with its session token. A URL may hold a password, or a
/// web identity's token.
fn without_secrets(text: &str) -> String {
    let text = text.split("</Message>").next().unwrap_or(text);
    let word = |word: &str| match word.split_once("://") {
        Some((scheme, rest)) => {
            let place = rest.rsplit('@').next().unwrap_or(rest);
            format!("{scheme}://{}", place.split('?').next().unwrap_or(place))
        }
        None => word.to_owned(),
    };
    text.split_whitespace().map(word).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_keeps_its_cause_and_no_secret() {
        let error = "Error performing GET http://user:hunter2@s3.example/b?Token=hunter2 in 2ms - 403 Forbidden: \
                     <Error><Code>SignatureDoesNotMatch</Code><Message>It does not.</Message>\
                     <CanonicalRequest>x-amz-security-token:hunter2</CanonicalRequest></Error>";
        let expected = "Error performing GET http://s3.example/b in 2ms - 403 Forbidden: \
                        <Error><Code>SignatureDoesNotMatch</Code><Message>It does not.";
        assert_eq!(without_secrets(error), expected);
    }
}
