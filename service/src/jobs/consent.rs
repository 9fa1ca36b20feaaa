//! Consent: offering a job, judging the peer's offer, and people's decisions. Each service keeps
//! its own consent, and takes the other's only from the other.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError, atomic::Ordering},
    time::Duration,
};

use safestats_engine::{Disclosure, Rules, Verdict};
use safestats_proto::{
    peer::v1::{Consent, Offer, offer::Request},
    v1::{self, JobState},
};
use tonic::{Code, Status};

use super::{Caller, budget, view::visible, work::Work};
use crate::{
    node::Node,
    notices, policy,
    store::{Change, Ending, Event, JobRow, NewJob, State, StoreError, after},
    wire::{clipped, state_name},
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

/// What the peer's recent jobs would disclose. A waiting job is judged again and again, and this
/// saves reading it each time.
#[derive(Default)]
pub struct Judged(Mutex<HashMap<String, Disclosure>>);

impl Judged {
    fn jobs(&self) -> MutexGuard<'_, HashMap<String, Disclosure>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn keep(&self, id: &str, disclosure: &Disclosure, most: u32) {
        let mut jobs = self.jobs();
        // Those that still wait come back with their next offer.
        if jobs.len() > 2 * most as usize {
            jobs.clear();
        }
        jobs.insert(id.into(), disclosure.clone());
    }
}

/// Why this organisation's rules deny a job, if they do.
pub(super) fn denial(node: &Node, rules: &Rules, job: &Disclosure) -> Option<String> {
    let Verdict::Denied(what) = rules.judge(job) else { return None };
    Some(format!("the policy of {} denies {what}", node.config.organisation()))
}

async fn fail(node: &Node, id: &str, reason: &str) -> Result<(), Status> {
    let change = Change::End { ending: Ending::Failed, reason, by: Event::SERVICE };
    Ok(node.store.change_job(id, change).await.map(drop)?)
}

/// Offers an own job that has no approval, and acts on the answer. An error means that there was none.
pub(super) async fn offer(node: &Node, offer: &Offer) -> Result<(), Status> {
    let id = &offer.job_id;
    match node.peer.call(|mut peer| async move { peer.offer_job(offer.clone()).await }).await {
        Ok(consent) => heed(node, id, &consent, false).await?,
        Err(status) if status.code() == Code::Unavailable => return Err(status),
        Err(status) => fail(node, id, status.message()).await?,
    }
    node.job_queued.notify_one();
    node.job_changed.notify_waiters();
    Ok(())
}

/// Acts on the peer's answer about an own job that is not running, and that `was_approved` or not
/// when the peer was asked.
pub(super) async fn heed(
    node: &Node,
    id: &str,
    consent: &Consent,
    was_approved: bool,
) -> Result<(), Status> {
    let reason = &clipped(&consent.reason, 2000);
    let change = match consent.state().into() {
        State::AwaitingApproval => Change::Hold { was_approved, due_ms: after(OFFER_PERIOD) },
        State::Ended(ending) => Change::End { ending, reason, by: Event::PEER },
        State::Queued | State::Running | State::Succeeded => Change::Release,
    };
    Ok(node.store.change_job(id, change).await.map(drop)?)
}

pub async fn offer_again(node: &Node) -> Result<(), Status> {
    for id in node.store.due_offers().await? {
        match node.store.offer(&id).await {
            Ok(stored) => offer(node, &stored).await?,
            Err(error @ StoreError::Corrupt(_)) => fail(node, &id, &error.to_string()).await?,
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}

pub(super) fn consent(state: State, reason: String) -> Consent {
    Consent { state: JobState::from(state).into(), reason }
}

/// Records the peer's job if it is new, and says whether this organisation consents to it. Consent
/// is the state `Queued`.
pub async fn consider(node: &Node, offer: &Offer) -> Result<Consent, Status> {
    let id = &offer.job_id;
    let known = match node.store.job(id).await? {
        Some(known) => known,
        None => {
            let work = Work::of_offer(node, offer, false).await?;
            let disclosure = work.disclosure();
            let (state, reason) = match budget::overdraft(node, &work).await? {
                Some(cause) => (State::Ended(Ending::Rejected), cause),
                None => judge(node, &work.rules, &disclosure, false),
            };
            if record(node, offer, &work, state, &reason).await? {
                node.judged.keep(id, &disclosure, node.config.max_peer_pending_jobs);
                return Ok(consent(state, reason));
            }
            node.store
                .job(id)
                .await?
                .ok_or_else(|| Status::unavailable("the job could not be recorded"))?
        }
    };
    // An approval is of one exact job, so its text and its data may never change.
    if known.asked_here() || node.store.offer(id).await? != *offer {
        return Err(Status::failed_precondition("a different job has this id"));
    }
    reconsider(node, offer, known).await
}

fn judge(node: &Node, rules: &Rules, job: &Disclosure, approved: bool) -> (State, String) {
    match denial(node, rules, job) {
        Some(reason) => (State::Ended(Ending::Rejected), reason),
        None if approved || rules.judge(job) == Verdict::Allowed => (State::Queued, String::new()),
        None => (State::AwaitingApproval, String::new()),
    }
}

/// Judges a recorded job by the rules as they now stand.
async fn reconsider(node: &Node, offer: &Offer, known: JobRow) -> Result<Consent, Status> {
    let (id, succeeded) = (&offer.job_id, known.state() == State::Succeeded);
    if let State::Ended(_) = known.state() {
        return Ok(consent(known.state(), known.job.reason));
    }
    // Here a join succeeds only on its asker's word, so an asker that wants it again has lost that.
    if succeeded && matches!(offer.request, Some(Request::Join(_))) {
        return Err(Status::failed_precondition(
            "the join has been made, and its asker's half is lost, as after a restore from an older backup; delete it on both sides",
        ));
    }
    let kept = node.judged.jobs().get(id).cloned();
    let disclosure = match kept {
        Some(disclosure) => disclosure,
        None => Work::of_offer(node, offer, false).await?.disclosure(),
    };
    node.judged.keep(id, &disclosure, node.config.max_peer_pending_jobs);
    let mut datasets = Vec::new();
    for version in &offer.versions {
        datasets.push(node.store.existing_dataset(&version.dataset_id).await?);
    }
    // One that has run had consent, and no steward can now be asked about it.
    let (state, reason) = judge(
        node,
        &policy::in_force(node, datasets).await?,
        &disclosure,
        known.approved || succeeded,
    );
    let change = match state {
        State::Ended(ending) => Change::End { ending, reason: &reason, by: Event::SERVICE },
        _ if state == known.state() || known.state() == State::Running => Change::Heard,
        State::AwaitingApproval => Change::Hold { was_approved: false, due_ms: 0 },
        _ => Change::Release,
    };
    node.store.change_job(id, change).await?;
    Ok(consent(state, reason))
}

async fn record(
    node: &Node,
    offer: &Offer,
    work: &Work,
    state: State,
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
        description: work.describe(&offer.job_id, asker),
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
    let id = &row.job.id;
    if decision != JobState::Cancelled && row.asked_here() {
        return Err(Status::failed_precondition(
            "this organisation asked for the job, so only the other can approve or reject it; it can be cancelled",
        ));
    }
    let repeated =
        if decision == JobState::Queued { row.approved } else { row.job.state() == decision };
    if row.state().is_final() && !repeated {
        return Err(Status::failed_precondition(format!(
            "the job has already ended, as {}",
            state_name(row.job.state())
        )));
    }
    let verb = if decision == JobState::Rejected { "rejected" } else { "cancelled" };
    let why = if why.is_empty() { String::new() } else { format!(": {}", clipped(why, 1000)) };
    let (reason, by) =
        (&format!("{verb} by {}{why}", node.config.organisation()), caller.name.as_str());
    let change = match decision.into() {
        State::Ended(ending) => Change::End { ending, reason, by },
        _ => Change::Approve { by },
    };
    node.store.change_job(id, change).await?;
    node.wake_all();
    notices::delivered_soon(node).await;
    Ok(visible(node, caller, id).await?.job)
}
