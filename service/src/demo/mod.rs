//! `safestats demo`: two real services, checked against the same statistics in the clear.

mod checks;
mod report;
mod synthetic;

use std::{path::PathBuf, slice};

use anyhow::{Context, Result, anyhow, ensure};
use clap::Args;
use safestats_engine::Schema;
use safestats_proto::v1::{self, join_datasets_request::Method};

use self::{
    checks::{Cells, Check},
    report::Report,
};
use crate::{
    cli::{
        client::{self, Client},
        commands::{dataset, schema, stat::Protocol, upload},
        source::{ReadingArgs, Source},
        wait,
    },
    config::Profile,
    figures,
    ingest::{self, Options},
    pair::TemporaryPair,
    wire,
};

const BATCH_ROWS: usize = 4_096;
const ORGANISATIONS: [&str; 2] = ["A", "B"];

#[derive(Args)]
pub struct DemoArgs {
    /// Organisation A's file [default: synthetic records]
    #[arg(value_name = "A.csv", requires = "second")]
    first: Option<PathBuf>,
    /// Organisation B's file, with the same columns
    #[arg(value_name = "B.csv")]
    second: Option<PathBuf>,
    #[command(flatten)]
    reading: ReadingArgs,
}

struct Demo {
    clients: [Client; 2],
    options: Options,
    report: Report,
}

pub async fn run(args: DemoArgs, json: bool) -> Result<()> {
    let files = match args.first.zip(args.second) {
        Some((a, b)) => Some([Source::new(&a).repeatable()?, Source::new(&b).repeatable()?]),
        None => None,
    };
    let options = args.reading.options(true)?;
    let pair = TemporaryPair::start().await?;
    // The services are stopped even after an interrupt, so that their directory is removed.
    let outcome = tokio::select! {
        outcome = show(pair.profiles(), files, options, json) => outcome,
        Ok(()) = tokio::signal::ctrl_c() => Err(anyhow!("interrupted")),
    };
    pair.stop().await;
    outcome
}

async fn show(
    profiles: &[Profile; 2],
    files: Option<[Source; 2]>,
    options: Options,
    json: bool,
) -> Result<()> {
    let clients = [client::connect(&profiles[0]).await?, client::connect(&profiles[1]).await?];
    let mut demo = Demo { clients, options, report: Report::new(json) };
    demo.report.say("Two services are running on this machine, linked by mutual TLS.")?;
    if let Some(files) = files {
        demo.stacked(&files).await?;
    } else {
        demo.report.say("The records are synthetic: two made-up hospitals' patients.")?;
        demo.stacked(&synthetic::hospitals()).await?;
        demo.routes().await?;
        demo.joined().await?;
    }
    demo.report.finish()
}

impl Demo {
    /// Statistics over the rows of both organisations.
    async fn stacked(&mut self, files: &[Source; 2]) -> Result<()> {
        let table = self.load("records", files, 0, &[]).await?;
        self.compare("records", &checks::of_table(&table)).await
    }

    /// One job on the synthetic records by each route, which must all give the same answers.
    async fn routes(&mut self) -> Result<()> {
        self.report
            .say("\nMEDIAN(systolic) by ward, where age >= 65, on each of the three routes:")?;
        let (asker, mut answers) = (&mut self.clients[0], Vec::new());
        for (protocol, meaning) in [
            (Protocol::Auto, "each owner works on its own rows"),
            (Protocol::Shares, "every row stays shared"),
            (Protocol::Paper, "the same, by the paper's protocols"),
        ] {
            let request = v1::SubmitStatRequest {
                dataset: "records".into(),
                formulas: vec!["MEDIAN(systolic)".into()],
                filter: "age >= 65".into(),
                group_by: vec!["ward".into()],
                protocol: v1::Protocol::from(protocol).into(),
                ..Default::default()
            };
            let id = asker.submit_stat(request).await?.into_inner().id;
            let job = wait::until_ended(asker, &id).await?;
            wait::outcome(&job)?;
            self.report.route(protocol.name(), meaning, &job)?;
            answers.push(job.results);
        }
        ensure!(
            answers.iter().all(|answer| *answer == answers[0]),
            "the routes give different answers"
        );
        Ok(())
    }

    /// Statistics over one column from each organisation.
    async fn joined(&mut self) -> Result<()> {
        self.report.say(
            "\nNow a join, again on synthetic records. A knows people's education and B their \
             income.\nThey know partly different people, and neither learns whom both know.",
        )?;
        let [left, right] = synthetic::registers();
        let keys = [synthetic::KEY.to_owned()];
        let left = self.load("education", slice::from_ref(&left), 0, &keys).await?;
        let right = self.load("income", slice::from_ref(&right), 1, &keys).await?;
        let request = v1::JoinDatasetsRequest {
            name: "people".into(),
            left: "education".into(),
            right: "income".into(),
            method: Some(Method::On(synthetic::KEY.into())),
            ..Default::default()
        };
        let id = self.clients[0].join_datasets(request).await?.into_inner().id;
        let job = wait::until_ended(&mut self.clients[0], &id).await?;
        wait::outcome(&job)?;
        let cost = job.cost.unwrap_or_default();
        let (time, traffic) = (figures::seconds(cost.seconds), figures::bytes(cost.bytes));
        self.report.say(&format!("The join took {time} and {traffic}."))?;
        let checks = checks::of_join(&left, &right).context("the registers lack a column")?;
        self.compare("people", &checks).await
    }

    /// Makes a dataset of the sources, which the organisations upload in turn from `first`, and
    /// returns the same cells in the clear.
    async fn load(
        &mut self,
        name: &str,
        sources: &[Source],
        first: usize,
        keys: &[String],
    ) -> Result<Vec<Cells>> {
        let columns = schema::propose(sources, &[], keys, &self.options)?;
        let schema = Schema::new(&columns)?;
        dataset::create(&mut self.clients[first], name, &columns).await?;
        let mut table: Vec<Cells> = schema.columns().iter().cloned().map(Cells::new).collect();
        for (source, party) in sources.iter().zip(first..) {
            let upload = upload::send(
                &mut self.clients[party],
                wire::options_to_proto(name, self.options.clone()),
                source,
            )
            .await
            .with_context(|| source.name.clone())?;
            let (who, rows) = (ORGANISATIONS[party], upload.rows());
            self.report.say(&format!("{who} uploaded {rows} rows from {}.", source.name))?;
            let keep = |batch: Vec<Vec<Option<u128>>>| {
                for (cells, steps) in table.iter_mut().zip(batch) {
                    cells.steps.extend(steps);
                }
                Ok(())
            };
            ingest::read(source.open()?, &schema, &self.options, BATCH_ROWS, keep)?;
        }
        Ok(table)
    }

    /// Runs each check as a job of its own, so that each has its own cost.
    async fn compare(&mut self, dataset: &str, checks: &[Check]) -> Result<()> {
        self.report.begin(checks)?;
        let asker = &mut self.clients[0];
        for check in checks {
            let request = v1::SubmitStatRequest {
                dataset: dataset.into(),
                formulas: vec![check.formula.clone()],
                group_by: check.by.iter().cloned().collect(),
                ..Default::default()
            };
            match asker.submit_stat(request).await {
                Ok(answer) => {
                    let job = wait::until_ended(asker, &answer.get_ref().id).await?;
                    self.report.ended(check, &job)?;
                }
                Err(status) if client::interrupted(&status) => return Err(status.into()),
                Err(status) => self.report.refused(check, status.message())?,
            }
        }
        Ok(())
    }
}
