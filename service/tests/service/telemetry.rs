//! Traces, metrics and logs, with a real OTLP receiver on loopback.

use std::sync::{Arc, Mutex};

use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest, ExportTraceServiceResponse,
    trace_service_server::{TraceService, TraceServiceServer},
};
use prost::Message;
use tonic::{Request, Response, Status, transport::server::TcpIncoming};

use crate::harness::*;

const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";

#[derive(Clone, Default)]
struct Receiver(Arc<Mutex<Vec<ExportTraceServiceRequest>>>);

#[tonic::async_trait]
impl TraceService for Receiver {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        self.0.lock().unwrap().push(request.into_inner());
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
}

impl Receiver {
    /// Listens for gRPC and for protobuf over HTTP, and returns the endpoint.
    fn listen(&self, runtime: &tokio::runtime::Runtime) -> String {
        let (_context, received) = (runtime.enter(), self.0.clone());
        let over_http = axum::routing::post(async move |body: bytes::Bytes| {
            received.lock().unwrap().push(Message::decode(body).unwrap())
        });
        let routes = tonic::service::Routes::new(TraceServiceServer::new(self.clone()))
            .into_axum_router()
            .route("/v1/traces", over_http);
        let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
        let endpoint = format!("http://{}", incoming.local_addr().unwrap());
        runtime.spawn(
            tonic::transport::Server::builder()
                .accept_http1(true)
                .add_routes(routes.into())
                .serve_with_incoming(incoming),
        );
        endpoint
    }

    /// Whether a service has sent a span of the trace with this name and these attributes.
    fn has(&self, service: &str, name: &str, attributes: &[&str]) -> bool {
        let received = self.0.lock().unwrap();
        let sent = received
            .iter()
            .flat_map(|export| &export.resource_spans)
            .filter(|spans| format!("{:?}", spans.resource).contains(service));
        let mut spans = sent.flat_map(|spans| &spans.scope_spans).flat_map(|spans| &spans.spans);
        spans.any(|span| {
            hex::encode(&span.trace_id) == TRACE
                && span.name == name
                && attributes.iter().all(|key| span.attributes.iter().any(|pair| pair.key == *key))
        })
    }
}

#[test]
fn one_trace_follows_a_job_through_both_services_and_nothing_secret_is_told() {
    let (runtime, receiver, mut pair) =
        (tokio::runtime::Runtime::new().unwrap(), Receiver::default(), Pair::new(None));
    let endpoint = receiver.listen(&runtime);
    for (party, name, protocol) in
        [(A, "first-party", "grpc"), (B, "second-party", "http/protobuf")]
    {
        let variables = [
            ("OTEL_EXPORTER_OTLP_ENDPOINT", &*endpoint),
            ("OTEL_EXPORTER_OTLP_PROTOCOL", protocol),
            ("OTEL_SERVICE_NAME", name),
            ("OTEL_BSP_SCHEDULE_DELAY", "50"),
        ];
        pair.settings[party].extend(variables.map(|(key, value)| (key.into(), value.into())));
    }
    let pair = pair.started();
    pair.create(A, "t", "[[column]]\nname='x'\ntype='number'\nmin=0\nmax=999999999999").unwrap();
    pair.upload(A, "t", "x\n271828182845\n").unwrap();
    pair.upload(B, "t", "x\n314159265358\n").unwrap();
    assert_refused(pair.upload(B, "t", "x\nconfidential\n"), &["confidential"]);
    let mut stat = pair.command(A, &["stat", "t", "SUM(x)", "MAX(x)", "--share"]);
    assert!(
        printed(stat.env("TRACEPARENT", format!("00-{TRACE}-00f067aa0ba902b7-01")))
            .unwrap()
            .contains("585987448203")
    );

    let phases = ["first-party", "second-party"]
        .map(|service| (service, "order/radix-select", &["bytes", "rounds"][..]));
    let whole = [
        ("first-party", "SubmitStat", &["job"][..]),
        ("first-party", "job.drive", &["bytes"]),
        ("second-party", "job.follow", &["rounds"]),
    ];
    eventually("both parties' spans arrive", || {
        phases
            .iter()
            .chain(&whole)
            .all(|(service, name, attributes)| receiver.has(service, name, attributes))
    });

    let metrics = [A, B].map(|party| {
        http(&pair.setting(party, "operations_listen"), "GET /metrics", "", b"").unwrap().1
    });
    for line in [
        "jobs{state=\"succeeded\"} 1",
        "job_duration_seconds_count 1",
        "queue_depth 0",
        "peer_bytes_total",
        "peer_up",
        "database_connections",
    ] {
        assert!(
            metrics[A].contains(&format!("safestats_{line}")),
            "{line} is not in {}",
            metrics[A]
        );
    }
    let logs = [A, B].map(|party| pair.log(party)).concat();
    assert!(
        logs.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()),
        "{logs}"
    );
    let told = format!("{:?}{}{logs}", receiver.0.lock().unwrap(), metrics.concat());
    for secret in [
        "271828182845",
        "314159265358",
        "585987448203",
        "confidential",
        &pair.token(A),
        &pair.token(B),
    ] {
        assert!(!told.contains(secret), "{secret}");
    }
}
