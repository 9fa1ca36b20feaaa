//! What a steward should know before approving the peer's job. It is worked out when they look, since
//! other jobs and the policy may have changed since the job came.

use safestats_engine::Query;
use safestats_proto::{
    peer::v1::{Offer, offer::Request},
    v1::{self, JobState},
};
use tonic::Status;

use super::work::{Task, Work};
use crate::{ingest::counted, node::Node, wire};

/// The other jobs on the dataset that a job is compared with, and how many a warning names.
const COMPARED: u32 = 200;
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
    job.held_by = work.rules.holds(&work.disclosure());
    let Task::Stat(query, _) = &*work.task else {
        job.warnings.extend(work.disclosure().compares_keys().then(|| {
            "whether it succeeds can show that the two organisations have one person's key in common".into()
        }));
        return Ok(());
    };
    job.warnings = query.warnings();
    if query.epsilon().is_none() {
        job.warnings.extend(work.rules.epsilon_budget.map(|_| {
            "it has no noise, so the guarantee of epsilon_budget will not cover it".into()
        }));
        job.warnings.extend(differences(node, &work, offer).await?);
    }
    Ok(())
}

/// The other jobs whose results the peer has or may get, and could subtract from this one's.
async fn differences(node: &Node, work: &Work, offer: Offer) -> Result<Vec<String>, Status> {
    let (task, schema) = (work.task.clone(), work.datasets[0].schema.clone());
    let others = node.store.live_offers(&work.datasets[0].dataset.id, COMPARED + 1).await?;
    let has_more = others.iter().filter(|(_, is_peers)| *is_peers).count() > COMPARED as usize;
    let compare = move |(other, is_peers): (Offer, bool)| {
        let (Task::Stat(query, _), Some(Request::Stat(request))) = (&*task, &other.request) else {
            return None;
        };
        if other.job_id == offer.job_id
            || request.epsilon.is_some()
            || !(is_peers || request.share_result)
        {
            return None;
        }
        let earlier = Query::of(&schema, wire::question_from_proto(request)).ok()?;
        let what = query.subtractable(&earlier, other.versions == offer.versions)?;
        Some(format!("{} ({what})", other.job_id.get(..8)?))
    };
    let found: Vec<String> =
        node.think(move || Ok(others.into_iter().filter_map(compare).collect())).await?;
    let mut warnings = Vec::new();
    if !found.is_empty() {
        warnings.push(format!(
            "its results could be subtracted from those of {} on different rows, and the difference may be about one person: {}{}",
            counted(found.len() as u64, "other job"),
            found[..found.len().min(NAMED)].join(", "),
            if found.len() > NAMED { ", ..." } else { "" },
        ));
    }
    warnings.extend(has_more.then(|| {
        format!("it was compared with the peer's last {COMPARED} jobs on this dataset only")
    }));
    Ok(warnings)
}
