//! Has the allocator give freed memory back while uploads are read.
//!
//! glibc keeps up to 64 MiB for each thread, which no count of ours would show. That spares the solver page faults, so
//! it is left to do so at other times.

use std::sync::{Mutex, PoisonError};

const THRIFTY_BYTES: i32 = 1 << 20;
/// The most that glibc would choose by itself.
const USUAL_BYTES: i32 = 32 << 20;

static READERS: Mutex<usize> = Mutex::new(0);

/// The allocator is thrifty while any of these lives.
pub(super) struct Thrift(());

impl Thrift {
    pub fn begin() -> Self {
        count(1);
        Self(())
    }
}

impl Drop for Thrift {
    fn drop(&mut self) {
        count(-1);
    }
}

fn count(change: isize) {
    let mut readers = READERS.lock().unwrap_or_else(PoisonError::into_inner);
    *readers = readers.saturating_add_signed(change);
    keep_blocks_below(if *readers > 0 { THRIFTY_BYTES } else { USUAL_BYTES });
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn keep_blocks_below(bytes: i32) {
    // SAFETY: it only sets two of the allocator's numbers, under that one's lock.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, bytes);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * bytes);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn keep_blocks_below(_: i32) {}
