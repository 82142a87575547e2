//! The queue in figures, for Prometheus. Gauges of the queue are the same on every replica;
//! counters are this process's own.

use std::sync::atomic::AtomicU64;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;
use sqlx::Row;

use super::{Jobs, Status};

const RUN_SECONDS: [f64; 12] = [0.01, 0.05, 0.25, 1.0, 2.5, 10.0, 30.0, 120.0, 600.0, 1800.0, 7200.0, 21600.0];

const DEPTH: &str = "
    SELECT count(CASE status WHEN 'queued' THEN 1 END) AS queued,
           count(CASE status WHEN 'running' THEN 1 END) AS running,
           coalesce({now} - min(CASE status WHEN 'queued' THEN created_at END), 0) AS oldest_ms
    FROM jobs WHERE status IN ('queued', 'running')";

type Labelled = Family<[(&'static str, String); 1], Counter>;

pub(super) struct Metrics {
    pub submitted: Counter,
    pub crashes: Counter,
    pub run_seconds: Histogram,
    pub workers: Gauge,
    ended: Labelled,
    failures: Labelled,
}

impl Metrics {
    pub fn new() -> Self {
        let ended = Labelled::default();
        // A series that starts at 0 shows its first rise.
        for status in [Status::Succeeded, Status::Failed, Status::Cancelled] {
            drop(ended.get_or_create(&[("status", status.name().to_owned())]));
        }
        Self {
            submitted: Counter::default(),
            crashes: Counter::default(),
            run_seconds: Histogram::new(RUN_SECONDS),
            workers: Gauge::default(),
            ended,
            failures: Labelled::default(),
        }
    }

    pub fn count_end(&self, status: Status, failure_code: Option<&str>) {
        self.ended.get_or_create(&[("status", status.name().to_owned())]).inc();
        if let Some(code) = failure_code {
            self.failures.get_or_create(&[("code", code.to_owned())]).inc();
        }
    }
}

impl Jobs {
    /// Adds the queue's figures to `registry`. While the database is away its gauges are left out,
    /// since a 0 would tell an autoscaler that there is no work.
    pub async fn register_metrics(&self, registry: &mut Registry) {
        let Metrics { submitted, crashes, run_seconds, workers, ended, failures } = &self.metrics;
        registry.register("jobs_submitted", "Jobs accepted", submitted.clone());
        registry.register("jobs_ended", "Jobs ended, by status", ended.clone());
        registry.register("job_failures", "Jobs failed, by error code", failures.clone());
        registry.register("worker_crashes", "Jobs taken from a worker that died or froze", crashes.clone());
        registry.register("job_run_seconds", "The time of each attempt", run_seconds.clone());
        registry.register("workers", "Jobs that this replica can compute at once", workers.clone());

        let mut gauge = |name, help, value| {
            let gauge = Gauge::<f64, AtomicU64>::default();
            gauge.set(value);
            registry.register(name, help, gauge);
        };
        gauge("model_cache_bytes", "The memory that the cached models take", self.cache.bytes() as f64);
        let depth = self.database.read(DEPTH, &[]).await.ok().and_then(|mut rows| rows.pop());
        gauge("database_up", "Whether the database answers", f64::from(depth.is_some()));
        for (column, unit, name, help) in [
            ("queued", 1.0, "jobs_queued", "Jobs waiting for a worker"),
            ("running", 1.0, "jobs_running", "Jobs running on any replica"),
            ("oldest_ms", 1e3, "oldest_queued_job_age_seconds", "The age of the oldest waiting job"),
        ] {
            if let Some(value) = depth.as_ref().and_then(|row| row.try_get::<i64, _>(column).ok()) {
                gauge(name, help, value as f64 / unit);
            }
        }
    }
}
