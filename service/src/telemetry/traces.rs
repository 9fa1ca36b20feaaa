//! Logs on standard error, and OpenTelemetry traces as the `OTEL_*` variables direct.

use std::{collections::HashMap, env, io::IsTerminal, time::Duration};

use anyhow::{Context, Result};
use opentelemetry::{KeyValue, propagation::TextMapPropagator, trace::TracerProvider};
use opentelemetry_sdk::{Resource, propagation::TraceContextPropagator, trace::SdkTracerProvider};
use tracing::{Metadata, Span};
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::{
    EnvFilter, Layer, filter::filter_fn, layer::SubscriberExt, util::SubscriberInitExt,
};

use super::exporter::{Exporter, setting};
use crate::config::{Config, LogFormat};

const HEADER: &str = "traceparent";

/// The exporter, if there is one.
pub struct Telemetry(Option<SdkTracerProvider>);

/// Libraries' debug output can hold statements and frames, so only their warnings get through,
/// whatever the filter says. The database driver's warnings about its options quote passwords.
fn safe_to_log(metadata: &Metadata) -> bool {
    let from = |name: &str| metadata.target().starts_with(name);
    from("safestats")
        || (*metadata.level() <= tracing::Level::WARN && !from("sqlx_postgres::options"))
}

fn wants_traces() -> bool {
    let is = |name: &str, value: &str| {
        env::var(name).is_ok_and(|set| set.trim().eq_ignore_ascii_case(value))
    };
    (setting("ENDPOINT").is_some() || is("OTEL_TRACES_EXPORTER", "otlp"))
        && !is("OTEL_SDK_DISABLED", "true")
        && !is("OTEL_TRACES_EXPORTER", "none")
}

fn provider(config: &Config) -> Result<SdkTracerProvider> {
    let exporter = Exporter::from_environment()
        .context("the OTEL_* variables do not make a usable exporter")?;
    let named = env::var("OTEL_SERVICE_NAME").is_ok()
        || env::var("OTEL_RESOURCE_ATTRIBUTES").is_ok_and(|all| all.contains("service.name="));
    let resource =
        Resource::builder().with_attribute(KeyValue::new("safestats.party", config.party));
    let resource = if named { resource } else { resource.with_service_name("safestats") };
    Ok(SdkTracerProvider::builder()
        .with_batch_exporter(exporter)
        .with_resource(resource.build())
        .build())
}

impl Telemetry {
    /// Sets up logs and traces for the whole process.
    pub fn start(config: &Config) -> Result<Self> {
        let logs = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
        let logs = match config.log_format {
            LogFormat::Json => logs.json().flatten_event(true).with_span_list(false).boxed(),
            LogFormat::Text => logs.with_ansi(std::io::stderr().is_terminal()).boxed(),
        };
        let logs =
            logs.with_filter(EnvFilter::try_new(&config.log).context("log is not a valid filter")?);
        let provider = wants_traces().then(|| provider(config)).transpose()?;
        let own = filter_fn(|metadata| {
            metadata.target().starts_with("safestats") && *metadata.level() <= tracing::Level::INFO
        });
        let traces = provider.as_ref().map(|provider| {
            tracing_opentelemetry::layer()
                .with_tracer(provider.tracer("safestats"))
                .with_filter(own)
        });
        // As a filter of the logs alone, it would still let the transport make spans for each frame.
        let safe = filter_fn(safe_to_log);
        tracing_subscriber::registry().with(logs).with(traces).with(safe).try_init()?;
        Ok(Self(provider))
    }

    /// Sends the spans that are still held.
    pub async fn stop(self) {
        if let Some(provider) = self.0 {
            let _ = tokio::task::spawn_blocking(move || {
                provider.shutdown_with_timeout(Duration::from_secs(3))
            })
            .await;
        }
    }
}

/// The W3C context of the current span, or nothing if it is not traced.
pub fn traceparent() -> String {
    let mut headers = HashMap::new();
    TraceContextPropagator::new().inject_context(&Span::current().context(), &mut headers);
    headers.remove(HEADER).unwrap_or_default()
}

/// Puts a span that has not been entered under a W3C context. A malformed one is ignored.
pub fn under(span: Span, traceparent: &str) -> Span {
    let _ = span.set_parent(
        TraceContextPropagator::new()
            .extract(&HashMap::from([(HEADER.to_owned(), traceparent.to_owned())])),
    );
    span
}
