//! The background chores that bring the two sides back together after a failure. Every replica runs
//! them all, and each is safe to run twice.

use std::{
    sync::{Arc, PoisonError, atomic::Ordering},
    time::{Duration, Instant},
};

use safestats_proto::peer::v1::PingRequest;
use tokio::sync::Notify;
use tonic::Status;

use crate::{
    alerts, jobs,
    node::Node,
    notices,
    store::{Change, now_ms},
};

const SECOND: Duration = Duration::from_secs(1);
const DAY_MS: i64 = 86_400_000;
/// How long a chore may take, so that a database connection gone silent cannot stop it for good.
const CHORE_DEADLINE: Duration = Duration::from_secs(300);

/// Runs the chores until the service stops.
pub async fn run(node: Arc<Node>) {
    let (node, never) = (&*node, &Notify::new());
    let chores = async {
        tokio::join!(
            repeat("deliver notices", SECOND, &node.notice_posted, || notices::deliver(node)),
            repeat("clear abandoned work", SECOND, never, || clear_abandoned(node)),
            repeat("offer waiting jobs", SECOND, never, || jobs::offer_again(node)),
            repeat("alert stewards", SECOND, never, || alerts::raise(node)),
            repeat("purge discarded shares", SECOND, &node.discarded, || purge(
                node,
                CHORE_DEADLINE / 2
            )),
            repeat("ask after waiting jobs", 5 * SECOND, never, || jobs::reconcile(node)),
            repeat("expire jobs", 30 * SECOND, never, || expire_jobs(node)),
            repeat("watch the peer", 2 * SECOND, never, || watch_peer(node)),
        )
    };
    node.stopping.run_until_cancelled(chores).await;
}

async fn repeat<F: Future<Output = Result<(), Status>>>(
    name: &str,
    period: Duration,
    wake: &Notify,
    chore: impl Fn() -> F,
) {
    loop {
        let outcome = tokio::time::timeout(CHORE_DEADLINE, chore()).await;
        if let Err(status) =
            outcome.unwrap_or_else(|_| Err(Status::deadline_exceeded("it stalled")))
        {
            tracing::debug!(
                chore = name,
                error = status.message(),
                "a chore failed, and will be tried again"
            );
        }
        let _ = tokio::time::timeout(period, wake.notified()).await;
    }
}

async fn clear_abandoned(node: &Node) -> Result<(), Status> {
    for upload in node.store.abandoned_uploads().await? {
        node.store.abort_upload(&upload, now_ms()).await?;
    }
    // Creating a dataset waits for the peer a few times at most.
    let created_before = now_ms() - 4 * node.config.peer_deadline().as_millis() as i64;
    node.store.delete_abandoned_datasets(created_before).await?;
    for job in node.store.lapsed_jobs().await? {
        node.store.change_job(&job, Change::Lapse).await?;
    }
    Ok(())
}

/// Removes discarded shares until there are none, or for about `patience`.
pub async fn purge(node: &Node, patience: Duration) -> Result<(), Status> {
    let began = Instant::now();
    loop {
        let step = Instant::now();
        if !node.store.purge_some().await? || began.elapsed() > patience {
            return Ok(());
        }
        // SQLite's other writers poll for its one lock, and get it only if it is left free.
        tokio::time::sleep(step.elapsed()).await;
    }
}

async fn expire_jobs(node: &Node) -> Result<(), Status> {
    let days = node.config.job_retention_days;
    let long_ago = now_ms() - i64::from(days) * DAY_MS;
    for job in node.store.unheard_jobs(long_ago).await? {
        let reason = format!("its asker has said nothing of it for {days} days");
        node.store
            .change_job(&job, Change::Forsake { since_ms: long_ago, reason: &reason })
            .await?;
    }
    let bytes = node.store.expire_jobs(long_ago).await?;
    node.job_bytes.store(bytes, Ordering::Relaxed);
    Ok(())
}

async fn watch_peer(node: &Node) -> Result<(), Status> {
    let ping = || node.peer.call(|mut peer| async move { peer.ping(PingRequest {}).await });
    let (began, mut answer) = (Instant::now(), ping().await);
    // Two services that start together each find the other's port closed for a moment.
    if answer.is_err() && began.elapsed() < SECOND {
        tokio::time::sleep(SECOND / 2).await;
        answer = ping().await;
    }
    let fault = answer.err().map(|status| status.message().to_owned());
    node.metrics.peer_up.set(fault.is_none().into());
    let before = std::mem::replace(
        &mut *node.peer_fault.lock().unwrap_or_else(PoisonError::into_inner),
        fault.clone(),
    );
    match fault {
        Some(fault) if before.as_ref() != Some(&fault) => {
            tracing::warn!(error = fault, "the peer cannot be used")
        }
        None if before.is_some() => tracing::info!("the peer is back"),
        _ => {}
    }
    Ok(())
}
