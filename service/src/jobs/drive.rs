//! The asker's side: a worker claims a job, opens an attempt, and decides what follows a failure.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use safestats_proto::peer::v1::{Consent, Offer, Ready, Start, frame::Body};
use tracing::Instrument;

use super::{
    attempt::{self, Attempt, Connection, Keeper},
    budget,
    consent::{denial, heed},
    follow::IDLE,
    work::{PeerRules, Task, Work},
};
use crate::{
    datasets::Pinned,
    node::Node,
    notices,
    peer::{Failure, Outlook},
    secret::new_id,
    store::{Change, Ending, Lease, after, now_ms},
    telemetry,
};

/// How often a worker looks for jobs that another replica queued, or whose lease has run out.
const POLL: Duration = Duration::from_millis(250);
/// Attempts that may begin and break off, before the job is taken to be the cause.
const ATTEMPTS: u32 = 20;
const LONGEST_PAUSE_MS: i64 = 2000;

/// Runs this organisation's jobs, one at a time, until the service drains.
pub async fn run_worker(node: Arc<Node>) {
    let mut worker = Worker { node: node.clone(), warm: None };
    while !node.draining.is_cancelled() {
        match node.store.claim_job(after(node.config.lease())).await {
            Ok(Some(lease)) => {
                // There may be more, for another worker.
                node.job_queued.notify_one();
                worker.drive(lease).await;
            }
            Ok(None) | Err(_) => {
                worker.warm.take_if(|(_, since)| since.elapsed() > IDLE / 2);
                node.draining
                    .run_until_cancelled(tokio::time::timeout(POLL, node.job_queued.notified()))
                    .await;
            }
        }
    }
}

struct Worker {
    node: Arc<Node>,
    /// The connection of the last job, whose base OTs serve the next.
    warm: Option<(Connection, Instant)>,
}

/// How an attempt ended, short of failing.
enum End {
    Finished,
    Declined(Consent),
    Denied(String),
}

impl Worker {
    async fn drive(&mut self, lease: Lease) {
        let node = self.node.clone();
        let (keeper, attempt_id, mut began) = (Keeper::new(&node, lease), new_id(), false);
        let end = match node.store.offer(&keeper.lease.job_id).await {
            Ok(_) if keeper.lease.attempts >= ATTEMPTS => {
                Err(Failure::lasting(format!("it was interrupted {ATTEMPTS} times")))
            }
            Ok(offer) => {
                let span = attempt::span("job.drive", &offer.job_id, &offer.traceparent);
                keeper
                    .during(
                        &node,
                        &attempt_id,
                        self.attempt(&keeper, offer, &attempt_id, &mut began),
                    )
                    .instrument(span)
                    .await
            }
            Err(error) => Err(error.into()),
        };
        // If this cannot be stored, the lease runs out and the job is claimed again.
        if let Err(error) = conclude(&node, keeper.lease, end, began).await {
            tracing::warn!(%error, "could not record how an attempt ended");
        }
        node.job_changed.notify_waiters();
        node.notice_posted.notify_one();
    }

    async fn attempt(
        &mut self,
        keeper: &Keeper,
        offer: Offer,
        attempt_id: &str,
        began: &mut bool,
    ) -> Result<End, Failure> {
        let node = &self.node.clone();
        let work = Work::of_offer(node, &offer, true).await?;
        if let Some(reason) = denial(node, &work.rules, &work.disclosure()) {
            return Ok(End::Denied(reason));
        }
        if matches!(*work.task, Task::Join(..)) {
            // The peer may not yet know that an earlier holder of the name has gone.
            keeper.unless_stopped(async { Ok(notices::deliver(node).await?) }).await?;
        }
        let start = Start {
            offer: Some(offer.clone()),
            attempt_id: attempt_id.into(),
            min_rows: work.rules.min_rows,
            reads_own_rows: work.rules.read_own_rows,
            link_rtt_us: node.link_rtt_us().await,
            link_mbit: node.config.link_mbit,
            traceparent: telemetry::traceparent(),
            fence: keeper.lease.fence,
            ledgers: budget::ledgers(node, &work).await?,
        };
        let (connection, ready) = match keeper.unless_stopped(self.handshake(&start)).await? {
            (connection, Ok(ready)) => (connection, ready),
            (connection, Err(consent)) => {
                self.warm = Some((connection, Instant::now()));
                return Ok(End::Declined(consent));
            }
        };
        Pinned::check_later(node, &work.datasets, &ready.later_uploads).await?;

        budget::merge(node, &work, &ready.ledgers).await?;
        let noise = match keeper
            .unless_stopped(async { Ok(budget::charge(node, &work, &offer).await?) })
            .await?
        {
            Ok(noise) => noise,
            Err(reason) => return Ok(End::Denied(reason)),
        };

        *began = true;
        let peer = PeerRules { min_rows: ready.min_rows, reads_own_rows: ready.reads_own_rows };
        let attempt = Attempt { work, start, peer, noise };
        let (connection, output) = attempt.compute(node, keeper, connection).await?;
        let Body::Done(_) = keeper.unless_stopped(connection.stream.receive()).await? else {
            return Err(Failure::unexpected());
        };
        self.warm = Some((connection, Instant::now()));
        output.store(node, &keeper.lease).await?;
        if let Ok(Some(row)) = node.store.job(&keeper.lease.job_id).await {
            node.metrics.job_seconds.observe((now_ms() - row.created_ms) as f64 / 1000.0);
        }
        Ok(End::Finished)
    }

    async fn handshake(
        &mut self,
        start: &Start,
    ) -> Result<(Connection, Result<Ready, Consent>), Failure> {
        let greet = async |connection: Connection| {
            connection.stream.send(Body::Start(start.clone())).await?;
            match connection.stream.receive().await? {
                Body::Ready(ready) => Ok((connection, Ok(ready))),
                Body::Declined(consent) => Ok((connection, Err(consent))),
                _ => Err(Failure::unexpected()),
            }
        };
        if let Some((connection, _)) = self.warm.take() {
            // The replica at the other end may have gone since, which is no failure of this job.
            match greet(connection).await {
                Err(failure) if failure.outlook != Outlook::Lasting => {}
                answer => return answer,
            }
        }
        greet(Connection { stream: self.node.peer.open_stream().await?, session: None }).await
    }
}

async fn conclude(
    node: &Node,
    mut lease: Lease,
    end: Result<End, Failure>,
    began: bool,
) -> Result<(), tonic::Status> {
    let (id, store) = (&lease.job_id.clone(), &node.store);
    let failure = match end {
        Ok(End::Finished) => return Ok(()),
        Ok(End::Denied(reason)) => {
            store
                .change_job(
                    id,
                    Change::Abandon { lease: &lease, ending: Ending::Rejected, reason: &reason },
                )
                .await?;
            return Ok(());
        }
        Ok(End::Declined(consent)) => {
            lease.failing_since_ms = 0;
            store
                .change_job(
                    id,
                    Change::Requeue {
                        lease: &lease,
                        reason: "",
                        due_ms: now_ms() + LONGEST_PAUSE_MS,
                    },
                )
                .await?;
            return heed(node, id, &consent, lease.approved).await;
        }
        Err(failure) => failure,
    };
    let reason = &failure.reason;
    if failure.outlook != Outlook::Waiting {
        tracing::warn!(
            job = id,
            error = reason,
            retry = failure.outlook == Outlook::Passing,
            "an attempt failed"
        );
        node.metrics.failed_attempts.inc();
    }
    let change = match pause_ms(node, &mut lease, failure.outlook, began) {
        Some(pause) => Change::Requeue { lease: &lease, reason, due_ms: now_ms() + pause },
        None => Change::Abandon { lease: &lease, ending: Ending::Failed, reason },
    };
    Ok(store.change_job(id, change).await.map(drop)?)
}

/// How long until the next attempt, if there is to be one. It counts the failure in the lease.
fn pause_ms(node: &Node, lease: &mut Lease, outlook: Outlook, began: bool) -> Option<i64> {
    // The time allowed for retries counts from when the peer was last there. Time spent stopped,
    // waiting, or queued after an attempt that began, is not the peer's absence.
    let stopping = node.stopping.is_cancelled();
    let since = std::mem::take(&mut lease.failing_since_ms);
    match outlook {
        Outlook::Lasting => None,
        Outlook::Waiting => Some(LONGEST_PAUSE_MS),
        Outlook::Passing => {
            let since = if began || since == 0 { now_ms() } else { since };
            lease.failing_since_ms = if began || stopping { 0 } else { since };
            lease.attempts += u32::from(began);
            let failing_ms = now_ms() - since;
            let in_time = failing_ms < 1000 * i64::from(node.config.retry_seconds)
                && lease.attempts < ATTEMPTS;
            (in_time || stopping).then(|| (failing_ms / 2).clamp(100, LONGEST_PAUSE_MS))
        }
    }
}
