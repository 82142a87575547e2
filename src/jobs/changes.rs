//! Tells those who wait on a job when to look at it again.

use std::time::Duration;

use tokio::sync::broadcast;
use uuid::Uuid;

/// How soon a change made by another replica is seen. This process's own are seen at once.
pub(super) const POLL: Duration = Duration::from_millis(250);

pub(super) struct Changes(broadcast::Sender<Uuid>);

impl Changes {
    pub fn new() -> Self {
        Self(broadcast::Sender::new(1024))
    }

    pub fn announce(&self, id: Uuid) {
        // It fails only when nobody is waiting.
        let _ = self.0.send(id);
    }

    pub fn watch(&self, id: Uuid) -> Watch {
        Watch { id, announcements: self.0.subscribe() }
    }
}

/// Made before the first look at the job, so that no change falls between a look and a wait.
pub(crate) struct Watch {
    id: Uuid,
    announcements: broadcast::Receiver<Uuid>,
}

impl Watch {
    /// Returns when the job may have changed.
    pub async fn changed(&mut self) {
        let announced = async { while self.announcements.recv().await.is_ok_and(|id| id != self.id) {} };
        let _ = tokio::time::timeout(POLL, announced).await;
    }
}
