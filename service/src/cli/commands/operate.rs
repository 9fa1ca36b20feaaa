//! The commands that set up and run services.

use std::{
    net::{Ipv4Addr, SocketAddr},
    path::PathBuf,
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    signal::unix::{SignalKind, signal},
};
use toml::Value;

use crate::{
    cli::render::output,
    config::{Config, LogFormat},
    pair::Pair,
    server::Server,
    setup::{self, Folder},
    telemetry::Telemetry,
};

const PROBE_TIMEOUT: Duration = Duration::from_secs(4);

#[derive(Args)]
pub struct LocalArgs {
    /// The folder for both organisations' files, reused if it has them
    dir: PathBuf,
    /// Write the files and stop
    #[arg(long)]
    init_only: bool,
    /// Organisation A's database, in place of SQLite in its folder
    #[arg(long, value_name = "URL")]
    database_a: Option<String>,
    /// Organisation B's database
    #[arg(long, value_name = "URL")]
    database_b: Option<String>,
}

#[derive(Args)]
pub struct InitArgs {
    /// The folder for this organisation's files
    dir: PathBuf,
    /// 0 at one organisation and 1 at the other
    #[arg(long, value_parser = clap::value_parser!(i64).range(0..=1))]
    party: i64,
    /// Where the other organisation's service listens for this one
    #[arg(long, value_name = "HOST:PORT")]
    peer_address: String,
    /// This organisation's name, as the peer's stewards will see it
    #[arg(long, value_name = "NAME")]
    organisation: Option<String>,
    /// A postgres:// URL, in place of SQLite in the folder
    #[arg(long, value_name = "URL")]
    database: Option<String>,
    /// Where to listen for clients. Any address but loopback gets TLS
    #[arg(long, value_name = "ADDRESS", default_value_t = Config::default().listen)]
    listen: SocketAddr,
    /// A name by which clients reach this service, for its TLS certificate
    #[arg(long = "host", value_name = "NAME")]
    hosts: Vec<String>,
    /// Where to listen for the peer
    #[arg(long, value_name = "ADDRESS", default_value_t = Config::default().peer_listen)]
    peer_listen: SocketAddr,
    /// Where to serve probes and metrics
    #[arg(long, value_name = "ADDRESS", default_value_t = Config::default().operations_listen)]
    operations_listen: SocketAddr,
}

#[derive(Args)]
pub struct ServeArgs {
    /// The settings. SAFESTATS_* variables override them, and can stand alone
    #[arg(long, env = "SAFESTATS_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
}

impl ServeArgs {
    pub fn config(&self) -> Result<Config> {
        Config::load(self.config.as_deref())
    }
}

#[derive(Args)]
pub struct HealthArgs {
    #[command(flatten)]
    service: ServeArgs,
}

#[derive(Subcommand)]
pub enum CertificateCommand {
    /// Write a new key and certificate, as NAME.key and NAME.crt
    New {
        /// The two files' path, without an ending
        name: PathBuf,
    },
    /// Print the SHA-256 fingerprint of each certificate in a file
    Show {
        /// A PEM file
        file: PathBuf,
    },
}

/// Resolves at SIGTERM or an interrupt. It listens from the call on, so that a signal during
/// start-up drains too.
fn asked_to_stop() -> Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

pub async fn local(args: LocalArgs) -> Result<()> {
    let folders = setup::local(&args.dir, [args.database_a, args.database_b])?;
    let (configs, stop) = ([folders[0].config()?, folders[1].config()?], asked_to_stop()?);
    let line = |party: usize| {
        format!(
            "{}: http://{}, --profile {}",
            configs[party].organisation,
            configs[party].listen,
            folders[party].profile_file().display()
        )
    };
    let mut lines = format!("{}\n{}", line(0), line(1));
    if args.init_only {
        return output::text(&lines);
    }
    for (config, folder) in configs.iter().zip(&folders) {
        // A fragment never leaves the browser, so the token reaches no log.
        let (name, token) = (&config.organisation, folder.profile()?.token);
        lines += &format!("\nThe console of {name}: http://{}/#token={token}", config.listen);
    }
    let telemetry = Telemetry::start(&Config {
        log: "warn".into(),
        log_format: LogFormat::Text,
        ..configs[0].clone()
    })?;
    let pair = Pair::start(configs).await?;
    output::text(&lines)?;
    output::notice(
        "Both services are running, with a policy that allows everything. Press Ctrl-C to stop them.",
    );
    stop.await;
    pair.stop().await;
    telemetry.stop().await;
    Ok(())
}

pub async fn init(mut args: InitArgs) -> Result<()> {
    if args.hosts.is_empty() && !args.listen.ip().is_loopback() {
        args.hosts.push(if args.listen.ip().is_unspecified() {
            "localhost".into()
        } else {
            args.listen.ip().to_string()
        });
    }
    let defaults = Config::default();
    let settings = [
        ("party", Value::from(args.party)),
        ("organisation", args.organisation.unwrap_or_default().into()),
        ("database_url", args.database.unwrap_or(defaults.database_url).into()),
        ("listen", args.listen.to_string().into()),
        ("peer_listen", args.peer_listen.to_string().into()),
        ("operations_listen", args.operations_listen.to_string().into()),
        ("peer_address", args.peer_address.into()),
        ("link_mbit", defaults.link_mbit.into()),
        ("default_read_own_rows", true.into()),
    ];
    let folder = Folder(args.dir);
    folder.create(
        settings.into_iter().map(|(key, value)| (key.into(), value)).collect(),
        &args.hosts,
    )?;
    let (own, theirs) =
        (folder.0.join(defaults.certificate), folder.0.join(defaults.peer_certificate));
    output::text(&format!(
        "Set up party {} in {}.\n\n\
         1. Send the peer {}, and the host at which it can reach your port {}. It must be party {}.\n   \
            Confirm the fingerprint with them by another route:\n   {}\n\
         2. Save the certificate that the peer sends you as {}.\n\
         3. Run: safestats serve --config {}\n\n\
         {} holds the first admin token. Send no other file to anyone.",
        args.party,
        folder.0.display(),
        own.display(),
        args.peer_listen.port(),
        1 - args.party,
        setup::fingerprints(&own)?.concat(),
        theirs.display(),
        folder.config_file().display(),
        folder.profile_file().display(),
    ))
}

pub async fn serve(args: ServeArgs) -> Result<()> {
    let config = args.config()?;
    let (telemetry, stop) = (Telemetry::start(&config)?, asked_to_stop()?);
    let server = Server::start(config).await?;
    stop.await;
    server.stop().await;
    telemetry.stop().await;
    Ok(())
}

/// Asks `/readyz`, for images that have no HTTP client.
pub async fn health(args: HealthArgs) -> Result<()> {
    let mut address = args.service.config()?.operations_listen;
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let probe = async {
        let (mut socket, mut answer) = (TcpStream::connect(address).await?, String::new());
        socket.write_all(b"GET /readyz HTTP/1.0\r\n\r\n").await?;
        socket.take(4096).read_to_string(&mut answer).await?;
        std::io::Result::Ok(answer)
    };
    let answer = async { tokio::time::timeout(PROBE_TIMEOUT, probe).await? }
        .await
        .with_context(|| format!("no answer from {address}"))?;
    let body = answer.split_once("\r\n\r\n").map_or("", |(_, body)| body.trim());
    ensure!(answer.split(' ').nth(1) == Some("200"), "the service is not ready: {body}");
    output::text(body)
}

pub async fn certificate(command: CertificateCommand) -> Result<()> {
    let file = match command {
        CertificateCommand::Show { file } => file,
        CertificateCommand::New { name } => {
            let file = name.with_added_extension("crt");
            setup::write_certificate(
                &file,
                &name.with_added_extension("key"),
                vec!["safestats".into()],
            )?;
            file
        }
    };
    output::text(&setup::fingerprints(&file)?.join("\n"))
}
