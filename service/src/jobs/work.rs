//! What an offer asks for, checked against this side's own datasets and policies.

use safestats_engine::{Join, Link, Matching, Party, Query, QueryError};
use safestats_proto::{
    peer::v1::{Offer, offer::Request},
    v1::{self, join_datasets_request::Method},
};
use tonic::Status;

use crate::{
    datasets::{self, Pinned},
    node::Node,
    policy::{Policy, Uses, Verdict},
    store::UploadOrigin,
    wire,
};

pub(super) enum Task {
    Stat(Query, v1::SubmitStatRequest),
    Join(Join, v1::JoinDatasetsRequest),
}

/// A job that this side can run.
pub(super) struct Work {
    pub task: Task,
    /// The dataset, or a join's left and right.
    pub datasets: Vec<Pinned>,
    pub policy: Policy,
}

fn names(request: &Request) -> Vec<&str> {
    match request {
        Request::Stat(stat) => vec![&stat.dataset],
        Request::Join(join) => vec![&join.left, &join.right],
    }
}

fn unfit(error: QueryError) -> Status {
    Status::invalid_argument(error.to_string())
}

impl Work {
    /// For a client's request, on the datasets as they stand.
    pub async fn of_request(node: &Node, request: &Request) -> Result<Self, Status> {
        let mut pinned = Vec::new();
        for name in names(request) {
            pinned.push(Pinned::current(node, datasets::named(node, name).await?).await?);
        }
        Self::new(node, request, pinned).await
    }

    /// For an offer, on the versions that it pins.
    pub async fn of_offer(node: &Node, offer: &Offer) -> Result<Self, Status> {
        let request = offer.request.as_ref().filter(|request| {
            names(request).len() == offer.versions.len() && crate::secret::is_id(&offer.job_id)
        });
        let (request, mut pinned) = (
            request.ok_or_else(|| Status::invalid_argument("the offer is malformed"))?,
            Vec::new(),
        );
        for (name, version) in names(request).into_iter().zip(&offer.versions) {
            pinned.push(Pinned::find(node, name, version).await?);
        }
        Self::new(node, request, pinned).await
    }

    async fn new(node: &Node, request: &Request, datasets: Vec<Pinned>) -> Result<Self, Status> {
        let mut policy = node.policy(&datasets[0].dataset).await?;
        let task = match request {
            Request::Stat(stat) if v1::Protocol::try_from(stat.protocol).is_err() => {
                return Err(Status::invalid_argument("protocol is not a known choice"));
            }
            Request::Stat(stat) => Task::Stat(
                Query::new(&datasets[0].schema, wire::request_from_proto(stat)).map_err(unfit)?,
                stat.clone(),
            ),
            Request::Join(join) => {
                datasets::check_name(&join.name)?;
                if let Some(joined) =
                    datasets.iter().find(|pinned| !pinned.dataset.sources.is_empty())
                {
                    return Err(Status::failed_precondition(format!(
                        "{} was made by a join, and cannot be joined again",
                        joined.dataset.name
                    )));
                }
                let matching = match &join.method {
                    Some(Method::On(column)) => Matching::On(column.clone()),
                    Some(Method::ByPosition(true)) => Matching::ByPosition,
                    _ => {
                        return Err(Status::invalid_argument(
                            "a join needs either on or by_position",
                        ));
                    }
                };
                policy = policy.and(node.policy(&datasets[1].dataset).await?);
                Task::Join(
                    Join::new(&datasets[0].schema, &datasets[1].schema, &matching)
                        .map_err(unfit)?,
                    join.clone(),
                )
            }
        };
        Ok(Self { task, datasets, policy })
    }

    /// The protocols and the estimated bytes, or why the sizes cannot be served.
    pub fn plan(&self, link: Link) -> Result<(Vec<&'static str>, u64), Status> {
        let rows = |side: usize| self.datasets[side].rows();
        match &self.task {
            Task::Stat(query, _) => {
                query.plan(rows(0), link).map(|estimate| (estimate.protocols, estimate.bytes))
            }
            Task::Join(join, _) => {
                join.plan(rows(0), rows(1), link).map(|bytes| (Vec::new(), bytes))
            }
        }
        .map_err(unfit)
    }

    /// What this organisation's policy says, with a denial in full.
    pub fn verdict(&self, node: &Node) -> Verdict {
        let uses = match &self.task {
            Task::Stat(query, _) => Uses::of_query(query),
            Task::Join(..) => Uses::of_join(),
        };
        match self.policy.judge(&uses) {
            Verdict::Denied(what) => Verdict::Denied(format!(
                "the policy of {} denies {what}",
                node.config.organisation()
            )),
            // The bit that such a join opens can be about one person, which `min_rows` forbids.
            Verdict::Allowed if self.compares_both_sides_keys() && self.policy.min_rows > 1 => {
                Verdict::NeedsApproval
            }
            verdict => verdict,
        }
    }

    fn joins_on_key(&self) -> bool {
        matches!(&self.task, Task::Join(_, join) if matches!(join.method, Some(Method::On(_))))
    }

    /// Whether a repeated left key could be one that both organisations have.
    fn compares_both_sides_keys(&self) -> bool {
        let has = |origin| self.datasets[0].uploads.iter().any(|upload| upload.origin == origin);
        self.joins_on_key() && has(UploadOrigin::Own) && has(UploadOrigin::Peer)
    }

    /// Exactly what the job opens and to whom, as told at this side.
    pub fn opens(&self, node: &Node, asker: Party) -> Vec<String> {
        match &self.task {
            Task::Stat(query, request) => {
                let whom = match (request.share_result, asker == node.config.party()) {
                    (true, _) => "both organisations",
                    (false, true) => "this organisation only",
                    (false, false) => "the peer only",
                };
                query.opens().into_iter().map(|line| format!("{line}; opened to {whom}")).collect()
            }
            Task::Join(..) if self.joins_on_key() => {
                let also = match self.compares_both_sides_keys() {
                    true => {
                        ", and so whether the two organisations' rows in it have a key in common"
                    }
                    false => "",
                };
                let bit = "whether any key is repeated in the left dataset";
                vec![format!("{bit}{also}; opened to both organisations")]
            }
            Task::Join(..) => vec!["nothing".into()],
        }
    }

    /// The parts of the job that never change.
    pub fn describe(&self, node: &Node, id: &str, asker: v1::Asker) -> v1::Job {
        let request = match &self.task {
            Task::Stat(_, request) => v1::job::Request::Stat(request.clone()),
            Task::Join(_, request) => v1::job::Request::Join(request.clone()),
        };
        let party = if asker.peer { node.config.party().peer() } else { node.config.party() };
        let rows = self.datasets[self.datasets.len() - 1].rows();
        v1::Job {
            id: id.into(),
            request: Some(request),
            opens: self.opens(node, party),
            asker: Some(asker),
            rows,
            ..Default::default()
        }
    }

    /// The job in a line, for the audit log.
    pub fn summary(&self) -> String {
        match &self.task {
            Task::Stat(_, request) => {
                let clause = |word: &str, text: &str| {
                    if text.is_empty() { String::new() } else { format!(" {word} {text}") }
                };
                let (filter, groups) =
                    (clause("where", &request.filter), clause("by", &request.group_by.join(", ")));
                let shared = if request.share_result { ", shared" } else { "" };
                format!(
                    "on {}{shared}{filter}{groups}: {}",
                    request.dataset,
                    request.formulas.join("; ")
                )
            }
            Task::Join(_, request) => {
                format!("join {} and {} as {}", request.left, request.right, request.name)
            }
        }
    }
}
