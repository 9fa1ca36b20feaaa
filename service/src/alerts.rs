//! Telling stewards that the peer's job awaits them: a line in the log, and a call of the webhook.
//! Neither has a result or a formula. The call is made at least once, for as long as the job waits.

use std::time::Duration;

use anyhow::{Context, Result};
use rustls::{ClientConfig, RootCertStore};
use safestats_proto::v1::{self, job::Request};
use serde_json::{Value, json};
use tokio::task::JoinSet;
use tonic::Status;

use crate::{config::Config, node::Node, peer, store::after, trust};

/// Alerts that one replica raises in a second, however fast the peer submits.
const AT_ONCE: u32 = 4;
const TIMEOUT: Duration = Duration::from_secs(10);
/// The wait after a failure doubles from the first to the longest. It outlasts a call, so that
/// no other replica repeats one that is under way.
const FIRST_WAIT: Duration = Duration::from_secs(12);
const LONGEST_WAIT: Duration = Duration::from_secs(3600);

#[derive(Clone)]
pub struct Webhook {
    client: reqwest::Client,
    url: reqwest::Url,
}

impl Webhook {
    /// `None` if there is none. Its URL is often a secret, so no message has it.
    pub fn new(config: &Config) -> Result<Option<Self>> {
        if config.webhook_url.is_empty() {
            return Ok(None);
        }
        let url = reqwest::Url::parse(&config.webhook_url).ok();
        let url = url
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .context("webhook_url must be a URL that begins with https:// or http://")?;
        let mut authorities = RootCertStore::empty();
        authorities.add_parsable_certificates(trust::SYSTEM.clone());
        let tls = ClientConfig::builder_with_provider(peer::provider())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(authorities)
            .with_no_client_auth();
        let client = reqwest::Client::builder()
            .tls_backend_preconfigured(tls)
            .redirect(reqwest::redirect::Policy::none())
            .timeout(TIMEOUT)
            .build()?;
        Ok(Some(Self { client, url }))
    }

    async fn call(self, body: Value) -> Result<(), String> {
        let request = self.client.post(self.url).header("content-type", "application/json");
        match request.body(body.to_string()).send().await {
            Ok(answer) if answer.status().is_success() => Ok(()),
            Ok(answer) => Err(format!("it answered {}", answer.status())),
            Err(error) => Err(format!("{:#}", anyhow::Error::new(error.without_url()))),
        }
    }
}

fn dataset(job: &v1::Job) -> &str {
    match &job.request {
        Some(Request::Stat(stat)) => &stat.dataset,
        Some(Request::Join(join)) => &join.name,
        None => "",
    }
}

/// Chat services show `text` and act on marks in it, so it has nothing that the peer could write freely.
fn message(config: &Config, job: &v1::Job) -> Value {
    let (organisation, dataset, asker) =
        (config.organisation(), dataset(job), job.asker.clone().unwrap_or_default());
    let console = config.console_url.trim_end_matches('/');
    let url = (!console.is_empty()).then(|| format!("{console}/#/jobs/{}", job.id));
    let text = format!(
        "A job of the peer's awaits approval at {organisation}: {}",
        url.as_ref().unwrap_or(&job.id)
    );
    json!({
        "event": "job.awaiting_approval",
        "text": text,
        "organisation": organisation,
        "jobId": job.id,
        "dataset": dataset,
        "asker": {"organisation": asker.organisation, "user": asker.user},
        "url": url,
    })
}

/// Raises the alerts that are due.
pub async fn raise(node: &Node) -> Result<(), Status> {
    let mut calls = JoinSet::new();
    for (id, tries) in node.store.due_alerts(AT_ONCE).await? {
        let next = after((FIRST_WAIT * (1 << tries.min(16))).min(LONGEST_WAIT));
        let Some(row) = node.store.job(&id).await? else { continue };
        if !node.store.claim_alert(&id, tries, next).await? {
            continue;
        }
        if tries == 0 {
            tracing::warn!(
                job = id,
                dataset = dataset(&row.job),
                "a job of the peer's awaits approval"
            );
        }
        let call = node.webhook.clone().map(|hook| hook.call(message(&node.config, &row.job)));
        let called = async move { (id, if let Some(call) = call { call.await } else { Ok(()) }) };
        calls.spawn(called);
    }
    while let Some(Ok((id, outcome))) = calls.join_next().await {
        match outcome {
            Ok(()) => node.store.finish_alert(&id).await?,
            Err(error) => {
                tracing::warn!(job = id, error, "the webhook failed, and will be called again")
            }
        }
    }
    Ok(())
}
