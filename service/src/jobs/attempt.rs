//! One side's half of one attempt: the engine on its own thread, under a lease that is kept alive.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use prost::Message;
use safestats_engine::{Error, Estimate, Link, Noise, Report, Session, Terms};
use safestats_proto::{peer::v1::Start, v1};
use tokio::{runtime::Handle, sync::SemaphorePermit};
use tokio_util::sync::CancellationToken;

use super::{
    terms,
    work::{PeerRules, Task, Work},
};
use crate::{
    datasets,
    node::Node,
    peer::{EngineChannel, Failure, Stream},
    store::{Change, Finish, Lease, NewDataset, UploadOrigin, after},
    wire,
};

/// The longest between renewals of a lease, and so before a cancellation is noticed.
const HEARTBEAT: Duration = Duration::from_millis(500);

/// A stream to the peer, and the base OTs on it once a computation has made them.
pub(super) struct Connection {
    pub stream: Stream,
    pub session: Option<Session>,
}

/// What both sides have agreed by the end of the handshake.
pub(super) struct Attempt {
    pub work: Work,
    pub start: Start,
    pub peer: PeerRules,
    /// This side's, if it adds any.
    pub noise: Option<Noise>,
}

/// What this side has at the end of a computation.
pub(super) struct Output {
    cost: v1::Cost,
    sealed: Option<Vec<u8>>,
    joined: Option<String>,
    asked_here: bool,
}

/// A lease, and the progress that is written with it.
pub(super) struct Keeper {
    pub lease: Lease,
    /// Cancelled when the lease is lost or the service stops.
    pub stop: CancellationToken,
    bytes: Arc<AtomicU64>,
    expected_bytes: AtomicU64,
}

impl Keeper {
    pub fn new(node: &Node, lease: Lease) -> Self {
        Self {
            lease,
            stop: node.stopping.child_token(),
            bytes: Arc::default(),
            expected_bytes: AtomicU64::new(u64::MAX),
        }
    }

    /// Runs `work` while renewing the lease. `upload` is a join's output, which has a lease too.
    pub async fn during<T>(&self, node: &Node, upload: &str, work: impl Future<Output = T>) -> T {
        let renewing = async {
            let (period, mut renewed) = (HEARTBEAT.min(node.config.lease() / 4), Instant::now());
            while renewed.elapsed() < node.config.lease() {
                tokio::time::sleep(period).await;
                let permille = self.bytes.load(Ordering::Relaxed).saturating_mul(1000)
                    / self.expected_bytes.load(Ordering::Relaxed).max(1);
                let renewal = async {
                    let (until_ms, permille) =
                        (after(node.config.lease()), permille.min(990) as u32);
                    let held = node
                        .store
                        .change_job(
                            &self.lease.job_id,
                            Change::Renew { lease: &self.lease, until_ms, permille },
                        )
                        .await;
                    if matches!(held, Ok(true)) {
                        let _ =
                            node.store.renew_upload(upload, after(2 * node.config.lease())).await;
                    }
                    held
                };
                match tokio::time::timeout(node.config.lease(), renewal).await {
                    Ok(Ok(true)) => renewed = Instant::now(),
                    Ok(Ok(false)) => break,
                    _ => {}
                }
            }
            self.stop.cancel();
            std::future::pending().await
        };
        tokio::select! {
            output = work => output,
            never = renewing => never,
        }
    }

    /// Waits for a step outside the engine, unless the attempt is stopped first.
    pub async fn unless_stopped<T>(
        &self,
        step: impl Future<Output = Result<T, Failure>>,
    ) -> Result<T, Failure> {
        self.stop
            .run_until_cancelled(step)
            .await
            .unwrap_or_else(|| Err(Failure::passing("the attempt was stopped")))
    }
}

impl Attempt {
    /// Runs the computation. On failure the peer is told, and the connection is gone.
    pub async fn compute(
        self,
        node: &Arc<Node>,
        keeper: &Keeper,
        connection: Connection,
    ) -> Result<(Connection, Output), Failure> {
        let Connection { stream, session } = connection;
        let (estimate, _memory) = match keeper.unless_stopped(self.prepare(node, keeper)).await {
            Ok(prepared) => prepared,
            Err(failure) => {
                stream.abort(&failure).await;
                return Err(failure);
            }
        };
        let mut channel = EngineChannel::new(stream, keeper.stop.clone(), keeper.bytes.clone());
        let (engine_node, runtime, span) =
            (node.clone(), Handle::current(), tracing::Span::current());
        let finished = tokio::task::spawn_blocking(move || {
            (
                span.in_scope(|| {
                    self.run(&engine_node, &runtime, &estimate, session, &mut channel)
                }),
                channel,
            )
        })
        .await;
        node.metrics.peer_bytes.inc_by(keeper.bytes.load(Ordering::Relaxed));
        let (outcome, channel) = finished
            .map_err(|_| Failure::lasting("the computation stopped on an internal error"))?;
        let (stream, failure) = channel.into_parts();
        match outcome {
            Ok((session, output)) => Ok((Connection { stream, session: Some(session) }, output)),
            Err(error) => {
                let failure = failure.unwrap_or_else(|| error.into());
                stream.abort(&failure).await;
                Err(failure)
            }
        }
    }

    fn link(&self) -> Link {
        Link::new(self.start.link_rtt_us, self.start.link_mbit)
    }

    /// Plans the job and sets its memory aside, and for a join makes the place that its output goes to.
    async fn prepare<'n>(
        &self,
        node: &'n Node,
        keeper: &Keeper,
    ) -> Result<(Estimate, SemaphorePermit<'n>), Failure> {
        let estimate = self.work.estimate(node, self.link(), self.peer).await?;
        terms::check(
            &estimate,
            &terms::own_terms(node, &self.work.rules),
            &node.config.organisation(),
        )?;
        keeper.expected_bytes.store(estimate.bytes, Ordering::Relaxed);
        let memory = node.memory.reserve(estimate.memory).await?;
        if let Task::Join(join, request) = &*self.work.task {
            let (id, schema) = (&keeper.lease.job_id, wire::canonical_schema(join.schema()));
            let sources = &Vec::from_iter(self.work.datasets.iter().map(datasets::Pinned::version));
            datasets::reserve(
                node,
                NewDataset {
                    id,
                    name: &request.name,
                    schema: &schema,
                    sources,
                    lineage: Some(self.work.lineage(join).to_bytes()),
                },
                None,
            )
            .await?;
            node.store
                .begin_upload(
                    &self.start.attempt_id,
                    id,
                    UploadOrigin::Joined,
                    after(2 * node.config.lease()),
                )
                .await?;
        }
        Ok((estimate, memory))
    }

    fn run(
        &self,
        node: &Node,
        runtime: &Handle,
        estimate: &Estimate,
        session: Option<Session>,
        channel: &mut EngineChannel,
    ) -> Result<(Session, Output), Error> {
        let mut tables = self
            .work
            .datasets
            .iter()
            .map(|pinned| datasets::table(&node.store, runtime, pinned))
            .collect::<Result<Vec<_>, _>>()?;
        let session = match session.filter(|session| session.link() == self.link()) {
            Some(session) => session,
            None => Session::start(channel, node.config.party(), self.link())?,
        };
        let (began, subject, asked_here) =
            (Instant::now(), self.start.encode_to_vec(), self.work.asked_here);
        match (&*self.work.task, &mut tables[..]) {
            (Task::Stat(query, request), [table]) => {
                let terms = Terms {
                    asker: if asked_here {
                        node.config.party()
                    } else {
                        node.config.party().peer()
                    },
                    shared: request.share_result,
                    min_rows: self.work.rules.min_rows.max(self.peer.min_rows),
                    subject,
                };
                let report = query.run_with(
                    estimate,
                    self.noise.as_ref(),
                    session,
                    channel,
                    table,
                    &terms,
                )?;
                let (cost, job_id) = (
                    cost(&report, began),
                    self.start.offer.as_ref().map_or("", |offer| &offer.job_id),
                );
                let results = report
                    .output
                    .into_iter()
                    .map(|answer| wire::result_to_proto(request, answer))
                    .collect();
                let sealed = (asked_here || terms.shared).then(|| {
                    node.secret
                        .seal(job_id, v1::Job { results, ..Default::default() }.encode_to_vec())
                });
                Ok((report.session, Output { cost, sealed, joined: None, asked_here }))
            }
            (Task::Join(join, _), [left, right]) => {
                let (upload, rows) = (&self.start.attempt_id, self.work.rows());
                let mut store = |chunks| {
                    Ok(runtime.block_on(node.store.put_chunks(
                        upload,
                        rows,
                        chunks,
                        node.config.max_stored_bytes(),
                    ))?)
                };
                let report = join.run_as(
                    self.work.readers(self.peer),
                    session,
                    channel,
                    [left, right],
                    &subject,
                    &mut store,
                )?;
                let output = Output {
                    cost: cost(&report, began),
                    sealed: None,
                    joined: Some(upload.clone()),
                    asked_here,
                };
                Ok((report.session, output))
            }
            _ => Err(Error::Unfit("the job names the wrong number of datasets".into())),
        }
    }
}

fn cost<T>(report: &Report<T>, began: Instant) -> v1::Cost {
    let protocols = report.protocols.iter().map(|&name| name.into()).collect();
    v1::Cost {
        seconds: began.elapsed().as_secs_f64(),
        bytes: report.traffic.bytes,
        rounds: report.traffic.rounds,
        protocols,
    }
}

impl Output {
    /// Stores the output, if the lease still holds.
    pub async fn store(self, node: &Node, lease: &Lease) -> Result<(), Failure> {
        let Self { cost, sealed, joined, asked_here } = self;
        if !node
            .store
            .finish_job(
                lease,
                Finish { cost: &cost, sealed, joined: joined.as_deref(), asked_here },
            )
            .await?
        {
            return Err(Failure::passing("the job was cancelled or taken over"));
        }
        let span = tracing::Span::current();
        span.record("bytes", cost.bytes as i64).record("rounds", i64::from(cost.rounds));
        tracing::info!(
            job = lease.job_id,
            seconds = cost.seconds,
            bytes = cost.bytes,
            rounds = cost.rounds,
            "finished a job"
        );
        node.metrics.compute_seconds.observe(cost.seconds);
        node.job_changed.notify_waiters();
        Ok(())
    }
}

/// The span of one side of an attempt, under the W3C context `traceparent`.
pub(super) fn span(name: &'static str, job: &str, traceparent: &str) -> tracing::Span {
    use tracing::field::Empty;
    crate::telemetry::under(
        tracing::info_span!("attempt", otel.name = name, job, bytes = Empty, rounds = Empty),
        traceparent,
    )
}
