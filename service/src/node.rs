//! What the parts of one running service share.

use std::sync::{Mutex, atomic::AtomicU64};

use anyhow::Result;
use safestats_proto::v1;
use tokio::sync::{Notify, Semaphore};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tonic::Status;

use crate::{
    config::{Config, read_secret},
    peer::{Failure, Identity, Peer},
    policy::Policy,
    secret::Secret,
    store::{DatasetRow, Store, StoreError},
    telemetry::Metrics,
};

/// Uploads that one replica reads at once. More wait their turn.
const UPLOADS: usize = 8;

pub struct Node {
    pub config: Config,
    pub store: Store,
    pub peer: Peer,
    pub secret: Secret,
    pub metrics: Metrics,
    default_policy: Policy,

    /// Wakes a worker, because a job is due. Other replicas find out by polling.
    pub job_queued: Notify,
    /// Wakes those who wait for a job to end.
    pub job_changed: Notify,
    /// Wakes the task that delivers the outbox, which holds this lock while it does.
    pub notice_posted: Notify,
    pub delivering: tokio::sync::Mutex<()>,
    /// Turns to run the peer's jobs. They are apart from the workers, or two busy services would
    /// each wait for the other.
    pub follower_turns: Semaphore,
    pub upload_turns: Semaphore,
    /// Bytes that stored jobs took when last counted.
    pub job_bytes: AtomicU64,
    /// What was last logged about the peer, so that a lasting fault is logged once.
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
        let default_policy = v1::Policy {
            allow: config.default_allow.clone(),
            deny: config.default_deny.clone(),
            ..Default::default()
        };
        Ok(Self {
            store,
            peer: Peer::new(
                config.peer_address.clone(),
                config.identity(),
                config.party,
                config.peer_deadline(),
            ),
            secret: Secret::new(&zeroize::Zeroizing::new(read_secret(&config.secret_file)?))?,
            metrics: Metrics::new(),
            default_policy: Policy::new(&default_policy, config.default_min_rows)?,
            job_queued: Notify::new(),
            job_changed: Notify::new(),
            notice_posted: Notify::new(),
            delivering: Default::default(),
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

    /// Wakes whatever may have been waiting for a change that this replica has just stored.
    pub fn wake_all(&self) {
        self.job_queued.notify_one();
        self.job_changed.notify_waiters();
        self.notice_posted.notify_one();
    }

    /// The rules in force for a dataset. A joined one is bound by its sources', and by its own only
    /// if it was given any.
    pub async fn policy(&self, dataset: &DatasetRow) -> Result<Policy, StoreError> {
        let mut stored = vec![dataset.policy.clone()];
        stored.retain(|policy| policy.is_some() || dataset.sources.is_empty());
        for source in &dataset.sources {
            stored.push(
                self.store
                    .dataset(source)
                    .await?
                    .ok_or(StoreError::Gone("the dataset has been deleted"))?
                    .policy,
            );
        }
        let read = |policy: Option<v1::Policy>| match policy {
            Some(policy) => Policy::new(&policy, self.config.default_min_rows)
                .map_err(|error| StoreError::Corrupt(error.to_string())),
            None => Ok(self.default_policy.clone()),
        };
        let policies = stored.into_iter().map(read).collect::<Result<Vec<_>, _>>()?;
        Ok(policies.into_iter().reduce(Policy::and).unwrap_or_else(|| self.default_policy.clone()))
    }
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
