//! The command line. Client commands reach a service only through its public API.

pub mod client;
pub mod commands;
mod mapping_file;
pub mod render;
mod schema_file;
mod since;
pub mod source;
pub mod wait;

use std::{path::PathBuf, process::ExitCode};

use anyhow::Result;
use clap::{Args, CommandFactory, Parser, Subcommand};

use self::{
    client::Client,
    commands::{
        audit, budget, dataset, describe, job, join, operate, policy, schema, stat, token, upload,
    },
    render::output,
};
use crate::{bench, config::Profile, demo};

/// Excel's statistics over two organisations' records, without either seeing the other's.
#[derive(Parser)]
#[command(name = "safestats", version, after_help = "To see it work, run: safestats demo")]
pub struct Cli {
    #[command(flatten)]
    globals: Globals,
    #[command(subcommand)]
    command: Command,
}

#[derive(Args)]
pub struct Globals {
    /// The TOML file with the service's url, your token and optionally a ca
    #[arg(long, global = true, env = "SAFESTATS_PROFILE", value_name = "FILE")]
    profile: Option<PathBuf>,
    /// Print data as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Start two services, and compare their statistics with the same ones in the clear
    Demo(demo::DemoArgs),
    /// Set up and run both organisations' services on this machine
    Local(operate::LocalArgs),
    /// Set up one real organisation
    Init(operate::InitArgs),
    /// Run one organisation's service
    Serve(operate::ServeArgs),
    /// Probe a running service's operations port
    Health(operate::HealthArgs),
    /// Manage the certificate of the link to the peer
    #[command(subcommand)]
    Certificate(operate::CertificateCommand),
    /// Propose a schema for some files, without sending anything
    Schema(schema::SchemaArgs),
    /// Create, list, show and delete datasets
    #[command(subcommand)]
    Dataset(dataset::DatasetCommand),
    /// Append a file's rows to a dataset: all of them, or none
    Upload(upload::UploadArgs),
    /// Evaluate formulas over a dataset
    Stat(stat::StatArgs),
    /// Summarise every column of a dataset
    Describe(describe::DescribeArgs),
    /// List, show, approve, reject and cancel jobs
    #[command(subcommand)]
    Job(job::JobCommand),
    /// Show or set this organisation's rules for a dataset
    #[command(subcommand)]
    Policy(policy::PolicyCommand),
    /// Show the epsilon that has been spent on a dataset, and what is left
    Budget {
        /// The dataset's name
        name: String,
    },
    /// Make a dataset from two that describe the same people
    Join(join::JoinArgs),
    /// Create, list and revoke tokens
    #[command(subcommand)]
    Token(token::TokenCommand),
    /// Print this organisation's audit log
    Audit(audit::AuditArgs),
    /// Measure the protocols
    Bench(bench::BenchArgs),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, thiserror::Error)]
#[error(
    "this command needs a profile: pass --profile FILE or set SAFESTATS_PROFILE \
     (`safestats init` and `safestats local` write a profile.toml)"
)]
struct NoProfile;

impl Cli {
    /// The database that the command will serve from, if its configuration can be read.
    pub fn database_url(&self) -> Option<String> {
        let Command::Serve(args) = &self.command else { return None };
        Some(args.config().ok()?.database_url)
    }

    /// Whether the command runs the engine.
    pub fn computes(&self) -> bool {
        matches!(
            self.command,
            Command::Serve(_) | Command::Local(_) | Command::Demo(_) | Command::Bench(_)
        )
    }

    /// Runs the command.
    pub async fn run(self) -> Result<()> {
        let globals = &self.globals;
        match self.command {
            Command::Demo(args) => demo::run(args, globals.json).await,
            Command::Local(args) => operate::local(args).await,
            Command::Init(args) => operate::init(args).await,
            Command::Serve(args) => operate::serve(args).await,
            Command::Health(args) => operate::health(args).await,
            Command::Certificate(command) => operate::certificate(command).await,
            Command::Schema(args) => schema::run(args, globals.json),
            Command::Dataset(command) => dataset::run(command, globals).await,
            Command::Upload(args) => upload::run(args, globals).await,
            Command::Stat(args) => stat::run(args, globals).await,
            Command::Describe(args) => describe::run(args, globals).await,
            Command::Job(command) => job::run(command, globals).await,
            Command::Policy(command) => policy::run(command, globals).await,
            Command::Budget { name } => budget::run(name, globals).await,
            Command::Join(args) => join::run(args, globals).await,
            Command::Token(command) => token::run(command, globals).await,
            Command::Audit(args) => audit::run(args, globals).await,
            Command::Bench(args) => bench::run(args, globals.json).await,
            Command::Completions { shell } => {
                // The generator panics if its writer fails, so it is not given stdout.
                let mut script = Vec::<u8>::new();
                clap_complete::generate(shell, &mut Self::command(), "safestats", &mut script);
                output::raw(&script)
            }
        }
    }
}

impl Globals {
    async fn connect(&self) -> Result<Client> {
        let path = self.profile.as_deref().ok_or(NoProfile)?;
        client::connect(&Profile::load(path)?).await
    }
}

/// Says on stderr why a command failed, and returns the exit status for it.
pub fn report(error: &anyhow::Error) -> ExitCode {
    output::notice(&format!("error: {}", client::explain(error)));
    ExitCode::from(if error.is::<NoProfile>() { 2 } else { 1 })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_arguments_are_consistent() {
        Cli::command().debug_assert();
    }

    #[test]
    fn options_may_follow_formulas() {
        let words = ["safestats", "stat", "t", "=MIN(x)", "MAX(x)", "--where", "-1 < x", "--json"];
        assert!(Cli::try_parse_from(words).unwrap().globals.json);
    }

    #[test]
    fn names_are_defined_for_stat_and_describe() {
        let definitions = ["--let", "a = x + 1", "--let", "b = a > 2", "--by", "b"];
        for command in ["safestats stat t SUM(a)", "safestats describe t"] {
            assert!(Cli::try_parse_from(command.split(' ').chain(definitions)).is_ok());
        }
    }
}
