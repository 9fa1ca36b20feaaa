//! Consent: offering a job, judging the peer's offer, and people's decisions. Each service keeps
//! its own consent, and takes the other's only from the other.

use std::{sync::atomic::Ordering, time::Duration};

use safestats_proto::{
    peer::v1::{Consent, Offer},
    v1::{self, JobState},
};
use tonic::{Code, Status};

use super::{Caller, view::visible, work::Work};
use crate::{
    node::Node,
    notices,
    policy::Verdict,
    store::{Event, NewJob, after, has_ended},
    wire::clipped,
};

/// How often a job that awaits approval is offered again, which finds a changed policy or a peer
/// that has lost the job.
const OFFER_PERIOD: Duration = Duration::from_secs(20);

pub(super) fn check_storage(node: &Node) -> Result<(), Status> {
    match node.job_bytes.load(Ordering::Relaxed) <= node.config.max_stored_bytes() {
        true => Ok(()),
        false => Err(Status::resource_exhausted(
            "stored jobs and results have passed max_stored_mib; raise it, or lower job_retention_days",
        )),
    }
}

/// Offers an own job that is not running, and acts on the answer. An error means that there was none.
pub(super) async fn offer(node: &Node, offer: &Offer) -> Result<(), Status> {
    let id = &offer.job_id;
    match node.peer.call(|mut peer| async move { peer.offer_job(offer.clone()).await }).await {
        Ok(consent) => heed(node, id, &consent).await?,
        Err(status) if status.code() == Code::Unavailable => return Err(status),
        Err(status) => {
            _ = node.store.end_job(id, JobState::Failed, status.message(), Event::SERVICE).await?
        }
    }
    node.job_queued.notify_one();
    node.job_changed.notify_waiters();
    Ok(())
}

/// Acts on the peer's answer about an own job that is not running.
pub(super) async fn heed(node: &Node, id: &str, consent: &Consent) -> Result<(), Status> {
    match consent.state() {
        JobState::AwaitingApproval => node.store.hold_job(id, after(OFFER_PERIOD)).await?,
        state if state > JobState::Succeeded => {
            _ = node.store.end_job(id, state, &clipped(&consent.reason, 2000), Event::PEER).await?
        }
        _ => _ = node.store.release_job(id, None).await?,
    }
    Ok(())
}

pub async fn offer_again(node: &Node) -> Result<(), Status> {
    for id in node.store.due_offers(after(OFFER_PERIOD)).await? {
        offer(node, &node.store.offer(&id).await?).await?;
    }
    Ok(())
}

/// Records the peer's job if it is new, and says whether this organisation consents to it.
pub async fn consider(node: &Node, offer: &Offer) -> Result<Consent, Status> {
    let refusal = judge(node, offer).await?.err();
    node.store.heard_of_job(&offer.job_id).await?;
    Ok(refusal.unwrap_or(Consent { state: JobState::Queued.into(), reason: String::new() }))
}

/// The same, with the work to do if it does.
pub(super) async fn judge(node: &Node, offer: &Offer) -> Result<Result<Work, Consent>, Status> {
    let (id, store) = (&offer.job_id, &node.store);
    let (work, known) = (Work::of_offer(node, offer).await?, store.job(id).await?);
    let (state, reason) = match work.verdict(node) {
        Verdict::Denied(reason) => (JobState::Rejected, reason),
        Verdict::NeedsApproval if !known.as_ref().is_some_and(|row| row.approved) => {
            (JobState::AwaitingApproval, String::new())
        }
        _ => (JobState::Queued, String::new()),
    };
    let known = match known {
        Some(known) => Some(known),
        None if record(node, offer, &work, state, &reason).await? => None,
        None => store.job(id).await?,
    };
    if let Some(known) = known {
        // An approval is of one exact job, so its text and its data may never change.
        if known.asked_here() || store.offer(id).await? != *offer {
            return Err(Status::failed_precondition("a different job has this id"));
        }
        match (known.job.state(), state) {
            (ended, _) if ended > JobState::Succeeded => {
                return Ok(Err(Consent { state: ended.into(), reason: known.job.reason }));
            }
            (_, JobState::Rejected) => {
                _ = store.end_job(id, state, &reason, Event::SERVICE).await?
            }
            (_, JobState::AwaitingApproval) => store.hold_job(id, 0).await?,
            (JobState::AwaitingApproval, _) => _ = store.release_job(id, None).await?,
            _ => {}
        }
    }
    Ok(if state == JobState::Queued {
        Ok(work)
    } else {
        Err(Consent { state: state.into(), reason })
    })
}

async fn record(
    node: &Node,
    offer: &Offer,
    work: &Work,
    state: JobState,
    reason: &str,
) -> Result<bool, Status> {
    check_storage(node)?;
    let claimed = offer.asker.clone().unwrap_or_default();
    let asker = v1::Asker {
        organisation: clipped(&claimed.organisation, 200),
        user: clipped(&claimed.user, 200),
        peer: true,
    };
    let actor = format!("{}: {} of {}", Event::PEER, asker.user, asker.organisation);
    let new = NewJob {
        offer,
        description: work.describe(node, &offer.job_id, asker),
        token_id: "",
        request_id: None,
        state,
        reason,
        due_ms: 0,
        max_pending: node.config.max_peer_pending_jobs,
        event: Event {
            actor: &actor,
            action: "job.submit",
            subject: &offer.job_id,
            detail: &work.summary(),
        },
    };
    Ok(node.store.add_job(new).await?)
}

/// A person's decision: `Queued` approves the peer's job, `Rejected` rejects it, and `Cancelled`
/// stops any job that the caller can see. Repeating a decision changes nothing.
pub async fn decide(
    node: &Node,
    caller: &Caller,
    id: &str,
    decision: JobState,
    why: &str,
) -> Result<v1::Job, Status> {
    let row = visible(node, caller, id).await?;
    if decision != JobState::Cancelled && row.asked_here() {
        return Err(Status::failed_precondition(
            "this organisation asked for the job, so only the other can approve or reject it; it can be cancelled",
        ));
    }
    let repeated =
        if decision == JobState::Queued { row.approved } else { row.job.state() == decision };
    if has_ended(row.job.state()) && !repeated {
        return Err(Status::failed_precondition(format!(
            "the job has already ended, as {}",
            row.job.state().as_str_name()
        )));
    }
    if decision == JobState::Queued {
        node.store.release_job(id, Some(&caller.name)).await?;
    } else {
        let verb = if decision == JobState::Rejected { "rejected" } else { "cancelled" };
        let why = if why.is_empty() { String::new() } else { format!(": {}", clipped(why, 1000)) };
        node.store
            .end_job(
                id,
                decision,
                &format!("{verb} by {}{why}", node.config.organisation()),
                &caller.name,
            )
            .await?;
    }
    node.wake_all();
    notices::delivered_soon(node).await;
    Ok(visible(node, caller, id).await?.job)
}
