//! What the parts of one running service share.

use std::sync::{Arc, Mutex, atomic::AtomicU64};

use anyhow::Result;
use safestats_engine::Rules;
use tokio::sync::{Notify, Semaphore};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tonic::Status;

use crate::{
    alerts::Webhook,
    config::{Config, read_secret},
    jobs::{Judged, Memory},
    peer::{Failure, Identity, Peer, RoundTrip},
    policy,
    secret::Secret,
    store::{Store, StoreError},
    telemetry::Metrics,
};

/// Uploads that one replica reads at once. More wait their turn.
const UPLOADS: usize = 8;
/// The same for schemas that it reads and jobs that it plans.
const THINKERS: usize = 4;

pub struct Node {
    pub config: Config,
    pub store: Store,
    pub peer: Peer,
    round_trip: RoundTrip,
    pub secret: Secret,
    pub metrics: Metrics,
    pub default_rules: Rules,
    pub memory: Memory,
    pub judged: Judged,
    pub webhook: Option<Webhook>,
    /// Turns to read a schema or to plan a job.
    thinking_turns: Arc<Semaphore>,

    /// Wakes a worker, because a job is due. Other replicas find out by polling.
    pub job_queued: Notify,
    /// Wakes those who wait for a job to end.
    pub job_changed: Notify,
    /// Wakes the task that delivers the outbox, which holds this lock while it does.
    pub notice_posted: Notify,
    pub delivering: tokio::sync::Mutex<()>,
    /// Wakes the task that removes discarded shares.
    pub discarded: Notify,
    /// Turns to run the peer's jobs. They are apart from the workers, or two busy services would
    /// each wait for the other.
    pub follower_turns: Semaphore,
    pub upload_turns: Semaphore,
    /// Bytes that stored jobs took when last counted.
    pub job_bytes: AtomicU64,
    /// Why the peer did not answer when last asked.
    pub peer_fault: Mutex<Option<String>>,

    /// No new work starts.
    pub draining: CancellationToken,
    /// Work under way stops too.
    pub stopping: CancellationToken,
    /// The work that draining waits for.
    pub work: TaskTracker,
}

impl Config {
    pub fn identity(&self) -> Identity {
        Identity {
            certificate: self.certificate.clone(),
            key: self.key.clone(),
            peer_certificate: self.peer_certificate.clone(),
        }
    }
}

impl Node {
    pub fn new(config: Config, store: Store) -> Result<Self> {
        Ok(Self {
            store,
            peer: Peer::new(
                config.peer_address.clone(),
                config.identity(),
                config.party,
                config.peer_deadline(),
            ),
            round_trip: RoundTrip::default(),
            secret: Secret::new(&zeroize::Zeroizing::new(read_secret(&config.secret_file)?))?,
            metrics: Metrics::new(),
            default_rules: policy::defaults(&config)?,
            memory: Memory::new(config.max_memory_mib, config.party()),
            judged: Judged::default(),
            webhook: Webhook::new(&config)?,
            thinking_turns: Arc::new(Semaphore::new(THINKERS)),
            job_queued: Notify::new(),
            job_changed: Notify::new(),
            notice_posted: Notify::new(),
            delivering: Default::default(),
            discarded: Notify::new(),
            follower_turns: Semaphore::new(2 * config.workers),
            upload_turns: Semaphore::new(UPLOADS),
            job_bytes: AtomicU64::new(0),
            peer_fault: Mutex::new(None),
            draining: CancellationToken::new(),
            stopping: CancellationToken::new(),
            work: TaskTracker::new(),
            config,
        })
    }

    /// The round trip to plan for, as configured or else as measured.
    pub async fn link_rtt_us(&self) -> u32 {
        match self.config.link_rtt_us() {
            Some(configured) => configured,
            None => self.round_trip.microseconds(&self.peer).await,
        }
    }

    /// Wakes whatever may have been waiting for a change that this replica has just stored.
    pub fn wake_all(&self) {
        self.job_queued.notify_one();
        self.job_changed.notify_waiters();
        self.notice_posted.notify_one();
        self.discarded.notify_one();
    }

    /// Does work whose size a client or the peer decides, off the threads that answer calls.
    pub async fn think<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let turn = self.thinking_turns.clone().acquire_owned().await;
        let done = tokio::task::spawn_blocking(move || (work(), drop(turn)).0).await;
        done.unwrap_or_else(|_| Err(crashed()))
    }

    /// Runs a handler to its end even if its caller leaves. Draining waits for it.
    pub async fn detach<T: Send + 'static>(
        &self,
        handler: impl Future<Output = Result<T, Status>> + Send + 'static,
    ) -> Result<T, Status> {
        let done = self.work.spawn(tracing::Instrument::in_current_span(handler)).await;
        done.unwrap_or_else(|_| Err(crashed()))
    }
}

fn crashed() -> Status {
    Status::internal("the request stopped on an internal error")
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Self {
        match error {
            // The driver's words can name hosts and users, so they go to the log alone.
            StoreError::Database(_) => {
                tracing::warn!(%error, "a database operation failed");
                Self::unavailable("the database is not available; try again")
            }
            StoreError::Corrupt(_) => Self::data_loss(error.to_string()),
            StoreError::Incompatible(_) | StoreError::Gone(_) => {
                Self::failed_precondition(error.to_string())
            }
            StoreError::Quota(_) => Self::resource_exhausted(error.to_string()),
        }
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Status::from(error).into()
    }
}
