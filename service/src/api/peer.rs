//! The handlers of the peer's calls. TLS has already shown that the caller is the peer.

use std::{pin::Pin, sync::Arc};

use safestats_proto::peer::v1::{
    peer_service_server::{PeerService, PeerServiceServer},
    *,
};
use tokio_stream::StreamExt;
use tonic::{
    Request, Response, Status, Streaming,
    service::{Routes, interceptor::InterceptedService},
};

use super::client::Answer;
use crate::{datasets, jobs, node::Node, notices, peer};

/// The peer port.
pub fn routes(node: &Arc<Node>) -> Routes {
    let (service, party) = (
        PeerServiceServer::new(Handlers(node.clone()))
            .max_decoding_message_size(peer::MESSAGE_BYTES),
        node.config.party,
    );
    Routes::new(InterceptedService::new(service, move |request| peer::check_caller(party, request)))
}

struct Handlers(Arc<Node>);

#[tonic::async_trait]
impl PeerService for Handlers {
    async fn ping(&self, _: Request<PingRequest>) -> Answer<PingResponse> {
        Ok(Response::new(PingResponse {}))
    }

    async fn create_dataset(
        &self,
        request: Request<CreateDatasetRequest>,
    ) -> Answer<CreateDatasetResponse> {
        datasets::create_for_peer(&self.0, request.into_inner())
            .await
            .map(|()| Response::new(CreateDatasetResponse {}))
    }

    async fn stage_upload(
        &self,
        request: Request<StageUploadRequest>,
    ) -> Answer<StageUploadResponse> {
        datasets::stage(&self.0, request.into_inner()).await.map(Response::new)
    }

    async fn offer_job(&self, request: Request<Offer>) -> Answer<Consent> {
        jobs::consider(&self.0, request.get_ref()).await.map(Response::new)
    }

    async fn notify(&self, request: Request<Notice>) -> Answer<NotifyResponse> {
        notices::apply(&self.0, request.into_inner())
            .await
            .map(|()| Response::new(NotifyResponse {}))
    }

    type ComputeStream = Pin<Box<dyn tokio_stream::Stream<Item = Result<Frame, Status>> + Send>>;

    async fn compute(&self, request: Request<Streaming<Frame>>) -> Answer<Self::ComputeStream> {
        let (outgoing, frames) = peer::Stream::queue();
        self.0
            .work
            .spawn(jobs::follow(self.0.clone(), peer::Stream::new(outgoing, request.into_inner())));
        Ok(Response::new(Box::pin(frames.map(Ok))))
    }
}
