//! Two service processes, and jobs timed as their client sees them.

use std::{
    fmt::Write,
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use safestats_engine::{ColumnSpec, bench::Column};
use safestats_proto::v1::{self, stat_result::Value};

use super::{BenchArgs, Measurement, median_seconds};
use crate::{
    cli::{
        client::{self, Client},
        commands::{dataset, stat::Protocol, upload},
        source::Source,
        wait,
    },
    ingest::Options,
    setup::{self, Folder},
};

const START_UP: Duration = Duration::from_secs(30);

/// A service process, which ends when this is dropped.
struct Service(Child);

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

impl Service {
    fn start(own: &Folder, peer: &Folder, args: &BenchArgs) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command
            .arg("serve")
            .arg("--config")
            .arg(own.config_file())
            .stdin(Stdio::null())
            .env("SAFESTATS_LOG", "error");
        command.env(
            "SAFESTATS_PEER_ADDRESS",
            args.shaping().towards(peer.config()?.peer_listen)?.to_string(),
        );
        command
            .env("SAFESTATS_LINK_RTT_MS", args.delay_ms.to_string())
            .envs(args.mbit.map(|mbit| ("SAFESTATS_LINK_MBIT", mbit.to_string())));
        Ok(Self(command.spawn()?))
    }

    /// The most memory that it has held, in MiB, where the system tells.
    fn peak_mib(&self) -> Option<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.0.id())).ok()?;
        Some(
            status
                .lines()
                .find_map(|line| line.strip_prefix("VmHWM:"))?
                .split_whitespace()
                .next()?
                .parse::<u64>()
                .ok()?
                / 1024,
        )
    }
}

async fn connect(folder: &Folder) -> Result<Client> {
    let (profile, began) = (folder.profile()?, Instant::now());
    loop {
        match client::connect(&profile).await {
            Err(_) if began.elapsed() < START_UP => {
                tokio::time::sleep(Duration::from_millis(50)).await
            }
            connected => return connected,
        }
    }
}

/// What a job's first result must be.
pub(super) struct Expected {
    /// The detail to compare. If it is empty, the number or the series is compared.
    pub detail: &'static str,
    /// If one is not finite, the answer is undefined and any result passes.
    pub values: Vec<f64>,
    /// The significant digits that must agree.
    pub digits: i32,
}

impl From<(&'static str, f64)> for Expected {
    fn from((detail, value): (&'static str, f64)) -> Self {
        Self { detail, values: vec![value], digits: 9 }
    }
}

impl Expected {
    fn check(&self, name: &str, result: &v1::StatResult) -> Result<()> {
        let got = match &result.value {
            Some(Value::Number(number)) if self.detail.is_empty() => vec![*number],
            Some(Value::Series(series)) if self.detail.is_empty() => series.values.clone(),
            _ => Vec::from_iter(result.details.get(self.detail).copied()),
        };
        let close = |(got, expected): (&f64, &f64)| {
            (got - expected).abs() <= 10f64.powi(-self.digits) * expected.abs()
        };
        let right = got.len() == self.values.len() && got.iter().zip(&self.values).all(close);
        let undefined = self.values.iter().any(|value| !value.is_finite());
        let gave = match &result.value {
            Some(Value::Error(error)) => error.clone(),
            _ => format!("{got:?}"),
        };
        ensure!(right || undefined, "{name} gave {gave}, and the answer is {:?}", self.values);
        Ok(())
    }
}

pub(super) struct Services {
    pub clients: [Client; 2],
    processes: [Service; 2],
    _root: tempfile::TempDir,
}

impl Services {
    pub async fn start(args: &BenchArgs) -> Result<Self> {
        let root = tempfile::tempdir()?;
        let [a, b] = setup::local(root.path(), [args.database_a.clone(), args.database_b.clone()])?;
        let processes = [Service::start(&a, &b, args)?, Service::start(&b, &a, args)?];
        Ok(Self { clients: [connect(&a).await?, connect(&b).await?], processes, _root: root })
    }

    pub fn memory(&self) -> String {
        let peak = self.processes.iter().filter_map(Service::peak_mib).max();
        peak.map(|mib| format!("peak {mib} MiB")).unwrap_or_default()
    }

    /// Creates a dataset of whole numbers, in which a column named `id` is a key. Organisation A
    /// uploads the rows before `split`, and B the rest. Returns the seconds that uploading took.
    pub async fn load(
        &mut self,
        name: &str,
        names: &[&str],
        columns: &[Column],
        split: u64,
    ) -> Result<f64> {
        let spec = |(column, &name): (&Column, &&str)| {
            let (kind, min, max) = if name == "id" {
                ("key", "", String::new())
            } else {
                ("number", "0", (column.domain - 1).to_string())
            };
            ColumnSpec {
                name: name.into(),
                kind: kind.into(),
                min: min.into(),
                max,
                ..Default::default()
            }
        };
        dataset::create(
            &mut self.clients[0],
            name,
            &columns.iter().zip(names).map(spec).collect::<Vec<_>>(),
        )
        .await?;
        let (rows, mut seconds) = (columns[0].values.len(), 0.0);
        for (client, rows) in self
            .clients
            .iter_mut()
            .zip([0..split as usize, split as usize..rows])
            .filter(|(_, rows)| !rows.is_empty())
        {
            let mut csv = names[..columns.len()].join(",");
            for row in rows {
                for (place, column) in columns.iter().enumerate() {
                    write!(csv, "{}{}", if place == 0 { '\n' } else { ',' }, column.values[row])?;
                }
            }
            let (source, began) = (Source::in_memory(name, csv.into_bytes()), Instant::now());
            upload::send(client, crate::wire::options_to_proto(name, Options::default()), &source)
                .await?;
            seconds += began.elapsed().as_secs_f64();
        }
        Ok(seconds)
    }

    /// Has organisation B allow everything, under `min_rows = 5`.
    pub async fn protect(&mut self, name: &str) -> Result<()> {
        let policy =
            Some(v1::Policy { min_rows: Some(5), allow: vec!["*".into()], ..Default::default() });
        self.clients[1].set_policy(v1::SetPolicyRequest { name: name.into(), policy }).await?;
        Ok(())
    }

    /// Times a job, and checks its answer.
    pub async fn time(
        &mut self,
        name: &str,
        mut request: v1::SubmitStatRequest,
        protocol: Protocol,
        expected: impl Into<Expected>,
    ) -> Result<Measurement> {
        let expected: Expected = expected.into();
        let (client, mut last) = (&mut self.clients[0], v1::Job::default());
        request.set_protocol(protocol.into());
        let (seconds, runs) = median_seconds(async || {
            let began = Instant::now();
            let id = client.submit_stat(request.clone()).await?.into_inner().id;
            let (job, time) = (wait::until_ended(client, &id).await?, began.elapsed());
            wait::outcome(&job)?;
            expected.check(name, job.results.first().context("the job has no result")?)?;
            last = job;
            Ok(time)
        })
        .await?;
        self.measured(name, protocol, &last, (seconds, runs))
    }

    pub fn measured(
        &self,
        name: &str,
        protocol: Protocol,
        last: &v1::Job,
        (seconds, runs): (f64, usize),
    ) -> Result<Measurement> {
        let v1::Cost { bytes, rounds, .. } = last.cost.clone().context("the job has no cost")?;
        Ok(Measurement {
            name: name.into(),
            protocol: protocol.name(),
            rows: last.rows,
            domain: 0,
            seconds,
            runs,
            bytes,
            rounds,
            note: self.memory(),
        })
    }
}
