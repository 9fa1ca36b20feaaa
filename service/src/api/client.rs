//! The handlers of the client API, which gRPC and REST share. Each names the role that it needs.

use std::{
    sync::{Arc, PoisonError},
    time::Duration,
};

use bytes::Bytes;
use safestats_engine::{Signature, limits, signatures};
use safestats_proto::{
    peer::v1::offer,
    v1::{
        Role::{Admin, Analyst, Steward},
        safe_stats_service_server::SafeStatsService,
        *,
    },
};
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status, Streaming};
use tracing::Instrument;

use super::{
    auth::{authorise, create_token},
    errors::detailed,
    paging::{PAGE_BYTES, bad_token, fitting, page_size, results_page},
};
use crate::{
    datasets,
    jobs::{self, Caller},
    node::Node,
    policy, summary, telemetry,
};

const LONGEST_WAIT_SECONDS: u32 = 300;
const FILTER_BYTES: usize = 200;

pub(super) type Answer<T> = Result<Response<T>, Status>;

/// Marks a request whose answer has no limit on its size.
#[derive(Clone)]
pub(super) struct Unpaged;

#[derive(Clone)]
pub(super) struct Api(pub Arc<Node>);

impl Api {
    /// Authorises a request, and runs its handler in a span under the client's trace.
    async fn read<M, T, F>(
        &self,
        name: &'static str,
        role: Role,
        request: Request<M>,
        handler: impl FnOnce(Arc<Node>, Caller, M) -> F,
    ) -> Answer<T>
    where
        F: Future<Output = Result<T, Status>>,
    {
        let (headers, _, message) = request.into_parts();
        let span = tracing::info_span!(
            "rpc",
            otel.name = name,
            otel.kind = "server",
            job = tracing::field::Empty
        );
        let span = telemetry::under(
            span,
            headers.get("traceparent").and_then(|value| value.to_str().ok()).unwrap_or_default(),
        );
        let answer = async {
            handler(self.0.clone(), authorise(&self.0, &headers, role).await?, message).await
        };
        answer.instrument(span).await.map(Response::new).map_err(detailed)
    }

    /// The same for a request that changes something. It runs to its end even if the client leaves,
    /// and draining waits for it.
    async fn write<M, T, F>(
        &self,
        name: &'static str,
        role: Role,
        request: Request<M>,
        handler: impl FnOnce(Arc<Node>, Caller, M) -> F,
    ) -> Answer<T>
    where
        F: Future<Output = Result<T, Status>> + Send + 'static,
        T: Send + 'static,
    {
        let detached = async |node: Arc<Node>, caller, message| {
            node.detach(handler(node.clone(), caller, message)).await
        };
        self.read(name, role, request, detached).await
    }

    pub(super) async fn upload(&self, request: Request<impl File>) -> Answer<Upload> {
        self.write("UploadRows", Steward, request, async |node, caller, messages| {
            let (header, pieces) = opened(&node, messages).await?;
            datasets::upload(node, header, pieces, caller.name).await
        })
        .await
    }

    pub(super) async fn propose(&self, request: Request<impl File>) -> Answer<SchemaProposal> {
        self.read("ProposeSchema", Steward, request, async |node, _, messages| {
            let (header, pieces) = opened(&node, messages).await?;
            datasets::propose(node, header, pieces).await
        })
        .await
    }
}

/// A file as it streams in.
pub(super) trait File:
    Stream<Item = Result<UploadRowsRequest, Status>> + Send + Unpin + 'static
{
}

impl<S: Stream<Item = Result<UploadRowsRequest, Status>> + Send + Unpin + 'static> File for S {}

/// A file's first message, which sets its options, and the bytes of the others.
async fn opened(
    node: &Node,
    mut messages: impl File,
) -> Result<(UploadRowsRequest, datasets::Pieces), Status> {
    let first =
        tokio::time::timeout(node.config.peer_deadline(), messages.next()).await.ok().flatten();
    let header = first.unwrap_or_else(|| {
        Err(Status::invalid_argument("the upload has no first message to name its dataset"))
    })?;
    Ok((header, Box::pin(messages.map(|message| -> Result<Bytes, Status> { Ok(message?.data) }))))
}

/// The job with a page of its results. A repeated submission may find them ready.
async fn with_results(
    node: &Node,
    caller: &Caller,
    job: Job,
    token: &str,
    unpaged: bool,
) -> Result<Job, Status> {
    results_page(
        jobs::with_results(node, caller, job).await?,
        token,
        if unpaged { usize::MAX } else { PAGE_BYTES },
    )
}

#[tonic::async_trait]
impl SafeStatsService for Api {
    async fn submit_stat(&self, request: Request<SubmitStatRequest>) -> Answer<Job> {
        let unpaged = request.extensions().get::<Unpaged>().is_some();
        self.write("SubmitStat", Analyst, request, async move |node, caller, request| {
            let job = jobs::submit(&node, &caller, offer::Request::Stat(request)).await?;
            with_results(&node, &caller, job, "", unpaged).await
        })
        .await
    }

    async fn get_result(&self, request: Request<GetResultRequest>) -> Answer<Job> {
        let unpaged = request.extensions().get::<Unpaged>().is_some();
        self.read("GetResult", Analyst, request, async move |node, caller, request| {
            let job = jobs::wait(
                &node,
                &caller,
                &request.id,
                Duration::from_secs(request.wait_seconds.min(LONGEST_WAIT_SECONDS).into()),
            )
            .await?;
            let job = jobs::with_warnings(&node, job).await;
            with_results(&node, &caller, job, &request.page_token, unpaged).await
        })
        .await
    }

    async fn explain_stat(&self, request: Request<SubmitStatRequest>) -> Answer<Explanation> {
        self.read("ExplainStat", Analyst, request, async |node, _, request| {
            jobs::explain(&node, request).await
        })
        .await
    }

    async fn list_jobs(&self, request: Request<ListJobsRequest>) -> Answer<ListJobsResponse> {
        self.read("ListJobs", Analyst, request, async |node, caller, request| {
            let limit = page_size(request.page_size);
            let found = jobs::list(&node, &caller, &request, limit).await?;
            let more = found.len() == limit as usize;
            let (jobs, next_page_token) = fitting(found, more);
            Ok(ListJobsResponse { jobs, next_page_token })
        })
        .await
    }

    async fn approve_job(&self, request: Request<ApproveJobRequest>) -> Answer<Job> {
        self.write("ApproveJob", Steward, request, async |node, caller, request| {
            jobs::decide(&node, &caller, &request.id, JobState::Queued, "").await
        })
        .await
    }

    async fn reject_job(&self, request: Request<RejectJobRequest>) -> Answer<Job> {
        self.write("RejectJob", Steward, request, async |node, caller, request| {
            jobs::decide(&node, &caller, &request.id, JobState::Rejected, &request.reason).await
        })
        .await
    }

    async fn cancel_job(&self, request: Request<CancelJobRequest>) -> Answer<Job> {
        self.write("CancelJob", Analyst, request, async |node, caller, request| {
            jobs::decide(&node, &caller, &request.id, JobState::Cancelled, "").await
        })
        .await
    }

    async fn get_summary_formulas(
        &self,
        request: Request<GetSummaryFormulasRequest>,
    ) -> Answer<SummaryFormulas> {
        self.read("GetSummaryFormulas", Analyst, request, async |node, _, request| {
            let dataset = datasets::named(&node, &request.name).await?;
            if request.by.chars().nth(limits::FORMULA_CHARS).is_some() {
                return Err(Status::invalid_argument(format!(
                    "by is at most {} characters",
                    limits::FORMULA_CHARS
                )));
            }
            let schema = datasets::Pinned::current(&node, dataset).await?.schema;
            let write = move || {
                Ok(summary::formulas(
                    &schema,
                    Some(request.by.as_str()).filter(|by| !by.is_empty()),
                ))
            };
            Ok(SummaryFormulas {
                formulas: node.think(write).await?,
                formulas_per_job: limits::FORMULAS as u32,
            })
        })
        .await
    }

    async fn get_service(&self, request: Request<GetServiceRequest>) -> Answer<ServiceInfo> {
        self.read("GetService", Analyst, request, async |node, caller, _| {
            let fault = node.peer_fault.lock().unwrap_or_else(PoisonError::into_inner).clone();
            let function = |function: Signature| Function {
                name: function.name.into(),
                usage: format!("{}({})", function.name, function.arguments),
                meaning: function.meaning.into(),
            };
            Ok(ServiceInfo {
                organisation: node.config.organisation(),
                version: env!("CARGO_PKG_VERSION").into(),
                user: caller.name,
                role: caller.role.into(),
                peer_up: Some(node.metrics.peer_up.get() == 1),
                peer_fault: fault.filter(|_| caller.role >= Steward).unwrap_or_default(),
                functions: signatures().map(function).collect(),
            })
        })
        .await
    }

    async fn create_dataset(&self, request: Request<CreateDatasetRequest>) -> Answer<Dataset> {
        self.write("CreateDataset", Steward, request, async |node, caller, request| {
            datasets::create(&node, request, &caller.name).await
        })
        .await
    }

    async fn get_dataset(&self, request: Request<GetDatasetRequest>) -> Answer<Dataset> {
        self.read("GetDataset", Analyst, request, async |node, _, request| {
            datasets::describe(&node, datasets::named(&node, &request.name).await?).await
        })
        .await
    }

    async fn list_datasets(
        &self,
        request: Request<ListDatasetsRequest>,
    ) -> Answer<ListDatasetsResponse> {
        self.read("ListDatasets", Analyst, request, async |node, _, request| {
            let (names, mut found) =
                (node.store.dataset_names(&request.page_token).await?, Vec::new());
            let limit = page_size(0) as usize;
            for name in names.iter().take(limit) {
                if let Some(dataset) = node.store.dataset_named(name).await? {
                    found.push((datasets::describe_or_fault(&node, dataset).await?, name.clone()));
                }
            }
            let (datasets, next_page_token) = fitting(found, names.len() > limit);
            Ok(ListDatasetsResponse { datasets, next_page_token })
        })
        .await
    }

    async fn delete_dataset(
        &self,
        request: Request<DeleteDatasetRequest>,
    ) -> Answer<DeleteDatasetResponse> {
        self.write("DeleteDataset", Steward, request, async |node, caller, request| {
            datasets::delete(&node, &request.name, &caller.name).await
        })
        .await
    }

    async fn alter_dataset(&self, request: Request<AlterDatasetRequest>) -> Answer<Dataset> {
        self.write("AlterDataset", Steward, request, async |node, caller, request| {
            datasets::alter::alter(&node, request, &caller.name).await
        })
        .await
    }

    async fn list_uploads(
        &self,
        request: Request<ListUploadsRequest>,
    ) -> Answer<ListUploadsResponse> {
        self.read("ListUploads", Analyst, request, async |node, _, request| {
            datasets::list_uploads(&node, &request.name).await
        })
        .await
    }

    async fn withdraw_upload(
        &self,
        request: Request<WithdrawUploadRequest>,
    ) -> Answer<WithdrawUploadResponse> {
        self.write("WithdrawUpload", Steward, request, async |node, caller, request| {
            datasets::withdraw(&node, request, &caller.name).await
        })
        .await
    }

    async fn upload_rows(&self, request: Request<Streaming<UploadRowsRequest>>) -> Answer<Upload> {
        self.upload(request).await
    }

    async fn propose_schema(
        &self,
        request: Request<Streaming<UploadRowsRequest>>,
    ) -> Answer<SchemaProposal> {
        self.propose(request).await
    }

    async fn join_datasets(&self, request: Request<JoinDatasetsRequest>) -> Answer<Job> {
        self.write("JoinDatasets", Steward, request, async |node, caller, request| {
            jobs::submit(&node, &caller, offer::Request::Join(request)).await
        })
        .await
    }

    async fn get_policy(&self, request: Request<GetPolicyRequest>) -> Answer<Policy> {
        self.read("GetPolicy", Analyst, request, async |node, _, request| {
            let dataset = datasets::named(&node, &request.name).await?;
            Ok(policy::to_proto(&policy::in_force(&node, vec![dataset]).await?))
        })
        .await
    }

    async fn set_policy(&self, request: Request<SetPolicyRequest>) -> Answer<Policy> {
        self.write("SetPolicy", Steward, request, async |node, caller, request| {
            let dataset = datasets::named(&node, &request.name).await?;
            let given = request
                .policy
                .ok_or_else(|| Status::invalid_argument("the request has no policy"))?;
            let checked = policy::rules(&given, &node.config)
                .map_err(|error| Status::invalid_argument(error.to_string()))?;
            // Left out, these follow their settings as those change.
            let stored = Policy {
                allow_expressions: given.allow_expressions,
                read_own_rows: given.read_own_rows,
                warnings: Vec::new(),
                ..policy::to_proto(&checked)
            };
            node.store.set_policy(&dataset, &stored, &caller.name).await?;
            Ok(policy::to_proto(&policy::in_force(&node, vec![dataset]).await?))
        })
        .await
    }

    async fn get_budget(&self, request: Request<GetBudgetRequest>) -> Answer<Budget> {
        self.read("GetBudget", Analyst, request, async |node, _, request| {
            jobs::show_budget(&node, &request.name).await
        })
        .await
    }

    async fn create_token(&self, request: Request<CreateTokenRequest>) -> Answer<Token> {
        self.write("CreateToken", Admin, request, async |node, caller, request| {
            create_token(&node, &caller, request).await
        })
        .await
    }

    async fn list_tokens(&self, request: Request<ListTokensRequest>) -> Answer<ListTokensResponse> {
        self.read("ListTokens", Admin, request, async |node, _, _| {
            Ok(ListTokensResponse { tokens: node.store.tokens().await? })
        })
        .await
    }

    async fn revoke_token(&self, request: Request<RevokeTokenRequest>) -> Answer<Token> {
        self.write("RevokeToken", Admin, request, async |node, caller, request| {
            node.store
                .revoke_token(&request.id, &caller.name)
                .await?
                .ok_or_else(|| Status::not_found("no token has this id; `token list` shows them"))
        })
        .await
    }

    async fn list_audit_events(
        &self,
        request: Request<ListAuditEventsRequest>,
    ) -> Answer<ListAuditEventsResponse> {
        self.read("ListAuditEvents", Steward, request, async |node, _, request| {
            let last = (!request.page_token.is_empty()).then(|| request.page_token.parse());
            let last = last.transpose().map_err(|_| bad_token())?;
            if request.action.len().max(request.text.len()) > FILTER_BYTES {
                return Err(Status::invalid_argument(format!(
                    "action and text are at most {FILTER_BYTES} bytes each"
                )));
            }
            let found =
                node.store.audit_events(&request, last, page_size(request.page_size)).await?;
            let more = found.len() == page_size(request.page_size) as usize;
            let tokens: Vec<String> =
                found.iter().map(|event| event.sequence.to_string()).collect();
            let (events, next_page_token) = fitting(found.into_iter().zip(tokens).collect(), more);
            Ok(ListAuditEventsResponse { events, next_page_token })
        })
        .await
    }
}
