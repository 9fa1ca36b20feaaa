//! `safestats`: one organisation's service, and the command line that talks to it.

mod alerts;
mod api;
mod bench;
mod clear;
mod cli;
mod config;
mod datasets;
mod demo;
mod figures;
mod ingest;
mod janitor;
mod jobs;
mod node;
mod notices;
mod pair;
mod peer;
mod policy;
mod process;
mod secret;
mod server;
mod setup;
mod store;
mod summary;
mod telemetry;
mod trust;
mod wire;

use std::process::ExitCode;

use anyhow::Context;
use clap::Parser;
use mimalloc::MiMalloc;
use safestats_engine::Wiping;

#[global_allocator]
static ALLOCATOR: Wiping<MiMalloc> = Wiping(MiMalloc);

fn main() -> ExitCode {
    match run(cli::Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => cli::report(&error),
    }
}

fn run(arguments: cli::Cli) -> anyhow::Result<()> {
    if arguments.computes() {
        process::tune_copying();
    }
    process::forbid_core_dumps().context("cannot turn off core dumps")?;
    if let Some(file) = arguments.database_url().as_deref().and_then(store::own_authorities) {
        // SAFETY: no thread has been started yet.
        unsafe { trust::narrow_to(&file) };
    }
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .build()
        .context("cannot start the runtime")?;
    let outcome = runtime.block_on(arguments.run());
    // Dropping the runtime would wait for blocking tasks that the command has given up on.
    runtime.shutdown_background();
    outcome
}
