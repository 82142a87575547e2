//! The named models that this replica holds in memory.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use uuid::Uuid;

use super::models::Version;
use crate::memory::{Pool, Share};

/// How long a model answers before the database is asked again whether it is still the one.
const FRESH: Duration = Duration::from_secs(1);

pub(super) struct Cache {
    most_bytes: u64,
    /// The process's memory, so that jobs and uploads allow for the models.
    memory: Pool,
    state: Mutex<State>,
    pub loading: Arc<tokio::sync::Mutex<()>>,
}

struct State {
    /// By owner and name.
    entries: HashMap<(String, String), Entry>,
    /// When this replica last changed a model. What the database was asked before that may be out of date.
    changed: Instant,
}

struct Entry {
    version: Version,
    /// When the database was last asked about it. That is also within a second of its last use.
    asked: Instant,
    memory: Share,
}

impl State {
    fn bytes(&self) -> u64 {
        self.entries.values().map(|entry| entry.memory.bytes()).sum()
    }
}

fn key(owner: &str, name: &str) -> (String, String) {
    (owner.to_owned(), name.to_owned())
}

impl Cache {
    pub fn new(most_bytes: u64, memory: Pool) -> Self {
        let state = Mutex::new(State { entries: HashMap::new(), changed: Instant::now() });
        Self { most_bytes, memory, state, loading: Arc::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn bytes(&self) -> u64 {
        self.state().bytes()
    }

    pub fn fresh(&self, owner: &str, name: &str) -> Option<Version> {
        let state = self.state();
        let entry = state.entries.get(&key(owner, name))?;
        (entry.asked > state.changed && entry.asked.elapsed() < FRESH).then(|| entry.version.clone())
    }

    /// The version that the database named when it was `asked`, if that is held.
    pub fn confirm(&self, owner: &str, name: &str, id: Uuid, asked: Instant) -> Option<Version> {
        let mut state = self.state();
        let entry = state.entries.get_mut(&key(owner, name)).filter(|entry| entry.version.id == id)?;
        entry.asked = entry.asked.max(asked);
        Some(entry.version.clone())
    }

    /// Makes room by dropping those that were used longest ago.
    pub fn insert(&self, owner: &str, name: &str, version: Version, asked: Instant) {
        let (mut state, bytes, mut memory) = (self.state(), version.model.memory(), self.memory.share());
        state.entries.remove(&key(owner, name));
        while state.bytes() + bytes > self.most_bytes
            && let Some(oldest) = state.entries.values().map(|entry| entry.asked).min()
        {
            state.entries.retain(|_, entry| entry.asked > oldest);
        }
        // Fills go on while jobs have all the rest.
        let _ = memory.grow_to(bytes, u64::MAX);
        state.entries.insert(key(owner, name), Entry { version, asked, memory });
    }

    /// After this replica has changed that model.
    pub fn forget(&self, owner: &str, name: &str) {
        self.forget_if_held(owner, name);
        self.state().changed = Instant::now();
    }

    pub fn forget_if_held(&self, owner: &str, name: &str) {
        self.state().entries.remove(&key(owner, name));
    }

    pub fn drop_unused(&self, for_at_least: Duration) {
        self.state().entries.retain(|_, entry| entry.asked.elapsed() < for_at_least);
    }
}
