//! Writing an organisation's files: its settings, keys, secret and first profile.

use std::{
    fs::{self, OpenOptions},
    io::Write,
    net::{Ipv4Addr, SocketAddr, TcpListener},
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use rand::RngExt;
use toml::{Table, Value};

use crate::{
    config::{Config, Profile},
    secret::{new_token, random_hex, token_hash},
};

/// Ports below those that the system hands to outgoing connections, so that one chosen now is still
/// free at the next start.
const QUIET_PORTS: std::ops::Range<u16> = 10_000..32_000;

/// One organisation's folder.
pub struct Folder(pub PathBuf);

/// Creates a file that only its owner can read. It never replaces one.
fn write_private(path: &Path, text: &str) -> Result<()> {
    let file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(path);
    file.and_then(|mut file| file.write_all(text.as_bytes()))
        .with_context(|| format!("cannot create {}", path.display()))
}

/// Writes a new key and a self-signed certificate for these names.
pub fn write_certificate(certificate: &Path, key: &Path, names: Vec<String>) -> Result<()> {
    let pair = rcgen::KeyPair::generate()?;
    let mut parameters =
        rcgen::CertificateParams::new(names).context("a host name is not valid")?;
    parameters.distinguished_name.push(rcgen::DnType::CommonName, "SafeStats");
    let pem = parameters.self_signed(&pair)?.pem();
    ensure!(!certificate.exists(), "{} already exists", certificate.display());
    write_private(key, &pair.serialize_pem())?;
    fs::write(certificate, pem).with_context(|| format!("cannot create {}", certificate.display()))
}

/// The SHA-256 fingerprint of each certificate in a file, as `openssl x509 -fingerprint -sha256` has it.
pub fn fingerprints(path: &Path) -> Result<Vec<String>> {
    let spelt = |hash: ring::digest::Digest| {
        hash.as_ref().iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(":")
    };
    Ok(crate::peer::certificates(path)?
        .iter()
        .map(|certificate| spelt(ring::digest::digest(&ring::digest::SHA256, certificate)))
        .collect())
}

impl Folder {
    pub fn config_file(&self) -> PathBuf {
        self.0.join("config.toml")
    }

    pub fn profile_file(&self) -> PathBuf {
        self.0.join("profile.toml")
    }

    /// The settings in the file alone: a variable could not be right for two services at once.
    pub fn config(&self) -> Result<Config> {
        Config::read(Some(&self.config_file()), |_| None)
    }

    pub fn profile(&self) -> Result<Profile> {
        Profile::load(&self.profile_file())
    }

    /// Sets up an organisation with these settings. With `hosts`, the client API gets a certificate
    /// for them, and the profile uses the first.
    pub fn create(&self, mut settings: Table, hosts: &[String]) -> Result<()> {
        ensure!(!self.config_file().exists(), "{} already exists", self.config_file().display());
        let (token, defaults) = (new_token(), Config::default());
        settings.insert("admin_token_hash".into(), hex::encode(token_hash(&token)).into());
        if !hosts.is_empty() {
            settings.extend(
                [("tls_certificate", "api.crt"), ("tls_key", "api.key")]
                    .map(|(key, file)| (key.into(), file.into())),
            );
        }
        let config: Config = settings.clone().try_into()?;
        config.check()?;
        fs::create_dir_all(&self.0)
            .with_context(|| format!("cannot create {}", self.0.display()))?;

        let mut profile = Profile { url: format!("http://{}", config.listen), token, ca: None };
        if let Some(host) = hosts.first() {
            write_certificate(
                &self.0.join(&config.tls_certificate),
                &self.0.join(&config.tls_key),
                hosts.to_vec(),
            )?;
            let host = if host.contains(':') { format!("[{host}]") } else { host.clone() };
            (profile.url, profile.ca) =
                (format!("https://{host}:{}", config.listen.port()), Some(config.tls_certificate));
        }
        write_certificate(
            &self.0.join(defaults.certificate),
            &self.0.join(defaults.key),
            vec!["safestats".into()],
        )?;
        write_private(&self.0.join(defaults.secret_file), &format!("{}\n", random_hex::<32>()))?;
        write_private(&self.profile_file(), &toml::to_string(&profile)?)?;
        // Last, because its presence says that the folder is complete.
        write_private(&self.config_file(), &toml::to_string(&settings)?)
    }
}

/// The folders of two organisations on this machine, made unless they exist. Their policy allows
/// everything.
pub fn local(root: &Path, databases: [Option<String>; 2]) -> Result<[Folder; 2]> {
    let folders = ["a", "b"].map(|name| Folder(root.join(name)));
    if folders.iter().all(|folder| folder.config_file().exists()) {
        for (folder, url) in folders.iter().zip(databases) {
            let same = url.is_none_or(|url| {
                url.starts_with("sqlite:")
                    || folder.config().is_ok_and(|config| config.database_url == url)
            });
            ensure!(
                same,
                "{} names another database; edit it, or use a new folder",
                folder.config_file().display()
            );
        }
        return Ok(folders);
    }
    let held = std::iter::repeat_with(|| {
        TcpListener::bind((Ipv4Addr::LOCALHOST, rand::rng().random_range(QUIET_PORTS)))
    });
    let held: Vec<TcpListener> = held.take(1000).flatten().take(6).collect();
    let addresses =
        held.iter().map(TcpListener::local_addr).collect::<Result<Vec<SocketAddr>, _>>()?;
    ensure!(addresses.len() == 6, "cannot find free ports on the loopback address");
    for (party, (folder, database)) in folders.iter().zip(databases).enumerate() {
        let address =
            |party: usize, port: usize| Value::from(addresses[3 * party + port].to_string());
        let settings = [
            ("party", Value::from(party as i64)),
            ("organisation", ["organisation A", "organisation B"][party].into()),
            ("database_url", database.unwrap_or(Config::default().database_url).into()),
            ("listen", address(party, 0)),
            ("peer_listen", address(party, 1)),
            ("operations_listen", address(party, 2)),
            ("peer_address", address(1 - party, 1)),
            ("link_rtt_ms", 0.2.into()),
            ("link_mbit", 10_000.into()),
            ("default_min_rows", 0.into()),
            ("default_read_own_rows", true.into()),
            ("default_allow", vec!["*"].into()),
            ("default_allow_expressions", true.into()),
            ("default_deny", Vec::<String>::new().into()),
        ];
        folder
            .create(settings.into_iter().map(|(key, value)| (key.into(), value)).collect(), &[])?;
    }
    let Config { certificate, peer_certificate, .. } = Config::default();
    for party in 0..2 {
        fs::copy(
            folders[party].0.join(&certificate),
            folders[1 - party].0.join(&peer_certificate),
        )?;
    }
    Ok(folders)
}
