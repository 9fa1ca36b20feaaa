//! What an offer asks for, checked against this side's own datasets and policies.

use std::sync::Arc;

use safestats_engine::{
    Disclosure, Epsilon, Estimate, Join, Lineage, Link, NoisePlan, Query, QueryError, Rules,
    Schema, Situation,
};
use safestats_proto::{
    peer::v1::{Offer, offer::Request},
    v1::{self, join_datasets_request::Method},
};
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::{
    datasets::{self, Pinned},
    node::Node,
    policy::{self, Binding},
    store::UploadOrigin,
    summary::{self, Recognised},
    wire,
};

pub(super) enum Task {
    Stat(Query, v1::SubmitStatRequest),
    Join(Join, v1::JoinDatasetsRequest),
}

/// What the peer's rules add to a job's plan.
#[derive(Clone, Copy, Default)]
pub(super) struct PeerRules {
    pub min_rows: u32,
    pub reads_own_rows: bool,
}

/// A job that this side can run.
pub(super) struct Work {
    pub task: Arc<Task>,
    /// The dataset, or a join's left and right.
    pub datasets: Vec<Pinned>,
    /// The rules of each dataset, and those that satisfy them all.
    pub binding: Binding,
    pub rules: Rules,
    pub asked_here: bool,
    /// If it asks for a summary of every column.
    recognised: Option<Recognised>,
    /// For a joined dataset, the fewest rows of the organisation that did not ask in a source with any.
    other_source_rows: u64,
}

fn names(request: &Request) -> Vec<&str> {
    match request {
        Request::Stat(stat) => vec![&stat.dataset],
        Request::Join(join) => vec![&join.left, &join.right],
    }
}

fn unfit(error: QueryError) -> Status {
    let QueryError::Formula(fault) = &error else {
        return Status::invalid_argument(error.to_string());
    };
    let place = ErrorDetails::with_bad_request_violation(
        fault.part(),
        format!("at position {}", fault.position()),
    );
    Status::with_error_details(Code::InvalidArgument, error.to_string(), place)
}

impl Task {
    fn new(request: Request, schemas: &[Schema]) -> Result<Self, Status> {
        match request {
            Request::Stat(stat) if v1::Protocol::try_from(stat.protocol).is_err() => {
                Err(Status::invalid_argument("protocol is not a known choice"))
            }
            Request::Stat(stat) => {
                let mut question = wire::question_from_proto(&stat);
                question.epsilon = policy::epsilon("epsilon", stat.epsilon)
                    .map_err(|error| Status::invalid_argument(error.to_string()))?;
                Ok(Self::Stat(Query::of(&schemas[0], question).map_err(unfit)?, stat))
            }
            Request::Join(join) => {
                datasets::check_name(&join.name)?;
                if v1::Keep::try_from(join.keep).is_err()
                    || v1::Protocol::try_from(join.protocol).is_err()
                {
                    return Err(Status::invalid_argument("keep or protocol is not a known choice"));
                }
                match join.method {
                    Some(Method::On(_)) => {}
                    Some(Method::ByPosition(true)) if join.also_on.is_empty() => {}
                    _ => {
                        return Err(Status::invalid_argument(
                            "a join needs either on or by_position",
                        ));
                    }
                }
                let made =
                    Join::with_options(&schemas[0], &schemas[1], wire::join_from_proto(&join));
                Ok(Self::Join(made.map_err(unfit)?, join))
            }
        }
    }
}

impl Work {
    /// For a client's request, on the datasets as they stand.
    pub async fn of_request(node: &Node, request: &Request) -> Result<Self, Status> {
        let mut pinned = Vec::new();
        for name in names(request) {
            pinned.push(Pinned::current(node, datasets::named(node, name).await?).await?);
        }
        Self::new(node, request, pinned, true).await
    }

    /// For an offer, on the versions that it pins.
    pub async fn of_offer(node: &Node, offer: &Offer, asked_here: bool) -> Result<Self, Status> {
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
        Self::new(node, request, pinned, asked_here).await
    }

    async fn new(
        node: &Node,
        request: &Request,
        datasets: Vec<Pinned>,
        asked_here: bool,
    ) -> Result<Self, Status> {
        let binding =
            Binding::of(node, datasets.iter().map(|pinned| pinned.dataset.clone()).collect())
                .await?;
        if binding.repeats && matches!(request, Request::Stat(stat) if stat.epsilon.is_some()) {
            return Err(Status::invalid_argument(
                "noise does not serve a join in which one dataset takes part twice",
            ));
        }
        let (request, schemas) =
            (request.clone(), Vec::from_iter(datasets.iter().map(|pinned| pinned.schema.clone())));
        let read = move || {
            let task = Task::new(request, &schemas)?;
            let recognised = if let Task::Stat(query, stat) = &task {
                summary::recognise(&schemas[0], stat, query.groups())
            } else {
                None
            };
            Ok((task.into(), recognised))
        };
        let (task, recognised) = node.think(read).await?;
        let (other, mut counts) =
            (if asked_here { UploadOrigin::Peer } else { UploadOrigin::Own }, Vec::new());
        for source in node.store.ancestors(&datasets[0].dataset).await? {
            let uploads = node.store.uploads(&source.id).await?;
            counts.push(
                uploads
                    .iter()
                    .filter(|upload| upload.origin == other)
                    .map(|upload| upload.rows)
                    .sum(),
            );
        }
        let other_source_rows =
            counts.into_iter().filter(|&rows: &u64| rows > 0).min().unwrap_or(0);
        Ok(Self {
            task,
            datasets,
            rules: binding.rules(node),
            binding,
            asked_here,
            recognised,
            other_source_rows,
        })
    }

    /// Whether this organisation may read its own rows, and whether the peer may. The request must
    /// leave that to their policies.
    pub fn readers(&self, peer: PeerRules) -> [bool; 2] {
        let protocol = match &*self.task {
            Task::Stat(_, request) => request.protocol(),
            Task::Join(_, request) => request.protocol(),
        };
        [self.rules.read_own_rows, peer.reads_own_rows].map(|reads| {
            reads && matches!(protocol, v1::Protocol::Auto | v1::Protocol::Unspecified)
        })
    }

    /// Between this organisation's view and the asker's.
    fn turned(&self, lineage: Lineage) -> Lineage {
        if self.asked_here { lineage } else { lineage.mirrored() }
    }

    /// What a join's result is stored with here.
    pub fn lineage(&self, join: &Join) -> Lineage {
        let sides = self.situations(Link::LOOPBACK, PeerRules::default());
        self.turned(join.lineage([&sides[0], &sides[1]]))
    }

    /// The rows of the dataset, or of the one that a join makes.
    pub fn rows(&self) -> u64 {
        match &*self.task {
            Task::Stat(..) => self.datasets[0].rows(),
            Task::Join(join, _) => join.rows([0, 1].map(|side| self.datasets[side].rows())),
        }
    }

    /// What is public about each dataset.
    fn situations(&self, link: Link, peer: PeerRules) -> Vec<Situation> {
        let (min_rows, mut reads) = (self.rules.min_rows.max(peer.min_rows), self.readers(peer));
        reads.rotate_left(usize::from(!self.asked_here));
        let situation = |pinned: &Pinned| {
            let [own, peer, joined] = [UploadOrigin::Own, UploadOrigin::Peer, UploadOrigin::Joined]
                .map(|origin| pinned.rows_from(origin));
            let mut situation = Situation::new(link);
            (situation.asker_rows, situation.other_rows) =
                if self.asked_here { (own, peer) } else { (peer, own) };
            (situation.joined_rows, situation.min_rows) = (joined, min_rows);
            situation.other_source_rows = self.other_source_rows;
            [situation.asker_reads, situation.other_reads] = reads;
            situation.earlier = pinned.earlier.values().cloned().collect();
            situation.lineage = pinned.lineage.clone().map(|lineage| self.turned(lineage));
            situation
        };
        self.datasets.iter().map(situation).collect()
    }

    /// What the job would take, or why its sizes cannot be served.
    pub async fn estimate(
        &self,
        node: &Node,
        link: Link,
        peer: PeerRules,
    ) -> Result<Estimate, Status> {
        let (task, sides) = (self.task.clone(), self.situations(link, peer));
        let estimate = move || match &*task {
            Task::Stat(query, _) => query.estimate(&sides[0]),
            Task::Join(join, _) => join.estimate([&sides[0], &sides[1]]),
        };
        node.think(move || estimate().map_err(unfit)).await
    }

    pub fn disclosure(&self) -> Disclosure {
        let sides = self.situations(Link::LOOPBACK, PeerRules::default());
        match &*self.task {
            Task::Stat(query, _) => query.disclosure(&sides[0]),
            Task::Join(join, _) => join.disclosure([&sides[0], &sides[1]]),
        }
    }

    /// Whether the peer receives results from this side.
    pub fn reaches_peer(&self) -> bool {
        matches!(&*self.task, Task::Stat(_, request) if request.share_result || !self.asked_here)
    }

    pub fn epsilon(&self) -> Option<Epsilon> {
        if let Task::Stat(query, _) = &*self.task { query.epsilon() } else { None }
    }

    /// The noise that the job needs, if it has an epsilon.
    pub fn noise_plan(&self) -> Result<Option<NoisePlan>, Status> {
        let Task::Stat(query, _) = &*self.task else { return Ok(None) };
        query.noise_plan(&self.situations(Link::LOOPBACK, PeerRules::default())[0]).map_err(unfit)
    }

    /// The margin of each formula, if the job has an epsilon.
    pub fn margins(&self) -> Result<Vec<v1::Margin>, Status> {
        let (Task::Stat(query, request), Some(_)) = (&*self.task, self.epsilon()) else {
            return Ok(Vec::new());
        };
        let situation = &self.situations(Link::LOOPBACK, PeerRules::default())[0];
        let margins = query.margins(situation, request.share_result).map_err(unfit)?;
        Ok(request
            .formulas
            .iter()
            .cloned()
            .zip(margins)
            .map(|(formula, margin)| v1::Margin { formula, margin })
            .collect())
    }

    /// Exactly what the job opens and to whom, as told at this side.
    pub fn opens(&self) -> Vec<String> {
        match &*self.task {
            Task::Stat(query, request) => {
                let whom = match (request.share_result, self.asked_here) {
                    (true, _) => "both organisations",
                    (false, true) => "this organisation only",
                    (false, false) => "the peer only",
                };
                let opens =
                    self.recognised.as_ref().map_or_else(|| query.opens(), |job| job.opens.clone());
                opens.into_iter().map(|line| format!("{line}; opened to {whom}")).collect()
            }
            Task::Join(_, join) if matches!(join.method, Some(Method::On(_))) => {
                let also = match self.disclosure().compares_keys() {
                    true => ", which can show whether the two organisations have one key in common",
                    false => "",
                };
                let bit = "whether any key is repeated in the left dataset";
                vec![format!("{bit}{also}; opened to both organisations")]
            }
            Task::Join(..) => vec!["nothing".into()],
        }
    }

    /// The parts of the job that never change.
    pub fn describe(&self, id: &str, asker: v1::Asker) -> v1::Job {
        let request = match &*self.task {
            Task::Stat(_, request) => v1::job::Request::Stat(request.clone()),
            Task::Join(_, request) => v1::job::Request::Join(request.clone()),
        };
        let mut notices = Vec::new();
        if let Task::Join(join, _) = &*self.task {
            let absence = "it keeps rows without a match, so a later job can show the asker whether the other organisation has one key, whatever min_rows is";
            notices.extend(
                join.notices()
                    .into_iter()
                    .chain(self.disclosure().shows_absence().then(|| absence.into())),
            );
        }
        v1::Job {
            id: id.into(),
            request: Some(request),
            opens: self.opens(),
            sources: self.datasets[0].dataset.source_names(),
            asker: Some(asker),
            rows: self.rows(),
            notices,
            title: self.recognised.as_ref().map(|job| job.title.clone()).unwrap_or_default(),
            ..Default::default()
        }
    }

    /// The whole question, for the audit log.
    pub fn summary(&self) -> String {
        match &*self.task {
            Task::Stat(_, request) => {
                let clause = |word: &str, text: &str| {
                    if text.is_empty() { String::new() } else { format!(" {word} {text}") }
                };
                let (filter, groups) =
                    (clause("where", &request.filter), clause("by", &request.group_by.join(", ")));
                let definitions = clause("let", &request.definitions.join("; "));
                let shared = if request.share_result { ", shared" } else { "" };
                let noise = self
                    .epsilon()
                    .map(|epsilon| format!(", with epsilon {epsilon}"))
                    .unwrap_or_default();
                let sources =
                    clause("joined from", &self.datasets[0].dataset.source_names().join(" and "));
                format!(
                    "on {}{sources}{shared}{noise}{definitions}{filter}{groups}: {}",
                    request.dataset,
                    request.formulas.join("; ")
                )
            }
            Task::Join(_, request) => {
                let method = wire::join_in_words(request).join(", ");
                format!("join {} and {} as {}, {method}", request.left, request.right, request.name)
            }
        }
    }
}
