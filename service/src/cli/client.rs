//! The connection to a service's client API, and its errors in words.

use std::{env, error::Error, fs, time::Duration};

use anyhow::{Context, Result, bail};
use safestats_proto::v1::safe_stats_service_client::SafeStatsServiceClient;
use tonic::{
    Code, Request, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint},
};

use crate::config::Profile;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Calls have no deadline, since an upload takes as long as it takes. Pings notice a dead service.
const PING_INTERVAL: Duration = Duration::from_secs(20);
const WINDOW_BYTES: u32 = 8 << 20;
const MESSAGE_BYTES: usize = 64 << 20;

/// A client that reconnects by itself after its connection is lost.
pub type Client = SafeStatsServiceClient<InterceptedService<Channel, Headers>>;

/// What every call carries.
#[derive(Clone)]
pub struct Headers {
    authorization: AsciiMetadataValue,
    traceparent: Option<AsciiMetadataValue>,
}

impl Interceptor for Headers {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        request.metadata_mut().insert("authorization", self.authorization.clone());
        if let Some(traceparent) = &self.traceparent {
            request.metadata_mut().insert("traceparent", traceparent.clone());
        }
        Ok(request)
    }
}

/// Connects to the profile's service.
pub async fn connect(profile: &Profile) -> Result<Client> {
    let mut authorization: AsciiMetadataValue = format!("Bearer {}", profile.token.trim())
        .parse()
        .context("the profile's token holds a character that no token has")?;
    authorization.set_sensitive(true);
    let traceparent = env::var("TRACEPARENT").ok().and_then(|value| value.parse().ok());
    let channel = endpoint(profile)?
        .connect()
        .await
        .with_context(|| format!("cannot reach the service at {}", profile.url))?;
    let headers = Headers { authorization, traceparent };
    Ok(SafeStatsServiceClient::with_interceptor(channel, headers)
        .max_decoding_message_size(MESSAGE_BYTES))
}

fn endpoint(profile: &Profile) -> Result<Endpoint> {
    let endpoint = Endpoint::from_shared(profile.url.clone())
        .with_context(|| format!("the profile's url {:?} is not a URL", profile.url))?
        .connect_timeout(CONNECT_TIMEOUT)
        .http2_keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(PING_INTERVAL)
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(WINDOW_BYTES);
    if profile.url.starts_with("http://") {
        return Ok(endpoint);
    }
    if !profile.url.starts_with("https://") {
        bail!("the profile's url must begin with https:// or http://");
    }
    let tls = ClientTlsConfig::new().timeout(CONNECT_TIMEOUT);
    let tls = match &profile.ca {
        Some(path) => {
            let pem = fs::read(path)
                .with_context(|| format!("cannot read the profile's ca {}", path.display()))?;
            tls.ca_certificate(Certificate::from_pem(pem))
        }
        None => tls.with_native_roots(),
    };
    endpoint.tls_config(tls).context("cannot set up TLS")
}

/// Whether a call was cut off rather than refused, so that it may or may not have taken effect.
pub fn interrupted(status: &Status) -> bool {
    // Only a status that was made on this side, from a transport error, has a source.
    status.source().is_some()
        || matches!(status.code(), Code::Unavailable | Code::Cancelled | Code::Unknown)
}

/// An error with its causes. A refusal reads as the service worded it.
pub fn explain(error: &anyhow::Error) -> String {
    let mut parts: Vec<String> = Vec::new();
    for cause in error.chain() {
        let part = match cause.downcast_ref::<Status>() {
            Some(status) if status.source().is_some() => {
                "the connection to the service failed".into()
            }
            Some(status) if status.message().is_empty() => status.code().description().into(),
            Some(status) => status.message().into(),
            None if cause.is::<tonic::transport::Error>() => continue,
            None => cause.to_string(),
        };
        // Many errors quote their source.
        if !parts.last().is_some_and(|last| last.ends_with(part.as_str())) {
            parts.push(part);
        }
    }
    parts.join(": ").trim_end().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_is_its_message() {
        let error = anyhow::Error::new(Status::not_found("no dataset \"x\"")).context("a.csv");
        assert_eq!(explain(&error), "a.csv: no dataset \"x\"");
    }
}
