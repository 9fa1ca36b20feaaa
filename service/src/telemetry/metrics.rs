//! Prometheus metrics.

use std::time::Duration;

use prometheus_client::{
    encoding::text::encode,
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};
use safestats_proto::v1::JobState;

use crate::store::Store;

type ByState = Family<[(&'static str, String); 1], Gauge>;

pub struct Metrics {
    registry: Registry,
    pub job_seconds: Histogram,
    pub compute_seconds: Histogram,
    pub failed_attempts: Counter,
    pub peer_bytes: Counter,
    pub peer_up: Gauge,
    jobs: ByState,
    queue_depth: Gauge,
    database_up: Gauge,
    connections: ByState,
}

impl Metrics {
    pub fn new() -> Self {
        let mut registry = Registry::with_prefix("safestats");
        macro_rules! register {
            ($name:literal, $help:literal, $metric:expr) => {{
                let metric = $metric;
                registry.register($name, $help, metric.clone());
                metric
            }};
        }
        let seconds = || Histogram::new(exponential_buckets(0.01, 3.0, 12));
        Self {
            job_seconds: register!(
                "job_duration_seconds",
                "Time from submission to success, of the jobs that this replica drove",
                seconds()
            ),
            compute_seconds: register!(
                "job_compute_seconds",
                "Time that this replica computed for, in each job of either side",
                seconds()
            ),
            failed_attempts: register!(
                "job_failed_attempts",
                "Attempts that this replica drove and that failed",
                Counter::default()
            ),
            peer_bytes: register!(
                "peer_bytes",
                "Bytes of computation sent to and received from the peer",
                Counter::default()
            ),
            peer_up: register!(
                "peer_up",
                "Whether the peer answered the last ping",
                Gauge::default()
            ),
            jobs: register!("jobs", "Jobs in the database, by state", ByState::default()),
            queue_depth: register!("queue_depth", "Jobs that wait for a worker", Gauge::default()),
            database_up: register!(
                "database_up",
                "Whether the database answered this scrape",
                Gauge::default()
            ),
            connections: register!(
                "database_connections",
                "Connections in this replica's pool, by state",
                ByState::default()
            ),
            registry,
        }
    }

    /// The metrics in the OpenMetrics text format, with those of the database read just now.
    pub async fn render(&self, store: &Store, patience: Duration) -> String {
        let (open, idle) = store.connections();
        for (state, count) in [("idle", idle as i64), ("busy", i64::from(open) - idle as i64)] {
            self.connections.get_or_create(&[("state", state.into())]).set(count);
        }
        let counts =
            tokio::time::timeout(patience, store.job_counts()).await.ok().and_then(Result::ok);
        self.database_up.set(counts.is_some().into());
        if let Some(counts) = counts {
            let count = |state: JobState| {
                counts
                    .iter()
                    .find(|(number, _)| *number == state as i64)
                    .map_or(0, |(_, count)| *count)
            };
            for state in (1..).map_while(|number| JobState::try_from(number).ok()) {
                let name = crate::wire::state_name(state).replace(' ', "_");
                self.jobs.get_or_create(&[("state", name)]).set(count(state));
            }
            self.queue_depth.set(count(JobState::Queued));
        }
        let mut text = String::new();
        encode(&mut text, &self.registry).expect("writing to a string cannot fail");
        text
    }
}
