//! Reads a blob from the bucket, a block at a time.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom};

use bytes::Bytes;
use object_store::ObjectStoreExt;
use object_store::path::Path;

use super::Bucket;

const BLOCK: u64 = 4 << 20;
/// An export reads several arrays side by side.
const CACHED_BLOCKS: usize = 4;

/// Fetches only the blocks that are read, so one small array of a large result comes quickly.
pub(in crate::jobs) struct Reader {
    bucket: Bucket,
    path: Path,
    length: u64,
    position: u64,
    /// By their starts, most recently used first.
    blocks: VecDeque<(u64, Bytes)>,
}

impl Reader {
    pub(super) fn open(bucket: Bucket, path: Path) -> io::Result<Self> {
        let length = bucket.fetch(|| bucket.store.head(&path))?.size;
        Ok(Self { bucket, path, length, position: 0, blocks: VecDeque::new() })
    }

    fn block(&mut self, start: u64) -> io::Result<&Bytes> {
        let cached = self.blocks.iter().position(|block| block.0 == start).and_then(|at| self.blocks.remove(at));
        let block = match cached {
            Some(block) => block,
            None => {
                let fetch = || self.bucket.store.get_range(&self.path, start..self.length.min(start + BLOCK));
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
