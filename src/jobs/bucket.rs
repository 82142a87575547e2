//! An S3 bucket as blocking readers and writers that hold a few megabytes each.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use object_store::aws::AmazonS3Builder;
use object_store::buffered::BufWriter;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, RetryConfig};
use tokio::io::AsyncWriteExt;
use tokio::runtime::Handle;

const BLOCK: u64 = 4 << 20;
/// An export reads several arrays side by side.
const CACHED_BLOCKS: usize = 4;

#[derive(Clone)]
pub(super) struct Bucket {
    store: Arc<dyn ObjectStore>,
    prefix: Path,
    runtime: Handle,
}

impl Bucket {
    /// The keys, region and endpoint come from the usual `AWS_*` variables.
    pub fn connect(bucket: &str, prefix: &str) -> io::Result<Self> {
        let retry = RetryConfig { max_retries: 4, retry_timeout: Duration::from_secs(20), ..RetryConfig::default() };
        let store = AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retry).build()?;
        let bucket = Self { store: Arc::new(store), prefix: prefix.into(), runtime: Handle::current() };
        bucket.runtime.block_on(bucket.store.list(Some(&bucket.prefix)).next()).transpose()?;
        Ok(bucket)
    }

    fn path(&self, name: &str) -> Path {
        self.prefix.clone().join(name)
    }

    pub fn write(&self, name: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let upload = BufWriter::new(self.store.clone(), self.path(name)).with_max_concurrency(2);
        let mut out = Writer { upload, runtime: &self.runtime };
        match fill(&mut out) {
            Ok(()) => self.runtime.block_on(out.upload.shutdown()),
            Err(error) => {
                if let Err(error) = self.runtime.block_on(out.upload.abort()) {
                    tracing::warn!(blob = name, %error, "could not abort an upload");
                }
                Err(error)
            }
        }
    }

    pub fn open(&self, name: &str) -> io::Result<Reader> {
        let path = self.path(name);
        let length = self.runtime.block_on(self.store.head(&path))?.size;
        Ok(Reader { bucket: self.clone(), path, length, position: 0, blocks: VecDeque::new() })
    }

    pub fn remove(&self, name: &str) -> io::Result<()> {
        Ok(self.runtime.block_on(self.store.delete(&self.path(name)))?)
    }

    pub fn list(&self) -> io::Result<Vec<(String, SystemTime)>> {
        let entries = self.store.list(Some(&self.prefix)).map_ok(|object| {
            (object.location.filename().unwrap_or_default().to_owned(), SystemTime::from(object.last_modified))
        });
        Ok(self.runtime.block_on(entries.try_collect())?)
    }
}

struct Writer<'a> {
    upload: BufWriter,
    runtime: &'a Handle,
}

impl Write for Writer<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // The upload would copy all that it is given, which may be a whole matrix.
        self.runtime.block_on(self.upload.write(&bytes[..bytes.len().min(BLOCK as usize)]))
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
                (start, self.bucket.runtime.block_on(fetch)?)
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
