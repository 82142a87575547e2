//! A job's records and status changes as server-sent events.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::{StreamExt, stream};
use serde::Serialize;
use uuid::Uuid;

use super::extract::JobId;
use super::owner::Owner;
use super::problem::{Problem, Result};
use super::shapes::EventStream;
use super::{App, Shared};
use crate::codes::ErrorCode;
use crate::jobs::{self, Status, Watch};

const PAGE: usize = 1000;

/// Follow a job
///
/// Server-sent events. `status` holds the job as it is at the start, and at each change of status,
/// attempt or `cancel_requested`. `iteration` holds a record, and its id is the record's index. The
/// stream ends after the `status` of an ended job, or after `deleted`. If it ends sooner, connect
/// again with `Last-Event-ID`.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/events", tag = "jobs",
    params(("Last-Event-ID" = Option<String>, Header, nullable = false, pattern = "^[0-9]{1,15}$",
        description = "The last id received. The stream goes on after it.")),
    responses((status = 200, description = "The events.", body = EventStream, content_type = "text/event-stream")),
)]
pub(super) async fn stream_events(
    State(app): Shared,
    Owner(owner): Owner,
    JobId(id): JobId,
    headers: HeaderMap,
) -> Result<impl IntoResponse> {
    let sent = match headers.get("last-event-id").filter(|id| !id.is_empty()) {
        None => 0,
        Some(id) => id.to_str().ok().and_then(|id| id.parse().ok()).ok_or_else(|| {
            Problem::new(ErrorCode::InvalidHeader, "Last-Event-ID must be an id from this stream: a whole number.")
        })?,
    };
    app.jobs.get(&owner, id).await?;
    let shutdown = app.shutdown.clone().cancelled_owned();
    let follower = Follower { watch: app.jobs.watch(id), app, owner, id, sent, shown: None, done: false };
    let batches = stream::unfold(follower, async |mut follower| Some((follower.next().await?, follower)));
    let events = batches.take_until(shutdown).flat_map(stream::iter).map(Ok::<_, Infallible>);
    // The header keeps nginx from holding events back.
    Ok(([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::default())))
}

struct Follower {
    app: Arc<App>,
    owner: String,
    id: Uuid,
    watch: Watch,
    /// The last record's index. Each attempt makes the same records, so it holds across attempts.
    sent: usize,
    shown: Option<(Status, u32, bool)>,
    done: bool,
}

impl Follower {
    async fn next(&mut self) -> Option<Vec<Event>> {
        while !self.done {
            match self.news().await {
                Ok(events) if !events.is_empty() => return Some(events),
                Err(jobs::Error::NotFound) => {
                    self.done = true;
                    return Some(vec![event("deleted", &serde_json::json!({ "id": self.id }))]);
                }
                // Nothing new, or the database is away for now.
                _ => self.watch.changed().await,
            }
        }
        None
    }

    async fn news(&mut self) -> jobs::Result<Vec<Event>> {
        // The job first: if it has ended, then all of its records are there to be read.
        let job = self.app.jobs.get(&self.owner, self.id).await?;
        let records = self.app.jobs.iterations(&job, self.sent, PAGE).await?;
        self.sent = records.last().map_or(self.sent, |record| record.index);
        self.done = job.status.has_ended() && records.len() < PAGE;

        let mut events: Vec<_> =
            records.iter().map(|each| event("iteration", each).id(each.index.to_string())).collect();
        let state = Some((job.status, job.attempt, job.cancel_requested));
        if self.done {
            events.push(event("status", &job));
        } else if !job.status.has_ended() && self.shown != state {
            self.shown = state;
            events.insert(0, event("status", &job));
        }
        Ok(events)
    }
}

fn event(name: &str, data: &impl Serialize) -> Event {
    Event::default().event(name).json_data(data).expect("plain data with string keys is always valid JSON")
}
