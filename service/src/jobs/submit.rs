//! Taking a client's job.

use safestats_proto::{
    peer::v1::{Offer, offer::Request},
    v1::{self, JobState},
};
use tonic::Status;

use super::{
    Caller,
    consent::{check_storage, offer},
    view::visible,
    work::{Task, Work},
};
use crate::{
    datasets,
    node::Node,
    notices::BRIEFLY,
    policy::Verdict,
    secret::new_id,
    store::{Event, JobRow, NewJob, after},
    telemetry,
};

pub async fn explain(
    node: &Node,
    request: v1::SubmitStatRequest,
) -> Result<v1::Explanation, Status> {
    let work = Work::of_request(node, &Request::Stat(request)).await?;
    let (protocols, estimated_bytes) = work.plan(node.config.link())?;
    Ok(v1::Explanation {
        protocols: protocols.into_iter().map(String::from).collect(),
        estimated_bytes,
        opens: work.opens(node, node.config.party()),
        groups: if let Task::Stat(query, _) = &work.task { query.groups() as u32 } else { 1 },
        rows: work.datasets[0].rows(),
    })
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
    work.plan(node.config.link())?;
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
    let (state, reason) = match work.verdict(node) {
        Verdict::Denied(reason) => (JobState::Rejected, reason),
        _ => (JobState::Queued, String::new()),
    };
    let new = NewJob {
        offer: &offered,
        description: work.describe(node, &id, asker),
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
    if state == JobState::Queued
        && !matches!(tokio::time::timeout(BRIEFLY, offer(node, &offered)).await, Ok(Ok(())))
    {
        // A worker will make the offer again, as it opens its attempt.
        let _ = node.store.release_job(&id, None).await;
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
