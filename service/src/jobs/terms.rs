//! What each organisation requires of a job, and holding a job's estimate against that.

use safestats_engine::{Epsilon, Estimate, Rules};
use safestats_proto::peer::v1::{GetTermsRequest, Terms};
use tonic::Status;

use super::{budget, work::Work};
use crate::{node::Node, notices::BRIEFLY, policy::Binding};

pub(super) fn own_terms(node: &Node, rules: &Rules) -> Terms {
    Terms {
        min_rows: rules.min_rows,
        reads_own_rows: rules.read_own_rows,
        max_job_seconds: node.config.max_job_seconds,
        max_memory_mib: node.memory.limit_mib,
        epsilon_left: None,
        max_epsilon: rules.max_epsilon.map(Epsilon::millionths),
    }
}

pub async fn terms_for_peer(node: &Node, request: GetTermsRequest) -> Result<Terms, Status> {
    let mut datasets = Vec::new();
    for id in request.dataset_ids.iter().take(2) {
        datasets.push(node.store.existing_dataset(id).await?);
    }
    let binding = Binding::of(node, datasets).await?;
    let epsilon_left = budget::left(node, &binding).await?.map(Epsilon::millionths);
    Ok(Terms { epsilon_left, ..own_terms(node, &binding.rules(node)) })
}

/// The peer's terms, if it gives them soon.
pub(super) async fn peer_terms(node: &Node, work: &Work) -> Option<Terms> {
    let dataset_ids = work.datasets.iter().map(|pinned| pinned.dataset.id.clone()).collect();
    let request = &GetTermsRequest { dataset_ids };
    let asked = node.peer.call(|mut peer| async move { peer.get_terms(request.clone()).await });
    tokio::time::timeout(BRIEFLY, asked).await.ok()?.ok()
}

/// Refuses a job that would take longer, or more memory, than the `terms` of `whose` allow.
pub(super) fn check(estimate: &Estimate, terms: &Terms, whose: &str) -> Result<(), Status> {
    let (seconds, mib) = (estimate.seconds.ceil(), estimate.memory.div_ceil(1 << 20));
    let refusal = if seconds > terms.max_job_seconds.into() {
        format!(
            "about {seconds} s, and the max_job_seconds of {whose} is {}",
            terms.max_job_seconds
        )
    } else if mib > terms.max_memory_mib.into() {
        format!(
            "about {mib} MiB of memory, and the max_memory_mib of {whose} is {}",
            terms.max_memory_mib
        )
    } else {
        return Ok(());
    };
    Err(Status::invalid_argument(format!("the job would take {refusal}; split it")))
}
