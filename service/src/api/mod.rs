//! The three ports: the client API over gRPC and REST, the peer's service, and operations.

mod auth;
mod client;
mod console;
mod errors;
mod openapi;
pub mod operations;
mod paging;
pub mod peer;
mod rest;

use std::sync::Arc;

use anyhow::Result;
use axum::{body::Body, extract::Request, middleware::map_request};
use safestats_proto::v1::{self, safe_stats_service_server::SafeStatsServiceServer};
use tokio_stream::StreamExt;
use tonic::{Status, service::Routes};
use tonic_health::ServingStatus;

use self::client::Api;
use crate::node::Node;

/// The client port: the API in both forms and the console, with gRPC health and reflection.
pub async fn routes(node: &Arc<Node>) -> Result<Routes> {
    let (health, health_service) = tonic_health::server::health_reporter();
    health.set_serving::<SafeStatsServiceServer<Api>>().await;
    let draining = node.draining.clone();
    tokio::spawn(async move {
        draining.cancelled().await;
        health.set_service_status("", ServingStatus::NotServing).await;
        health.set_not_serving::<SafeStatsServiceServer<Api>>().await;
    });
    let reflection = || {
        let descriptors = [v1::FILE_DESCRIPTOR_SET, tonic_health::pb::FILE_DESCRIPTOR_SET];
        descriptors
            .into_iter()
            .fold(tonic_reflection::server::Builder::configure(), |builder, set| {
                builder.register_encoded_file_descriptor_set(set)
            })
    };
    let grpc = Routes::new(SafeStatsServiceServer::new(Api(node.clone())))
        .add_service(health_service)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?);
    let grpc = grpc.into_axum_router().layer(map_request(expose_cut_off));
    Ok(grpc.merge(rest::router(Api(node.clone()))).fallback(rest::not_found).into())
}

/// tonic reports a cancelled request stream as one that ended cleanly, which would store half of a
/// file. Under another code it passes the error on.
async fn expose_cut_off(request: Request) -> Request {
    request.map(|body| {
        Body::from_stream(body.into_data_stream().map(|piece| piece.map_err(|_| cut_off())))
    })
}

fn cut_off() -> Status {
    Status::aborted("the request was cut off before its end; nothing was stored")
}
