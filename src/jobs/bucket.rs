//! An S3 bucket as blocking readers and writers that hold a few megabytes each.
//!
//! A transfer may take as long as the link needs. It is given up when it stands still, or the bucket does not answer.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures_util::TryStreamExt;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::buffered::BufWriter;
use object_store::path::Path;
use object_store::{BackoffConfig, ClientConfigKey, ObjectStore, ObjectStoreExt, RetryConfig};
use tokio::io::AsyncWriteExt;
use tokio::runtime::Handle;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

const BLOCK: u64 = 4 << 20;
/// An export reads several arrays side by side.
const CACHED_BLOCKS: usize = 4;
/// The smallest that S3 takes, so that a part that is sent again costs little. 10,000 of them hold 52 GB.
const PART: usize = 5 << 20;
const PARTS_AT_ONCE: usize = 2;
/// Bytes a second. An upload that is slower still is taken for stuck, though the bucket answers.
const SLOWEST_LINK: u32 = 4 << 10;
/// A removal goes on after this, with no one waiting for it.
const REMOVAL_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) struct Bucket {
    /// Gives up on a reply that stands still.
    store: Arc<dyn ObjectStore>,
    /// Has no such limit, which would run on while the request's body is sent.
    uploads: Arc<dyn ObjectStore>,
    prefix: Path,
    stall: Duration,
    stop: CancellationToken,
    runtime: Handle,
}

impl Bucket {
    /// The keys, region and endpoint come from the usual `AWS_*` variables. A transfer may stand still for `stall`.
    pub fn connect(bucket: &str, prefix: &str, stall: Duration) -> io::Result<Self> {
        let backoff = BackoffConfig { max_backoff: Duration::from_secs(1), ..BackoffConfig::default() };
        let retry = RetryConfig { backoff, max_retries: 1000, retry_timeout: stall / 3 };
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

    /// Lists a folder that is empty: a small request that only the bucket itself can answer.
    async fn probe(&self) -> io::Result<()> {
        self.store.list_with_delimiter(Some(&self.path("none"))).await.map(drop).map_err(io::Error::other)
    }

    fn path(&self, name: &str) -> Path {
        self.prefix.clone().join(name)
    }

    pub fn write(&self, name: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let upload = BufWriter::with_capacity(self.uploads.clone(), self.path(name), PART);
        let mut out = Writer { bucket: self, upload: upload.with_max_concurrency(PARTS_AT_ONCE), written: 0 };
        match fill(&mut out) {
            Ok(()) => self.wait_for_upload(out.written, out.upload.shutdown()),
            Err(error) => {
                let (mut upload, stall) = (out.upload, self.stall);
                // If this fails too, the bucket's own rule removes the parts.
                self.runtime.spawn(async move { timeout(stall, upload.abort()).await });
                Err(error)
            }
        }
    }

    /// The client does not tell how far a request's body has come. So other requests tell a slow link from a dead one.
    fn wait_for_upload<T>(&self, written: usize, step: impl Future<Output = io::Result<T>>) -> io::Result<T> {
        let under_way = written.min((PARTS_AT_ONCE + 1) * PART);
        let longest = self.stall + Duration::from_secs(under_way as u64) / SLOWEST_LINK;
        let outage = async {
            loop {
                sleep(self.stall / 2).await;
                self.probe().await?;
            }
        };
        self.wait(async {
            tokio::select! {
                biased;
                done = timeout(longest, step) => done?,
                failed = outage => failed,
            }
        })
    }

    pub fn open(&self, name: &str) -> io::Result<Reader> {
        let path = self.path(name);
        let length = self.fetch(self.store.head(&path))?.size;
        Ok(Reader { bucket: self.clone(), path, length, position: 0, blocks: VecDeque::new() })
    }

    /// A gateway with no bucket behind it says 404 too, and that must not pass for a lost blob.
    fn fetch<T>(&self, request: impl Future<Output = object_store::Result<T>>) -> io::Result<T> {
        let fetched = self.wait(request);
        if fetched.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::NotFound) {
            self.wait(self.probe())?;
        }
        fetched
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

struct Writer<'a> {
    bucket: &'a Bucket,
    upload: BufWriter,
    written: usize,
}

impl Write for Writer<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // The upload would copy all that it is given, which may be a whole matrix.
        let some = &bytes[..bytes.len().min(BLOCK as usize)];
        let count = self.bucket.wait_for_upload(self.written, self.upload.write(some))?;
        self.written += count;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Fetches only the blocks that are read, so one small array of a large result comes quickly.
pub(super) struct Reader {
    bucket: Bucket,
    path: Path,
    length: u64,
    position: u64,
    /// By their starts, most recently used first.
    blocks: VecDeque<(u64, Bytes)>,
}

impl Reader {
    fn block(&mut self, start: u64) -> io::Result<&Bytes> {
        let cached = self.blocks.iter().position(|block| block.0 == start).and_then(|at| self.blocks.remove(at));
        let block = match cached {
            Some(block) => block,
            None => {
                let fetch = self.bucket.store.get_range(&self.path, start..self.length.min(start + BLOCK));
                (start, self.bucket.fetch(fetch)?)
            }
        };
        self.blocks.truncate(CACHED_BLOCKS - 1);
        self.blocks.push_front(block);
        Ok(&self.blocks[0].1)
    }
}

impl Read for Reader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.position >= self.length {
            return Ok(0);
        }
        let offset = self.position % BLOCK;
        let count = self.block(self.position - offset)?.get(offset as usize..).unwrap_or_default().read(out)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Reader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.length.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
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
