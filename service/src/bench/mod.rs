//! `safestats bench`: protocols over the real stream, and whole jobs through real services.

mod catalogue;
mod jobs;
mod linkage;
mod models;
mod parties;
mod relay;
mod services;
mod study;

use std::time::Duration;

use anyhow::{Result, anyhow};
use clap::{Args, ValueEnum};
use safestats_engine::{Link, bench};
use serde::Serialize;

use self::{catalogue::Case, parties::Parties, relay::Shaping};
use crate::{
    cli::{
        commands::stat::Protocol,
        render::{output, table::Table},
    },
    figures,
};

/// A case is repeated at least `FEWEST` times unless that would pass `LONGEST`, and then until it
/// has run for `ENOUGH` or `MOST` times.
const FEWEST: usize = 3;
const MOST: usize = 21;
const ENOUGH: Duration = Duration::from_secs(1);
const LONGEST: Duration = Duration::from_secs(20);

#[derive(Args)]
pub struct BenchArgs {
    /// What to run. With none, everything but join and the whole jobs, which run through two service processes
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
    /// Rows, or values, in place of each benchmark's own number
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=100_000_000))]
    rows: Option<u64>,
    /// Possible values of a column, in place of each benchmark's own number
    #[arg(long, value_name = "M", value_parser = clap::value_parser!(u64).range(1..=1 << 48))]
    domain: Option<u64>,
    /// The protocols to use. By default count runs paper and auto, jobs shares, and the rest auto. Only in whole jobs can auto read own rows
    #[arg(long)]
    protocol: Option<Protocol>,
    /// The round-trip delay of the link
    #[arg(long, value_name = "D", default_value_t = 0, value_parser = clap::value_parser!(u32).range(0..=2000))]
    delay_ms: u32,
    /// The speed of the link in each direction, in Mbit/s
    #[arg(long, value_name = "B", value_parser = clap::value_parser!(u32).range(1..))]
    mbit: Option<u32>,
    /// For whole jobs: organisation A's database, in place of SQLite. It should be empty
    #[arg(long, value_name = "URL")]
    database_a: Option<String>,
    /// For whole jobs: organisation B's database
    #[arg(long, value_name = "URL")]
    database_b: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Name {
    /// Random OTs, at each of SoftSpoken's k, and silent
    Ot,
    /// Frequency counting
    Count,
    /// Sorting a small domain
    Sort,
    /// Sorting 18-bit values
    SortWide,
    /// A percentile of a small domain
    Percentile,
    /// The median of 18-bit values
    Median,
    /// The minimum and maximum
    Extremes,
    /// The commonest value, and the majority of 18-bit values
    Mode,
    /// The most significant non-zero bit
    Msnzb,
    /// 1/x in fixed point
    Reciprocal,
    /// 1/sqrt x in fixed point
    Rsqrt,
    /// ln x in fixed point
    Ln,
    /// The standard deviation of salaries
    Stdev,
    /// The correlation of salaries
    Pearson,
    /// The paper's fourteen functions on a table of its shape
    CaseStudy,
    /// The join of shared rows, by sorting
    Join,
    /// Uploads and jobs through two service processes
    Jobs,
    /// The everyday jobs of a study, through two service processes
    Study,
    /// A join and statistics on it, through two service processes
    Linkage,
    /// A logistic model of eight predictors, through two service processes
    Logistic,
    /// A Cox model of eight predictors, through two service processes
    Cox,
    /// Survival at three times in two arms, through two service processes
    Survival,
    /// The log-rank test of two arms, through two service processes
    Logrank,
}

impl Name {
    /// Whether it runs when none is named.
    fn is_quick(self) -> bool {
        use Name::{Cox, Jobs, Join, Linkage, Logistic, Logrank, Study, Survival};
        !matches!(self, Join | Jobs | Study | Linkage | Logistic | Cox | Survival | Logrank)
    }
}

/// One line of the report.
#[derive(Default, Serialize)]
struct Measurement {
    name: String,
    protocol: &'static str,
    rows: u64,
    domain: u64,
    /// The median of the runs.
    seconds: f64,
    runs: usize,
    bytes: u64,
    rounds: u32,
    #[serde(skip_serializing_if = "String::is_empty")]
    note: String,
}

impl BenchArgs {
    fn shaping(&self) -> Shaping {
        Shaping { round_trip: Duration::from_millis(self.delay_ms.into()), mbit: self.mbit }
    }

    fn link(&self) -> Link {
        Link::new(1000 * self.delay_ms, self.mbit.unwrap_or(u32::MAX))
    }
}

/// The median of the times that `run` returns, and their number.
async fn median_seconds(mut run: impl AsyncFnMut() -> Result<Duration>) -> Result<(f64, usize)> {
    let mut times = Vec::new();
    while times.len() < MOST
        && times.iter().sum::<Duration>() < if times.len() < FEWEST { LONGEST } else { ENOUGH }
    {
        times.push(run().await?);
    }
    times.sort();
    Ok(((times[(times.len() - 1) / 2] + times[times.len() / 2]).as_secs_f64() / 2.0, times.len()))
}

async fn measure(args: &BenchArgs, case: Case) -> Result<Measurement> {
    let Case { mut measurement, workload, columns, check, k } = case;
    let trial = std::sync::Arc::new(bench::Trial::new(workload, &columns, args.link())?);
    let mut parties = Parties::connect(args.shaping(), args.link(), k).await?;
    let (seconds, runs) = median_seconds(async || {
        let (time, traffic, revealed) = parties.run(&trial).await?;
        measurement.note = check(&columns, revealed)
            .ok_or_else(|| anyhow!("{} gave a wrong answer", measurement.name))?;
        (measurement.bytes, measurement.rounds) = (traffic.bytes, traffic.rounds);
        Ok(time)
    })
    .await?;
    if k.is_some() {
        measurement.note =
            format!("{:.1} million a second", measurement.rows as f64 / seconds / 1e6);
    }
    Ok(Measurement { seconds, runs, ..measurement })
}

pub async fn run(args: BenchArgs, json: bool) -> Result<()> {
    let quick = Name::value_variants().iter().copied().filter(|name| name.is_quick());
    let names: Vec<Name> = if args.names.is_empty() { quick.collect() } else { args.names.clone() };
    output::notice(&format!(
        "Synthetic data; both parties on this machine; AES kernel {}.",
        bench::aes_kernel()
    ));
    let mut measurements = Vec::new();
    for name in names {
        match name {
            Name::Jobs => measurements.extend(jobs::measure(&args).await?),
            Name::Study => measurements.extend(study::measure(&args).await?),
            Name::Linkage => measurements.extend(linkage::measure(&args).await?),
            Name::Logistic => measurements.push(models::logistic(&args).await?),
            Name::Cox => measurements.push(models::cox(&args).await?),
            Name::Survival => measurements.push(models::survival(&args).await?),
            Name::Logrank => measurements.push(models::log_rank(&args).await?),
            _ => {}
        }
        for case in catalogue::cases(name, &args) {
            measurements.push(measure(&args, case).await?);
        }
    }
    if json {
        return output::json(&serde_json::to_value(measurements)?);
    }
    let mut table = Table::with_header(&[
        "benchmark",
        "protocol",
        "rows",
        "domain",
        "seconds",
        "bytes",
        "a row",
        "rounds",
        "",
    ]);
    for m in measurements {
        let (domain, each) = (
            if m.domain == 0 { String::new() } else { m.domain.to_string() },
            format!("{:.0} B", m.bytes as f64 / m.rows as f64),
        );
        let seconds = format!("{:.*}", if m.seconds < 0.1 { 4 } else { 3 }, m.seconds);
        table.row(&[
            m.name,
            m.protocol.into(),
            m.rows.to_string(),
            domain,
            seconds,
            figures::bytes(m.bytes),
            each,
            m.rounds.to_string(),
            m.note,
        ]);
    }
    output::text(&table.render())
}
