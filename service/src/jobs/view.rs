//! Showing jobs to those who may see them.

use std::{pin::pin, time::Duration};

use prost::Message;
use safestats_proto::v1::{self, JobState, Role};
use tokio::time::{Instant, timeout_at};
use tonic::Status;

use super::Caller;
use crate::{
    datasets,
    node::Node,
    notices,
    secret::is_id,
    store::{Event, JobFilter, JobRow, State},
    wire::{clipped, milliseconds},
};

/// How often a waiter looks for a change that another replica made.
const POLL: Duration = Duration::from_millis(200);

/// The fewest digits that stand for a job's id.
const SHORT_ID: usize = 6;

impl Caller {
    /// The token whose jobs alone they see. Empty if they see all.
    fn sees_only(&self) -> &str {
        if self.role >= Role::Steward { "" } else { &self.token_id }
    }
}

/// The job whose id is or begins with `id`. For an analyst, another's is as good as absent.
pub async fn visible(node: &Node, caller: &Caller, id: &str) -> Result<JobRow, Status> {
    let id = &id.to_ascii_lowercase();
    let mut found = match id.len() >= SHORT_ID && is_id(&format!("{id:0<32}")) {
        true => node.store.jobs_beginning(id, caller.sees_only()).await?,
        false => Vec::new(),
    };
    if found.len() > 1 {
        return Err(Status::invalid_argument(format!(
            "several jobs' ids begin with {id}; give more digits"
        )));
    }
    found.pop().ok_or_else(|| {
        let hint = if id.len() < SHORT_ID {
            format!("; give {SHORT_ID} digits or more")
        } else {
            String::new()
        };
        Status::not_found(format!(
            "there is no job {:?} that this token may see{hint}",
            clipped(id, 64)
        ))
    })
}

/// The job once it has ended, or as it stands after `patience` or when the service drains.
pub async fn wait(
    node: &Node,
    caller: &Caller,
    id: &str,
    patience: Duration,
) -> Result<v1::Job, Status> {
    let deadline = Instant::now() + patience;
    loop {
        // Listening starts before looking, so that no change can fall between the two.
        let mut changed = pin!(node.job_changed.notified());
        changed.as_mut().enable();
        let job = visible(node, caller, id).await?.job;
        if job.state() == JobState::Succeeded
            && matches!(job.request, Some(v1::job::Request::Join(_)))
        {
            // So that whoever sees the join done finds its dataset at the peer too.
            notices::delivered_soon(node).await;
        }
        if State::from(job.state()).is_final()
            || Instant::now() >= deadline
            || node.draining.is_cancelled()
        {
            return Ok(job);
        }
        let _ = timeout_at(deadline.min(Instant::now() + POLL), changed).await;
    }
}

/// Adds the results, if this organisation received any, and logs that the caller now has them.
pub async fn with_results(
    node: &Node,
    caller: &Caller,
    mut job: v1::Job,
) -> Result<v1::Job, Status> {
    // A job that 0.1.0 stored does not name a join's sources, and whoever approves it must know.
    if let Some(v1::job::Request::Stat(stat)) = &job.request
        && job.state() == JobState::AwaitingApproval
        && let Some(dataset) = node.store.dataset_named(&stat.dataset).await?
    {
        job.sources = dataset.source_names();
    }
    let sealed = if job.state() == JobState::Succeeded {
        node.store.sealed_results(&job.id).await?
    } else {
        None
    };
    let Some(sealed) = sealed else { return Ok(job) };
    let stored =
        node.secret.unseal(&job.id, sealed).and_then(|bytes| v1::Job::decode(&bytes[..]).ok());
    let stored = stored.ok_or_else(|| {
        Status::data_loss(
            "the stored results are corrupt, or secret_file has changed; run the job again",
        )
    })?;
    node.store
        .audit(Event {
            actor: &caller.name,
            action: "result.receive",
            subject: &job.id,
            detail: "",
        })
        .await?;
    Ok(v1::Job { results: stored.results, ..job })
}

/// A page of jobs, each with the token of the page that would follow it.
pub async fn list(
    node: &Node,
    caller: &Caller,
    request: &v1::ListJobsRequest,
    limit: u32,
) -> Result<Vec<(v1::Job, String)>, Status> {
    let page_token = &request.page_token;
    let before = match page_token.split_once('.') {
        _ if page_token.is_empty() => Some((i64::MAX, "")),
        parts => parts.and_then(|(time, id)| Some((time.parse().ok()?, id))),
    };
    let before = before
        .ok_or_else(|| Status::invalid_argument("page_token is not one that this call gave"))?;
    let dataset_id = match request.dataset.as_str() {
        "" => String::new(),
        name => datasets::named(node, name).await?.id,
    };
    let filter = JobFilter {
        token_id: caller.sees_only(),
        state: request.state(),
        dataset_id: &dataset_id,
        since_ms: milliseconds(request.since),
    };
    let paged = |row: JobRow| {
        let token = format!("{}.{}", row.created_ms, row.job.id);
        (row.job, token)
    };
    Ok(node.store.jobs(filter, before, limit).await?.into_iter().map(paged).collect())
}
