//! Writes a blob to the bucket, in parts that are each sent again if they fail.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use object_store::multipart::{MultipartStore, PartId};
use object_store::path::Path;
use object_store::{MultipartId, ObjectStoreExt, PutPayload};
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use super::Bucket;

/// The smallest that S3 takes, so that a part that is sent again costs little. 10,000 of them hold 52 GB.
const PART: usize = 5 << 20;
const PARTS_AT_ONCE: usize = 2;
/// Bytes a second. A request that is slower than the first is taken for stuck, and sent again with time for the next.
const SLOW_LINKS: [u32; 3] = [32 << 10, 8 << 10, 2 << 10];

/// Where one blob goes.
struct Target {
    bucket: Bucket,
    path: Path,
    /// How many of [`SLOW_LINKS`] have proved too fast.
    slowness: AtomicUsize,
}

impl Target {
    /// The client does not tell how far a request's body has come. So the time that it gets goes by its size, and
    /// other requests tell a slow link from an outage.
    async fn send<T, F>(&self, bytes: usize, request: impl Fn() -> F) -> io::Result<T>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        let bucket = &self.bucket;
        let tries = async {
            for (slowness, rate) in SLOW_LINKS.into_iter().enumerate().skip(self.slowness.load(Relaxed)) {
                self.slowness.fetch_max(slowness, Relaxed);
                let allowed = bucket.stall + Duration::from_secs(bytes as u64) / rate;
                if let Ok(sent) = timeout(allowed, bucket.persist(&request)).await {
                    return Ok(sent?);
                }
            }
            Err(io::Error::other("an upload to the bucket stands still"))
        };
        let outage = async {
            loop {
                sleep(bucket.stall / 2).await;
                timeout(bucket.stall, bucket.persist(|| bucket.probe())).await??;
            }
        };
        tokio::select! {
            biased;
            sent = tries => sent,
            failed = outage => failed,
        }
    }
}

/// If it is dropped before it has finished, it leaves nothing.
pub(super) struct Writer {
    target: Arc<Target>,
    buffer: Vec<u8>,
    /// Once the blob is larger than one part.
    upload: Option<MultipartId>,
    sending: VecDeque<AbortOnDropHandle<io::Result<PartId>>>,
    sent: Vec<PartId>,
}

impl Writer {
    pub fn new(bucket: Bucket, path: Path) -> Self {
        let target = Arc::new(Target { bucket, path, slowness: AtomicUsize::new(0) });
        Self { target, buffer: Vec::new(), upload: None, sending: VecDeque::new(), sent: Vec::new() }
    }

    fn send_part(&mut self) -> io::Result<()> {
        self.wait_for_parts(PARTS_AT_ONCE - 1)?;
        let Target { bucket, path, .. } = &*self.target;
        let upload = match self.upload.clone() {
            Some(upload) => upload,
            None => bucket.wait(self.target.send(0, || bucket.uploads.create_multipart(path)))?,
        };
        self.upload = Some(upload.clone());
        let (target, index) = (self.target.clone(), self.sent.len() + self.sending.len());
        let part = PutPayload::from(std::mem::take(&mut self.buffer));
        let sending = bucket.runtime.spawn(async move {
            let request = || target.bucket.uploads.put_part(&target.path, &upload, index, part.clone());
            target.send(part.content_length(), request).await
        });
        self.sending.push_back(AbortOnDropHandle::new(sending));
        Ok(())
    }

    fn wait_for_parts(&mut self, left: usize) -> io::Result<()> {
        while self.sending.len() > left
            && let Some(part) = self.sending.pop_front()
        {
            self.sent.push(self.target.bucket.wait(async { part.await? })?);
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<()> {
        let target = self.target.clone();
        let Target { bucket, path, .. } = &*target;
        let Some(upload) = self.upload.clone() else {
            let whole = PutPayload::from(std::mem::take(&mut self.buffer));
            return bucket
                .wait(target.send(whole.content_length(), || bucket.uploads.put(path, whole.clone())))
                .map(drop);
        };
        self.send_part()?;
        self.wait_for_parts(0)?;
        // Joining the parts may take minutes, so it gets the time of one.
        bucket.wait(target.send(PART, || bucket.uploads.complete_multipart(path, &upload, self.sent.clone())))?;
        self.upload = None;
        Ok(())
    }
}

impl Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() == PART && !bytes.is_empty() {
            self.send_part()?;
            self.buffer.reserve_exact(PART);
        }
        let count = bytes.len().min(PART - self.buffer.len());
        self.buffer.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if let Some(upload) = self.upload.take() {
            let target = self.target.clone();
            // If this fails too, the bucket's own rule removes the parts.
            let abort = async move { target.bucket.store.abort_multipart(&target.path, &upload).await };
            self.target.bucket.runtime.spawn(abort);
        }
    }
}
