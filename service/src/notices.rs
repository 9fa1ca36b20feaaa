//! Telling the peer of decisions, and applying the peer's. A notice is delivered at least once, and
//! applying it twice changes nothing.

use safestats_proto::peer::v1::{Notice, notice::Decision};
use tonic::Status;

use crate::{
    datasets,
    node::Node,
    store::{Change, Event, State},
    wire::clipped,
};

/// How long a client's request waits for the peer when it does not need it.
pub const BRIEFLY: std::time::Duration = std::time::Duration::from_secs(3);

/// Delivers the whole outbox, in order.
pub async fn deliver(node: &Node) -> Result<(), Status> {
    // Those who wait behind a delivery to a frozen peer do not each wait out a deadline in turn.
    let waited = tokio::time::timeout(node.config.peer_deadline(), node.delivering.lock()).await;
    let _delivering = waited.map_err(|_| Status::unavailable("the peer is not taking notices"))?;
    loop {
        let notices = node.store.undelivered().await?;
        if notices.is_empty() {
            return Ok(());
        }
        for (sequence, notice) in &notices {
            node.peer.call(|mut peer| async move { peer.notify(notice.clone()).await }).await?;
            node.store.delivered(*sequence, notice).await?;
        }
    }
}

/// Tries briefly to deliver the outbox, for a request that does not depend on it. What is left
/// goes in the background.
pub async fn delivered_soon(node: &Node) -> bool {
    matches!(tokio::time::timeout(BRIEFLY, deliver(node)).await, Ok(Ok(())))
}

pub async fn apply(node: &Node, notice: Notice) -> Result<(), Status> {
    let store = &node.store;
    match notice.decision {
        Some(Decision::UploadCommitted(upload)) => store.commit_staged(&upload).await?,
        Some(Decision::UploadAborted(id)) if crate::secret::is_id(&id) => {
            store.drop_staged(&id).await?
        }
        Some(Decision::DatasetDeleted(id)) if crate::secret::is_id(&id) => {
            _ = store.delete_dataset(&id, Event::PEER).await?
        }
        Some(Decision::UploadsWithdrawn(withdrawal)) => {
            store.follow_withdrawal(&withdrawal).await?;
            node.notice_posted.notify_one();
        }
        Some(Decision::DatasetAltered(alteration)) => {
            datasets::alter::follow(node, alteration, Event::PEER).await?
        }
        Some(Decision::Charged(ledger))
            if store.ledger(&ledger.name).await?.is_some()
                || store.dataset_named(&ledger.name).await?.is_some() =>
        {
            store.merge_ledger(&ledger).await?
        }
        // The peer can approve only what this side asked: never its own job.
        Some(Decision::JobApproved(id))
            if store.job(&id).await?.is_some_and(|row| row.asked_here()) =>
        {
            store.change_job(&id, Change::Approve { by: Event::PEER }).await?;
        }
        Some(Decision::JobEnded(end)) if let State::Ended(ending) = end.state().into() => {
            let reason = &clipped(&end.reason, 2000);
            store.change_job(&end.job_id, Change::End { ending, reason, by: Event::PEER }).await?;
        }
        // Refusing a notice would block every later one.
        _ => tracing::warn!("ignored a notice from the peer that does not apply"),
    }
    node.job_queued.notify_one();
    node.job_changed.notify_waiters();
    node.discarded.notify_one();
    Ok(())
}
