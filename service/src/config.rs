//! A service's settings and a client's profile. `docs/configuration.md` describes each setting.

use std::{
    env, fs,
    net::SocketAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, bail, ensure};
use safestats_engine::Party;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

/// Each setting is a key of the file and, in upper case after `SAFESTATS_`, a variable that
/// overrides it. An empty text or path is a setting that is not given.
#[derive(Clone, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub party: i64,
    pub organisation: String,
    pub database_url: String,
    pub database_url_file: PathBuf,
    pub database_connections: u32,
    pub secret_file: PathBuf,
    pub admin_token_hash: String,
    pub admin_token_file: PathBuf,

    pub listen: SocketAddr,
    pub tls_certificate: PathBuf,
    pub tls_key: PathBuf,
    pub allow_plaintext: bool,
    pub operations_listen: SocketAddr,

    pub peer_listen: SocketAddr,
    pub peer_address: String,
    pub peer_certificate: PathBuf,
    pub certificate: PathBuf,
    pub key: PathBuf,
    /// Infinite if it is to be measured.
    pub link_rtt_ms: f64,
    pub link_mbit: u32,

    pub workers: usize,
    pub peer_deadline_seconds: u32,
    pub retry_seconds: u32,
    pub lease_seconds: u32,
    pub drain_seconds: u32,
    pub job_retention_days: u32,

    pub default_min_rows: u32,
    pub default_read_own_rows: bool,
    pub default_allow: Vec<String>,
    pub default_allow_expressions: bool,
    pub default_deny: Vec<String>,

    pub max_pending_jobs: u32,
    pub max_peer_pending_jobs: u32,
    pub max_datasets: u32,
    pub max_stored_mib: u32,
    pub max_job_seconds: u32,
    pub max_memory_mib: u32,

    pub webhook_url: String,
    pub webhook_url_file: PathBuf,
    pub console_url: String,

    pub log: String,
    pub log_format: LogFormat,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Json,
    Text,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            party: -1,
            organisation: String::new(),
            database_url: "sqlite:safestats.db".into(),
            database_url_file: PathBuf::new(),
            database_connections: 10,
            secret_file: "secret".into(),
            admin_token_hash: String::new(),
            admin_token_file: PathBuf::new(),
            listen: ([127, 0, 0, 1], 7400).into(),
            tls_certificate: PathBuf::new(),
            tls_key: PathBuf::new(),
            allow_plaintext: false,
            operations_listen: ([127, 0, 0, 1], 7402).into(),
            peer_listen: ([0, 0, 0, 0], 7401).into(),
            peer_address: String::new(),
            peer_certificate: "peer.crt".into(),
            certificate: "own.crt".into(),
            key: "own.key".into(),
            link_rtt_ms: f64::INFINITY,
            link_mbit: 1000,
            workers: 2,
            peer_deadline_seconds: 15,
            retry_seconds: 30,
            lease_seconds: 10,
            drain_seconds: 25,
            job_retention_days: 90,
            default_min_rows: 5,
            default_read_own_rows: false,
            default_allow: Vec::new(),
            default_allow_expressions: false,
            default_deny: vec!["SORT".into()],
            max_pending_jobs: 200,
            max_peer_pending_jobs: 1000,
            max_datasets: 1000,
            max_stored_mib: 100 * 1024,
            max_job_seconds: 24 * 3600,
            max_memory_mib: 0,
            webhook_url: String::new(),
            webhook_url_file: PathBuf::new(),
            console_url: String::new(),
            log: "info".into(),
            log_format: LogFormat::Json,
        }
    }
}

impl Config {
    /// Reads the file, if there is one, and then the environment. Relative paths are taken from the
    /// file's folder.
    pub fn load(file: Option<&Path>) -> Result<Self> {
        Self::read(file, |name| env::var(name).ok())
    }

    /// The same, with `variable` for the environment.
    pub fn read(file: Option<&Path>, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let mut settings: Table = file.map_or_else(|| Ok(Table::new()), read_toml)?;
        for (key, default) in Table::try_from(Self::default())? {
            let name = format!("SAFESTATS_{}", key.to_uppercase());
            if let Some(text) = variable(&name) {
                let value = like(&default, &text)
                    .with_context(|| format!("{name} must be of type {}", default.type_str()))?;
                settings.insert(key, value);
            }
        }
        let mut config: Self = settings.try_into().context("the configuration is not valid")?;
        config.resolve(file.and_then(Path::parent).unwrap_or(Path::new("")))?;
        config.check().context("the configuration is not valid")?;
        Ok(config)
    }

    fn resolve(&mut self, folder: &Path) -> Result<()> {
        let paths = [
            &mut self.database_url_file,
            &mut self.webhook_url_file,
            &mut self.secret_file,
            &mut self.admin_token_file,
            &mut self.tls_certificate,
            &mut self.tls_key,
            &mut self.peer_certificate,
            &mut self.certificate,
            &mut self.key,
        ];
        paths
            .into_iter()
            .filter(|path| is_given(path))
            .for_each(|path| *path = folder.join(&*path));
        if is_given(&self.database_url_file) {
            self.database_url = read_secret(&self.database_url_file)?;
        }
        if is_given(&self.webhook_url_file) {
            self.webhook_url = read_secret(&self.webhook_url_file)?;
        }
        if let Some(file) = self.database_url.strip_prefix("sqlite:") {
            let file = file.split('?').next().unwrap_or_default();
            let path = std::path::absolute(folder.join(file.strip_prefix("//").unwrap_or(file)))?;
            let escaped =
                path.to_string_lossy().replace('%', "%25").replace('?', "%3F").replace('#', "%23");
            self.database_url = format!("sqlite://{escaped}?mode=rwc");
        }
        Ok(())
    }

    pub fn check(&self) -> Result<()> {
        ensure!(
            matches!(self.party, 0 | 1),
            "party must be 0 at one organisation and 1 at the other"
        );
        ensure!(
            self.peer_address.rsplit_once(':').is_some_and(|(host, port)| !host.is_empty()
                && !host.contains('/')
                && port.parse::<u16>().is_ok()),
            "peer_address must be the peer's host and port, such as stats.example.org:7401"
        );
        ensure!(
            ["sqlite:", "postgres:", "postgresql:"]
                .iter()
                .any(|scheme| self.database_url.starts_with(scheme)),
            "database_url must begin with postgres:// or sqlite:"
        );
        ensure!(
            is_given(&self.tls_certificate) == is_given(&self.tls_key),
            "tls_certificate and tls_key go together"
        );
        if !(is_given(&self.tls_key) || self.allow_plaintext || self.listen.ip().is_loopback()) {
            bail!(
                "listen is not a loopback address, so set tls_certificate and tls_key, or allow_plaintext = true behind a proxy that has TLS"
            );
        }
        ensure!((1..=256).contains(&self.workers), "workers must be from 1 to 256");
        let positive = [
            self.peer_deadline_seconds,
            self.lease_seconds,
            self.link_mbit,
            self.job_retention_days,
        ];
        ensure!(
            !positive.contains(&0),
            "peer_deadline_seconds, lease_seconds, link_mbit and job_retention_days must be at least 1"
        );
        ensure!(self.max_job_seconds >= 1, "max_job_seconds must be at least 1");
        ensure!(
            !(1..48).contains(&self.max_memory_mib),
            "max_memory_mib must be 0 or at least 48, which the smallest jobs need"
        );
        ensure!(self.database_connections >= 2, "database_connections must be at least 2");
        ensure!(self.link_rtt_ms >= 0.0, "link_rtt_ms must not be negative");
        Ok(())
    }

    pub fn party(&self) -> Party {
        if self.party == 0 { Party::Zero } else { Party::One }
    }

    /// How this organisation is named to people.
    pub fn organisation(&self) -> String {
        if self.organisation.is_empty() {
            format!("party {}", self.party)
        } else {
            self.organisation.clone()
        }
    }

    pub fn link_rtt_us(&self) -> Option<u32> {
        self.link_rtt_ms.is_finite().then_some((self.link_rtt_ms * 1000.0) as u32)
    }

    pub fn peer_deadline(&self) -> Duration {
        Duration::from_secs(self.peer_deadline_seconds.into())
    }

    pub fn lease(&self) -> Duration {
        Duration::from_secs(self.lease_seconds.into())
    }

    pub fn max_stored_bytes(&self) -> u64 {
        u64::from(self.max_stored_mib) << 20
    }
}

/// A variable's text as a value of the same type as `default`.
fn like(default: &Value, text: &str) -> Option<Value> {
    Some(match default {
        Value::Integer(_) => Value::Integer(text.trim().parse().ok()?),
        Value::Float(_) => Value::Float(text.trim().parse().ok()?),
        Value::Boolean(_) => Value::Boolean(text.trim().parse().ok()?),
        Value::Array(_) => text
            .split(',')
            .map(str::trim)
            .filter(|item| !item.is_empty())
            .collect::<Vec<_>>()
            .into(),
        _ => text.into(),
    })
}

pub fn is_given(path: &Path) -> bool {
    !path.as_os_str().is_empty()
}

/// A file's text without its line end.
pub fn read_secret(path: &Path) -> Result<String> {
    Ok(fs::read_to_string(path)
        .with_context(|| format!("cannot read {}", path.display()))?
        .trim()
        .into())
}

/// These files hold secrets, so an error gives the line's number and never its text.
fn read_toml<T: serde::de::DeserializeOwned>(path: &Path) -> Result<T> {
    let text =
        fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
    toml::from_str(&text).map_err(|error| {
        let line = error.span().map_or(1, |span| {
            1 + text.bytes().take(span.start).filter(|&byte| byte == b'\n').count()
        });
        anyhow::anyhow!("{}, line {line}: {}", path.display(), error.message())
    })
}

/// How a client reaches its service.
#[derive(Clone, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Profile {
    pub url: String,
    pub token: String,
    /// The certificate or authority to trust, in place of the system's.
    pub ca: Option<PathBuf>,
}

impl Profile {
    pub fn load(path: &Path) -> Result<Self> {
        let profile: Self = read_toml(path)?;
        Ok(Self {
            ca: profile.ca.map(|ca| path.parent().unwrap_or(Path::new("")).join(ca)),
            ..profile
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(variables: &[(&str, &str)]) -> Result<Config> {
        let all = [variables, &[("SAFESTATS_PARTY", "1"), ("SAFESTATS_PEER_ADDRESS", "peer:7401")]]
            .concat();
        Config::read(None, |name| {
            all.iter().find(|(key, _)| *key == name).map(|(_, value)| value.to_string())
        })
    }

    #[test]
    fn variables_take_the_type_of_their_setting() {
        let config = read(&[
            ("SAFESTATS_ORGANISATION", "007"),
            ("SAFESTATS_LINK_RTT_MS", "50"),
            ("SAFESTATS_DEFAULT_ALLOW", "SUM, MAX"),
        ])
        .unwrap();
        assert_eq!(
            (config.organisation.as_str(), config.link_rtt_us(), config.default_allow.len()),
            ("007", Some(50_000), 2)
        );
        assert!(
            read(&[("SAFESTATS_WORKERS", "many")])
                .err()
                .unwrap()
                .to_string()
                .contains("SAFESTATS_WORKERS")
        );
    }

    #[test]
    fn a_public_address_needs_tls_or_an_explicit_choice() {
        let public = ("SAFESTATS_LISTEN", "0.0.0.0:7400");
        assert!(format!("{:#}", read(&[public]).err().unwrap()).contains("allow_plaintext"));
        assert!(read(&[public, ("SAFESTATS_ALLOW_PLAINTEXT", "true")]).is_ok());
    }
}
