//! What a steward should know before approving the peer's job. It is worked out when they look, since
//! other jobs and the policy may have changed since the job came.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use safestats_engine::{Epsilon, Measures, Query};
use safestats_proto::{
    peer::v1::{Offer, offer::Request},
    v1::{self, JobState},
};
use tonic::Status;

use super::work::{Task, Work};
use crate::{ingest::counted, node::Node, wire};

/// A job is compared with at most so many others, and for at most so long, since the peer chooses
/// their size.
const COMPARED: usize = 200;
const PATIENCE: Duration = Duration::from_secs(2);
/// Other jobs that a warning names.
const NAMED: usize = 3;

/// The job, with its warnings and what holds it, if it is the peer's and awaits approval.
pub async fn with_warnings(node: &Node, mut job: v1::Job) -> v1::Job {
    if job.state() == JobState::AwaitingApproval
        && job.asker.as_ref().is_some_and(|asker| asker.peer)
        && let Err(status) = add(node, &mut job).await
    {
        job.warnings.push(format!("it could not be checked for warnings: {}", status.message()));
    }
    job
}

async fn add(node: &Node, job: &mut v1::Job) -> Result<(), Status> {
    let offer = node.store.offer(&job.id).await?;
    let work = Work::of_offer(node, &offer, false).await?;
    let disclosure = work.disclosure();
    job.held_by = work.rules.holds(&disclosure);
    let task = work.task.clone();
    let read = move || match &*task {
        Task::Stat(query, _) => Ok(Some((query.warnings(), query.measures()))),
        Task::Join(..) => Ok(None),
    };
    let Some((warnings, measures)) = node.think(read).await? else {
        job.warnings.extend(disclosure.shows_absence().then(|| {
            "a later job on it could show whether this organisation has one person's key".into()
        }));
        job.warnings.extend(disclosure.compares_keys().then(|| {
            "whether it succeeds can show that the two organisations have one person's key in common".into()
        }));
        return Ok(());
    };
    job.warnings = warnings;
    if work.epsilon().is_none() && work.rules.epsilon_budget.is_some() {
        job.warnings
            .push("it has no noise, so the guarantee of epsilon_budget will not cover it".into());
    }
    if !measures.is_empty() {
        job.warnings.extend(differences(node, &work, &offer, measures.into()).await?);
    }
    Ok(())
}

/// The other jobs whose results the peer has or may get, and could subtract from this one's.
async fn differences(
    node: &Node,
    work: &Work,
    offer: &Offer,
    own: Arc<Measures>,
) -> Result<Vec<String>, Status> {
    let (pinned, began) = (&work.datasets[0], Instant::now());
    let mut others = node.store.jobs_reaching_peer(&pinned.dataset.id, COMPARED as u32 + 2).await?;
    others.retain(|id| *id != offer.job_id);
    let (mut found, mut unreadable, mut compared) = (Vec::new(), Vec::new(), 0);
    for id in others.iter().take(COMPARED).take_while(|_| began.elapsed() < PATIENCE) {
        let other = node.store.offer(id).await?;
        let (own, schema, same_rows) =
            (own.clone(), pinned.schema.clone(), other.versions == offer.versions);
        let compare = move || {
            let Some(Request::Stat(request)) = &other.request else { return Ok(None) };
            let mut question = wire::question_from_proto(request);
            question.epsilon = request.epsilon.and_then(|epsilon| Epsilon::new(epsilon).ok());
            Query::of(&schema, question).map(|other| own.subtractable(&other.measures(), same_rows))
        };
        match node.think(move || Ok(compare())).await? {
            Ok(what) => found.extend(what.map(|what| format!("{id:.8} ({what})"))),
            // The peer can bring this about, by adding a column with the name of a definition.
            Err(_) => unreadable.push(format!("{id:.8}")),
        }
        compared += 1;
    }
    let mut warnings = Vec::new();
    if !found.is_empty() {
        warnings.push(format!(
            "its results could be subtracted from those of {} on different rows, and the difference may be about one person: {}",
            counted(found.len() as u64, "other job"),
            named(&found),
        ));
    }
    if !unreadable.is_empty() {
        warnings.push(format!(
            "it was not compared with {} whose text does not fit this job's schema: {}",
            counted(unreadable.len() as u64, "other job"),
            named(&unreadable),
        ));
    }
    if compared < others.len() {
        warnings.push(format!(
            "it was compared with only {compared} of the other jobs on this dataset"
        ));
    }
    Ok(warnings)
}

fn named(jobs: &[String]) -> String {
    jobs[..jobs.len().min(NAMED)].join("; ") + if jobs.len() > NAMED { "; ..." } else { "" }
}
