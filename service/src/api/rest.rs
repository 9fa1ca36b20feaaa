//! REST: each route turns its path, query and body into the RPC's request, calls the same handler
//! as gRPC does, and answers in proto3 JSON.

use std::{collections::BTreeMap, pin::Pin, time::Duration};

use axum::{
    Router,
    body::Body,
    extract::{FromRequestParts, Path, Query, Request},
    http::{Method, StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
    routing::{MethodFilter, get, on},
};
use prost::Message;
use prost_reflect::{DynamicMessage, MessageDescriptor, MethodDescriptor};
use safestats_proto::v1::{self, safe_stats_service_server::SafeStatsService};
use serde_json::{Map, Value};
use tokio_stream::StreamExt;
use tonic::{Status, metadata::MetadataMap};

use super::{
    auth::authorise,
    client::{Answer, Api, File, Unpaged},
    console,
    errors::{self, json_response},
    openapi,
};
use crate::wire;

/// As for a gRPC message.
const BODY_BYTES: usize = 4 << 20;
const BODY_TIMEOUT: Duration = Duration::from_secs(60);

/// What a route's body holds. Fields that are in neither path nor body come from the query.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Payload {
    Nothing,
    /// The request's other fields.
    Request,
    /// This one field.
    Field(&'static str),
    /// A file, for the field `data`.
    File,
}

type Handler = fn(
    Api,
    &'static Route,
    Request,
) -> Pin<Box<dyn Future<Output = Result<Value, Refusal>> + Send>>;

pub(super) struct Route {
    pub method: Method,
    pub path: &'static str,
    rpc: &'static str,
    pub payload: Payload,
    handler: Handler,
}

macro_rules! route {
    ($method:ident $path:literal, $rpc:ident, $function:ident) => {
        route!($method $path, $rpc, $function, Payload::File, file)
    };
    ($method:ident $path:literal, $rpc:ident, $function:ident, $payload:expr) => {
        route!($method $path, $rpc, $function, $payload, message)
    };
    ($method:ident $path:literal, $rpc:ident, $function:ident, $payload:expr, $read:ident) => {
        Route {
            method: Method::$method,
            path: $path,
            rpc: stringify!($rpc),
            payload: $payload,
            handler: |api, route, request| {
                Box::pin(async move {
                    route.answer(api.$function($read(route.request(&api, request).await?)).await)
                })
            },
        }
    };
}

pub(super) static ROUTES: [Route; 26] = [
    route!(POST "/v1/jobs", SubmitStat, submit_stat, Payload::Request),
    route!(GET "/v1/jobs", ListJobs, list_jobs, Payload::Nothing),
    route!(GET "/v1/jobs/{id}", GetResult, get_result, Payload::Nothing),
    route!(POST "/v1/jobs/{id}/approve", ApproveJob, approve_job, Payload::Nothing),
    route!(POST "/v1/jobs/{id}/reject", RejectJob, reject_job, Payload::Request),
    route!(POST "/v1/jobs/{id}/cancel", CancelJob, cancel_job, Payload::Nothing),
    route!(POST "/v1/explanations", ExplainStat, explain_stat, Payload::Request),
    route!(POST "/v1/joins", JoinDatasets, join_datasets, Payload::Request),
    route!(POST "/v1/datasets", CreateDataset, create_dataset, Payload::Request),
    route!(GET "/v1/datasets", ListDatasets, list_datasets, Payload::Nothing),
    route!(GET "/v1/datasets/{name}", GetDataset, get_dataset, Payload::Nothing),
    route!(DELETE "/v1/datasets/{name}", DeleteDataset, delete_dataset, Payload::Nothing),
    route!(POST "/v1/datasets/{name}/rows", UploadRows, upload),
    route!(POST "/v1/datasets/{name}/proposal", ProposeSchema, propose),
    route!(GET "/v1/datasets/{name}/summary-formulas", GetSummaryFormulas, get_summary_formulas, Payload::Nothing),
    route!(PUT "/v1/datasets/{name}/schema", AlterDataset, alter_dataset, Payload::Field("schema")),
    route!(GET "/v1/datasets/{name}/uploads", ListUploads, list_uploads, Payload::Nothing),
    route!(DELETE "/v1/datasets/{name}/uploads/{id}", WithdrawUpload, withdraw_upload, Payload::Nothing),
    route!(GET "/v1/datasets/{name}/policy", GetPolicy, get_policy, Payload::Nothing),
    route!(PUT "/v1/datasets/{name}/policy", SetPolicy, set_policy, Payload::Field("policy")),
    route!(GET "/v1/datasets/{name}/budget", GetBudget, get_budget, Payload::Nothing),
    route!(GET "/v1/service", GetService, get_service, Payload::Nothing),
    route!(POST "/v1/tokens", CreateToken, create_token, Payload::Request),
    route!(GET "/v1/tokens", ListTokens, list_tokens, Payload::Nothing),
    route!(POST "/v1/tokens/{id}/revoke", RevokeToken, revoke_token, Payload::Nothing),
    route!(GET "/v1/audit", ListAuditEvents, list_audit_events, Payload::Nothing),
];

/// A status, and an HTTP status for it where its code has none that fits.
struct Refusal(Status, Option<StatusCode>);

impl From<Status> for Refusal {
    fn from(status: Status) -> Self {
        Self(status, None)
    }
}

fn malformed(what: &str, error: impl ToString) -> Refusal {
    Status::invalid_argument(format!("{what}: {}", wire::clipped(&error.to_string(), 300))).into()
}

pub(super) fn router(api: Api) -> Router {
    let document = openapi::document();
    let mut router = console::router()
        .route("/openapi.json", get(async move || json_response(StatusCode::OK, &document)));
    for route in &ROUTES {
        let (api, filter) =
            (api.clone(), MethodFilter::try_from(route.method.clone()).expect("a standard method"));
        let handle = async move |request: Request| match (route.handler)(api, route, request).await
        {
            Ok(answer) => json_response(StatusCode::OK, &answer),
            Err(Refusal(status, http)) => errors::response(&status, http),
        };
        router = router.route(route.path, on(filter, handle));
    }
    let wrong_method = async || {
        errors::response(
            &Status::unimplemented("this path does not take this method"),
            Some(StatusCode::METHOD_NOT_ALLOWED),
        )
    };
    router.method_not_allowed_fallback(wrong_method)
}

pub(super) async fn not_found(request: Request) -> Response {
    if request
        .headers()
        .get(header::CONTENT_TYPE)
        .is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"))
    {
        return Status::unimplemented("there is no such service")
            .into_http::<Body>()
            .into_response();
    }
    errors::response(&Status::not_found("there is no such path; /openapi.json lists them"), None)
}

impl Route {
    pub fn descriptor(&self) -> MethodDescriptor {
        let mut methods =
            wire::DESCRIPTORS.services().flat_map(|service| service.methods().collect::<Vec<_>>());
        methods.find(|method| method.name() == self.rpc).expect("a route names an RPC")
    }

    /// The RPC's request, and the body if it is a file.
    async fn request<M: Message + Default>(
        &self,
        api: &Api,
        request: Request,
    ) -> Result<(tonic::Request<M>, Body), Refusal> {
        let (mut parts, mut body) = request.into_parts();
        // The handler checks the role. This keeps strangers from having a body read or judged.
        let headers = MetadataMap::from_headers(parts.headers.clone());
        authorise(&api.0, &headers, v1::Role::Analyst).await?;
        let mut fields = match self.payload {
            Payload::Nothing | Payload::File => Map::new(),
            Payload::Request => json_object(std::mem::take(&mut body)).await?,
            Payload::Field(name) => Map::from_iter([(
                name.into(),
                json_object(std::mem::take(&mut body)).await?.into(),
            )]),
        };
        let input = self.descriptor().input();
        fields.extend(self.parameters(&mut parts, &input).await?);
        let message = DynamicMessage::deserialize(input, Value::Object(fields))
            .map_err(|error| malformed("the request is not valid", error))?;
        let mut request = tonic::Request::from_parts(
            headers,
            Default::default(),
            message.transcode_to().map_err(|error| malformed("the request is not valid", error))?,
        );
        request.extensions_mut().insert(Unpaged);
        Ok((request, body))
    }

    async fn parameters(
        &self,
        parts: &mut Parts,
        input: &MessageDescriptor,
    ) -> Result<Vec<(String, Value)>, Refusal> {
        let Query(query) = Query::<Vec<(String, String)>>::try_from_uri(&parts.uri)
            .map_err(|error| malformed("the query is not valid", error))?;
        let Path(path) = Path::<BTreeMap<String, String>>::from_request_parts(parts, &())
            .await
            .map_err(|error| malformed("the path is not valid", error))?;
        let mut fields = BTreeMap::new();
        for (name, value) in query {
            let field = input
                .get_field_by_json_name(&name)
                .or_else(|| input.get_field_by_name(&name))
                .filter(|field| self.in_query(field.name()));
            let field =
                field.ok_or_else(|| malformed("this route has no such query parameter", &name))?;
            let value = match value.parse::<bool>() {
                Ok(flag) if field.kind() == prost_reflect::Kind::Bool => Value::from(flag),
                _ => value.into(),
            };
            if field.is_list() {
                let list =
                    fields.entry(field.json_name().to_owned()).or_insert(Value::Array(Vec::new()));
                list.as_array_mut().into_iter().for_each(|list| list.push(value.clone()));
            } else if fields.insert(field.json_name().to_owned(), value).is_some() {
                return Err(malformed("a query parameter is given twice", name));
            }
        }
        Ok(fields
            .into_iter()
            .chain(path.into_iter().map(|(name, value)| (name, value.into())))
            .collect())
    }

    pub fn in_path(&self, field: &str) -> bool {
        self.path.contains(&format!("{{{field}}}"))
    }

    pub fn in_query(&self, field: &str) -> bool {
        !self.in_path(field)
            && (self.payload == Payload::Nothing
                || (self.payload == Payload::File && field != "data"))
    }

    fn answer<M: Message>(&self, answer: Answer<M>) -> Result<Value, Refusal> {
        Ok(wire::to_json(self.descriptor().output().name(), answer?.get_ref()))
    }
}

/// An empty body is an empty object.
async fn json_object(body: Body) -> Result<Map<String, Value>, Refusal> {
    let too_long = || {
        Refusal(
            Status::out_of_range(format!(
                "the body was cut off, or is longer than {BODY_BYTES} bytes"
            )),
            Some(StatusCode::PAYLOAD_TOO_LARGE),
        )
    };
    let bytes = tokio::time::timeout(BODY_TIMEOUT, axum::body::to_bytes(body, BODY_BYTES)).await;
    let bytes = bytes
        .map_err(|_| {
            Refusal(
                Status::deadline_exceeded("the body came too slowly"),
                Some(StatusCode::REQUEST_TIMEOUT),
            )
        })?
        .map_err(|_| too_long())?;
    if bytes.is_empty() {
        Ok(Map::new())
    } else {
        serde_json::from_slice(&bytes)
            .map_err(|error| malformed("the body is not a JSON object", error))
    }
}

fn message<M>((request, _): (tonic::Request<M>, Body)) -> tonic::Request<M> {
    request
}

fn file(
    (request, body): (tonic::Request<v1::UploadRowsRequest>, Body),
) -> tonic::Request<impl File> {
    let piece = |data: Result<_, _>| {
        data.map(|data| v1::UploadRowsRequest { data, ..Default::default() })
            .map_err(|_| super::cut_off())
    };
    request.map(|first| tokio_stream::once(Ok(first)).chain(body.into_data_stream().map(piece)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rpc_has_one_route() {
        let service = wire::DESCRIPTORS.services().next().unwrap();
        for method in service.methods() {
            assert_eq!(
                ROUTES.iter().filter(|route| route.descriptor() == method).count(),
                1,
                "{}",
                method.name()
            );
        }
    }
}
