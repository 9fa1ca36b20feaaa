//! Taking a client's job.

use safestats_engine::{Epsilon, Estimate, Link};
use safestats_proto::{
    peer::v1::{Offer, offer::Request},
    v1,
};
use tonic::Status;

use super::{
    Caller, budget,
    consent::{check_storage, denial, offer},
    terms,
    view::visible,
    work::{PeerRules, Task, Work},
};
use crate::{
    datasets, figures,
    node::Node,
    notices::BRIEFLY,
    secret::new_id,
    store::{Change, Ending, Event, JobRow, NewJob, State, after},
    telemetry,
};

/// A job's estimate, and what it rests on.
struct Planned {
    estimate: Estimate,
    link: Link,
    peer: PeerRules,
    /// Whether the peer gave its terms.
    heard: bool,
    /// What is left of its budget, and the most that it lets one job spend.
    left: Option<Epsilon>,
    most: Option<Epsilon>,
}

/// Refuses a job that is beyond either side's limits. Each checks its own again when an attempt starts.
async fn plan(node: &Node, work: &Work) -> Result<Planned, Status> {
    let (theirs, rtt_us) = tokio::join!(terms::peer_terms(node, work), node.link_rtt_us());
    // A silent peer is taken to do as this side does.
    let peer = PeerRules {
        min_rows: theirs.map_or(0, |terms| terms.min_rows),
        reads_own_rows: theirs.map_or(work.rules.read_own_rows, |terms| terms.reads_own_rows),
    };
    let link = Link::new(rtt_us, node.config.link_mbit);
    let estimate = work.estimate(node, link, peer).await?;
    terms::check(&estimate, &terms::own_terms(node, &work.rules), "this service")?;
    theirs.iter().try_for_each(|theirs| terms::check(&estimate, theirs, "the peer"))?;
    let left = theirs.and_then(|terms| terms.epsilon_left).map(Epsilon::from_millionths);
    let most = theirs.and_then(|terms| terms.max_epsilon).map(Epsilon::from_millionths);
    Ok(Planned { estimate, link, peer, heard: theirs.is_some(), left, most })
}

/// What the job would save if both organisations read their own rows, if anything.
async fn saving(node: &Node, mut work: Work, planned: &Planned) -> Option<String> {
    let whose = match (work.rules.read_own_rows, planned.peer.reads_own_rows) {
        (false, false) => "both organisations' policies",
        (false, true) => "this organisation's policy",
        (true, false) => "the peer's policy",
        (true, true) => return None,
    };
    work.rules.read_own_rows = true;
    let read = work
        .estimate(node, planned.link, PeerRules { reads_own_rows: true, ..planned.peer })
        .await
        .ok()?;
    let (bytes, seconds) = (figures::bytes(read.bytes), figures::seconds(read.seconds));
    (read.bytes < planned.estimate.bytes).then(|| {
        format!("with read_own_rows = true in {whose} (or the setting default_read_own_rows), it would send about {bytes} and take roughly {seconds}")
    })
}

/// Why this organisation's own policy would reject its job.
async fn refusal(node: &Node, work: &Work) -> Result<Option<String>, Status> {
    Ok(denial(node, &work.rules, &work.disclosure()).or(budget::overdraft(node, work).await?))
}

pub async fn explain(
    node: &Node,
    request: v1::SubmitStatRequest,
) -> Result<v1::Explanation, Status> {
    let work = Work::of_request(node, &Request::Stat(request)).await?;
    let planned = plan(node, &work).await?;
    let passed = |limit: Option<Epsilon>| limit.filter(|&limit| work.epsilon() > Some(limit));
    let short =
        passed(planned.most)
            .map(|most| format!("the peer's max_epsilon is {most}"))
            .or(passed(planned.left)
                .map(|left| format!("{left} is left of the peer's epsilon_budget")));
    let denied = refusal(node, &work)
        .await?
        .or(short)
        .map(|reason| format!("it would be rejected: {reason}"));
    let unheard = "the peer did not give its terms, so its policy and its limits are left out";
    let mut explanation = v1::Explanation {
        protocols: planned.estimate.protocols.iter().map(|&name| name.into()).collect(),
        estimated_bytes: planned.estimate.bytes,
        estimated_seconds: planned.estimate.seconds,
        estimated_memory_bytes: planned.estimate.memory,
        notices: denied.into_iter().chain((!planned.heard).then(|| unheard.into())).collect(),
        opens: work.opens(),
        groups: if let Task::Stat(query, _) = &*work.task { query.groups() as u32 } else { 1 },
        rows: work.datasets[0].rows(),
        margins: work.margins()?,
        epsilon_left: work.epsilon().and(planned.left).map(Epsilon::to_f64),
    };
    explanation.notices.extend(saving(node, work, &planned).await);
    Ok(explanation)
}

pub async fn submit(node: &Node, caller: &Caller, mut request: Request) -> Result<v1::Job, Status> {
    // The request id is the client's own business, so neither the peer nor the job shows it.
    let given_id = std::mem::take(match &mut request {
        Request::Stat(stat) => &mut stat.request_id,
        Request::Join(join) => &mut join.request_id,
    });
    let request_id = datasets::request_id(&given_id)?;
    if let Request::Stat(stat) = &mut request
        && stat.protocol == i32::from(v1::Protocol::Unspecified)
    {
        stat.set_protocol(v1::Protocol::Auto);
    }
    if let Some(earlier) = node.store.job_for_request(&caller.token_id, request_id).await? {
        return repeat(node, earlier, &request).await;
    }

    let work = Work::of_request(node, &request).await?;
    let heard = plan(node, &work).await?.heard;
    check_storage(node)?;
    if let Request::Join(join) = &request
        && node.store.dataset_named(&join.name).await?.is_some()
    {
        return Err(Status::already_exists(format!(
            "a dataset named {} already exists",
            join.name
        )));
    }
    let (id, asker) = (
        new_id(),
        v1::Asker {
            organisation: node.config.organisation(),
            user: caller.name.clone(),
            peer: false,
        },
    );
    tracing::Span::current().record("job", &id);
    let offered = Offer {
        job_id: id.clone(),
        request: Some(request.clone()),
        versions: work.datasets.iter().map(datasets::Pinned::version).collect(),
        asker: Some(asker.clone()),
        traceparent: telemetry::traceparent(),
    };
    // Asking is this organisation's consent, unless its own policy denies the job outright.
    let (state, reason) = match refusal(node, &work).await? {
        Some(reason) => (State::Ended(Ending::Rejected), reason),
        None => (State::Queued, String::new()),
    };
    let new = NewJob {
        offer: &offered,
        description: work.describe(&id, asker),
        token_id: &caller.token_id,
        request_id,
        state,
        reason: &reason,
        // Workers leave it alone while it is offered, and take over if this replica dies meanwhile.
        due_ms: after(BRIEFLY),
        max_pending: node.config.max_pending_jobs,
        event: Event {
            actor: &caller.name,
            action: "job.submit",
            subject: &id,
            detail: &work.summary(),
        },
    };
    if !node.store.add_job(new).await? {
        let earlier = node.store.job_for_request(&caller.token_id, request_id).await?;
        return repeat(
            node,
            earlier.ok_or_else(|| Status::aborted("the job could not be recorded; try again"))?,
            &request,
        )
        .await;
    }
    tracing::info!(job = id, "accepted a job");
    // A peer that has just been waited for in vain is not waited for again.
    let patience = if heard { BRIEFLY } else { BRIEFLY / 10 };
    if state == State::Queued
        && !matches!(tokio::time::timeout(patience, offer(node, &offered)).await, Ok(Ok(())))
    {
        // A worker will make the offer again, as it opens its attempt.
        let _ = node.store.change_job(&id, Change::Release).await;
        node.wake_all();
    }
    Ok(visible(node, caller, &id).await?.job)
}

/// The answer to a request whose id is that of an `earlier` job.
async fn repeat(node: &Node, earlier: JobRow, request: &Request) -> Result<v1::Job, Status> {
    if node.store.offer(&earlier.job.id).await?.request.as_ref() != Some(request) {
        return Err(Status::already_exists("this request_id was used for a different job"));
    }
    Ok(earlier.job)
}
