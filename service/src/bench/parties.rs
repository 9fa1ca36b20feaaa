//! Two engines on the two ends of a real peer stream, with no database or jobs around them.

use std::{
    net::Ipv4Addr,
    pin::Pin,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use safestats_engine::{
    Link, Party, Session, Traffic,
    bench::{self, Revealed, Trial},
};
use safestats_proto::peer::v1::{
    peer_service_server::{PeerService, PeerServiceServer},
    *,
};
use tokio::{
    net::TcpListener,
    sync::mpsc,
    task::{JoinSet, spawn_blocking},
};
use tokio_stream::StreamExt;
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming};

use super::relay::Shaping;
use crate::{
    peer::{self, EngineChannel, Peer, Stream},
    setup,
};

const DEADLINE: Duration = Duration::from_secs(60);

pub(super) struct Parties {
    /// Away while a trial runs.
    ends: Option<[(Session, EngineChannel); 2]>,
    _server: JoinSet<()>,
}

impl Parties {
    /// Connects the two, and runs their base OTs.
    pub async fn connect(shaping: Shaping, link: Link, k: Option<usize>) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let [a, b] = setup::local(folder.path(), [None, None])?.map(|folder| folder.config());
        let (a, b, listener) =
            (a?.identity(), b?.identity(), TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?);
        let (address, (opened, mut streams), mut server) =
            (shaping.towards(listener.local_addr()?)?, mpsc::channel(1), JoinSet::new());
        let serving = peer::server(DEADLINE)
            .add_service(PeerServiceServer::new(Streams(opened)))
            .serve_with_incoming(peer::accept(listener, move || b.server()));
        server.spawn(async { drop(serving.await) });

        let near = Peer::new(address.to_string(), a, 0, DEADLINE).open_stream().await?;
        let start = |party: Party, stream: Stream| {
            let mut channel = EngineChannel::new(stream, CancellationToken::new(), Arc::default());
            spawn_blocking(move || {
                bench::session(&mut channel, party, link, k).map(|session| (session, channel))
            })
        };
        let (zero, one) = tokio::try_join!(
            start(Party::Zero, near),
            start(Party::One, streams.recv().await.context("no stream arrived")?)
        )?;
        Ok(Self { ends: Some([zero?, one?]), _server: server })
    }

    /// The time until both parties have finished, what they sent, and their output.
    pub async fn run(&mut self, trial: &Arc<Trial>) -> Result<(Duration, Traffic, Revealed)> {
        let began = Instant::now();
        let [zero, one] =
            self.ends.take().context("an earlier run failed")?.map(|(session, mut channel)| {
                let trial = trial.clone();
                spawn_blocking(move || {
                    trial.run(session, &mut channel).map(|report| (report, channel))
                })
            });
        let (zero, one) = tokio::try_join!(zero, one)?;
        let (time, (zero, near), (one, far)) = (began.elapsed(), zero?, one?);
        self.ends = Some([(zero.session, near), (one.session, far)]);
        let traffic =
            Traffic { rounds: zero.traffic.rounds.max(one.traffic.rounds), ..zero.traffic };
        Ok((
            time,
            traffic,
            bench::reveal([zero.output, one.output])
                .context("the parties' outputs do not match")?,
        ))
    }
}

/// A peer service that only hands over its streams.
struct Streams(mpsc::Sender<Stream>);

fn unserved<T>() -> Result<Response<T>, Status> {
    Err(Status::unimplemented("a benchmark serves only streams"))
}

#[tonic::async_trait]
impl PeerService for Streams {
    type ComputeStream = Pin<Box<dyn tokio_stream::Stream<Item = Result<Frame, Status>> + Send>>;

    async fn compute(
        &self,
        request: Request<Streaming<Frame>>,
    ) -> Result<Response<Self::ComputeStream>, Status> {
        let (outgoing, frames) = Stream::queue();
        self.0
            .send(Stream::new(outgoing, request.into_inner()))
            .await
            .map_err(|_| Status::unavailable("the benchmark is over"))?;
        Ok(Response::new(Box::pin(frames.map(Ok))))
    }

    async fn ping(&self, _: Request<PingRequest>) -> Result<Response<PingResponse>, Status> {
        unserved()
    }

    async fn create_dataset(
        &self,
        _: Request<CreateDatasetRequest>,
    ) -> Result<Response<CreateDatasetResponse>, Status> {
        unserved()
    }

    async fn alter_dataset(
        &self,
        _: Request<AlterDatasetRequest>,
    ) -> Result<Response<Alteration>, Status> {
        unserved()
    }

    async fn stage_upload(
        &self,
        _: Request<StageUploadRequest>,
    ) -> Result<Response<StageUploadResponse>, Status> {
        unserved()
    }

    async fn get_terms(&self, _: Request<GetTermsRequest>) -> Result<Response<Terms>, Status> {
        unserved()
    }

    async fn list_ended_jobs(
        &self,
        _: Request<ListEndedJobsRequest>,
    ) -> Result<Response<ListEndedJobsResponse>, Status> {
        unserved()
    }

    async fn offer_job(&self, _: Request<Offer>) -> Result<Response<Consent>, Status> {
        unserved()
    }

    async fn notify(&self, _: Request<Notice>) -> Result<Response<NotifyResponse>, Status> {
        unserved()
    }
}
