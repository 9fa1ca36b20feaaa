//! REST, and gRPC health and reflection.

use serde_json::{Value, json};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest,
};

use crate::harness::*;

pub fn call(pair: &Pair, headers: &str, request: &str, body: &str) -> (u16, Value) {
    let headers = format!("authorization: Bearer {}\r\n{headers}", pair.token(A));
    let (status, body) =
        http(&pair.setting(A, "listen"), request, &headers, body.as_bytes()).unwrap();
    (status, serde_json::from_str(&body).unwrap())
}

#[test]
fn a_job_runs_over_rest_and_prints_as_on_the_command_line() {
    let pair = Pair::on_sqlite();
    let rest = |request: &str, body: &str| call(&pair, "", request, body);
    let dataset = r#"{"name": "t", "schema": {"columns": [{"name": "x", "type": "number", "min": "0", "max": "9"}]}}"#;
    assert_eq!(rest("POST /v1/datasets", dataset).1["rows"], "0");
    assert_eq!(
        rest("POST /v1/datasets/t/rows?requestId=r&badCells=BAD_CELLS_MISSING", "x\n1\n4\nten\n").1
            ["rows"],
        "3"
    );
    assert_eq!(
        rest("PUT /v1/datasets/t/policy", r#"{"minRows": 1, "allow": ["stdev"]}"#).1["allow"],
        json!(["STDEV.S"])
    );
    let id = rest("POST /v1/jobs", r#"{"dataset": "t", "formulas": ["AVERAGE(x)"]}"#).1["id"]
        .as_str()
        .unwrap()
        .to_owned();
    let (status, job) = rest(&format!("GET /v1/jobs/{id}?waitSeconds=60"), "");
    assert_eq!(
        (status, &job["results"][0]["number"], &job),
        (200, &json!(2.5), &pair.json(A, &["job", "show", &id]))
    );

    let refusals = [
        ("POST /v1/datasets", dataset, 409, "ALREADY_EXISTS"),
        ("POST /v1/jobs", "{", 400, "INVALID_ARGUMENT"),
        ("POST /v1/jobs", r#"{"dataset": "t", "formula": "SUM(x)"}"#, 400, "INVALID_ARGUMENT"),
        ("GET /v1/jobs/%00?waitSeconds=1", "", 404, "NOT_FOUND"),
        ("GET /v1/jobs?pageSize=-1", "", 400, "INVALID_ARGUMENT"),
        ("GET /v2", "", 404, "NOT_FOUND"),
        ("PATCH /v1/jobs", "", 405, "UNIMPLEMENTED"),
    ];
    for (request, body, status, name) in refusals {
        let (got, answer) = rest(request, body);
        assert_eq!((got, &answer["error"]["status"]), (status, &json!(name)), "{request}");
    }
    assert_eq!(
        rest("POST /v1/datasets/t/rows", "x\n1\n10\n").1["error"]["details"][1]["fieldViolations"]
            [0]["field"],
        "row 3, column x"
    );
}

#[test]
fn health_and_reflection_need_no_token() {
    let pair = Pair::on_sqlite();
    block_on(async {
        let channel =
            tonic::transport::Channel::from_shared(format!("http://{}", pair.setting(A, "listen")))
                .unwrap()
                .connect_lazy();
        assert_eq!(
            HealthClient::new(channel.clone())
                .check(HealthCheckRequest::default())
                .await
                .unwrap()
                .get_ref()
                .status(),
            ServingStatus::Serving
        );
        let request = ServerReflectionRequest {
            host: String::new(),
            message_request: Some(MessageRequest::ListServices(String::new())),
        };
        let mut answers = ServerReflectionClient::new(channel)
            .server_reflection_info(tokio_stream::once(request))
            .await
            .unwrap()
            .into_inner();
        let listed = format!("{:?}", answers.message().await.unwrap());
        assert!(
            listed.contains("safestats.v1.SafeStatsService") && !listed.contains("Peer"),
            "{listed}"
        );
    });
}
