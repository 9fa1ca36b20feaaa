//! `safestats stat`: submits formulas and prints their results.

use std::slice;

use anyhow::Result;
use clap::{Args, ValueEnum};
use safestats_proto::v1;

use super::job;
use crate::{
    cli::{
        Globals,
        render::{margins, output, results, spreadsheet, table::Table},
    },
    figures,
};

#[derive(Args)]
pub struct StatArgs {
    /// The dataset's name
    name: String,
    /// Excel formulas with columns in place of ranges, such as 'MEDIAN(age)'
    #[arg(required = true, value_name = "FORMULA")]
    formulas: Vec<String>,
    /// Name an expression for this job, such as 'bmi = weight / (height / 100)^2'; may be repeated
    #[arg(long = "let", value_name = "DEFINITION")]
    definitions: Vec<String>,
    /// Use only the rows that meet a condition, such as 'age > 50 AND sex = "female"'
    #[arg(long = "where", value_name = "CONDITION", allow_hyphen_values = true)]
    filter: Option<String>,
    /// Give a result for each value of a column, an expression or BIN(...); may be repeated
    #[arg(long, value_name = "COLUMN")]
    by: Vec<String>,
    /// Add noise that makes the results differentially private, at this cost for the whole job
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    epsilon: Option<f64>,
    /// The family of protocols to use
    #[arg(long, value_enum, default_value = "auto")]
    protocol: Protocol,
    /// Let the peer organisation receive the results too
    #[arg(long)]
    share: bool,
    /// Print the job's id instead of waiting for its results
    #[arg(long)]
    no_wait: bool,
    /// Makes the command safe to repeat: the same id gives the same job
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
    /// Say how the job would run and what it would open, without running it
    #[arg(long, conflicts_with = "no_wait")]
    explain: bool,
    /// Print the results as CSV
    #[arg(long, conflicts_with_all = ["json", "explain", "no_wait"])]
    csv: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Protocol {
    /// The cheapest; each organisation may read its own rows, if its policy says so
    Auto,
    /// The cheapest that keep every row shared
    Shares,
    /// Those of the SafeStats paper, on shared rows
    Paper,
}

impl Protocol {
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Shares => "shares",
            Self::Paper => "paper",
        }
    }
}

impl From<Protocol> for v1::Protocol {
    fn from(protocol: Protocol) -> Self {
        match protocol {
            Protocol::Auto => Self::Auto,
            Protocol::Shares => Self::Shares,
            Protocol::Paper => Self::Paper,
        }
    }
}

pub async fn run(args: StatArgs, globals: &Globals) -> Result<()> {
    let client = &mut globals.connect().await?;
    let request = v1::SubmitStatRequest {
        dataset: args.name,
        formulas: args.formulas,
        definitions: args.definitions,
        filter: args.filter.unwrap_or_default(),
        group_by: args.by,
        protocol: v1::Protocol::from(args.protocol).into(),
        share_result: args.share,
        request_id: args.request_id.unwrap_or_default(),
        epsilon: args.epsilon,
    };
    if args.explain {
        let explanation = client.explain_stat(request).await?.into_inner();
        return if globals.json {
            output::message("Explanation", &explanation)
        } else {
            output::text(&explain(&explanation, args.epsilon))
        };
    }
    let submitted = client.submit_stat(request).await?.into_inner();
    let Some(job) = job::see_through(client, submitted, !args.no_wait, globals.json).await? else {
        return Ok(());
    };
    if args.csv {
        spreadsheet::print(slice::from_ref(&job))?;
    } else {
        results::print(&job)?;
    }
    results::note_cost(&job);
    Ok(())
}

fn explain(explanation: &v1::Explanation, epsilon: Option<f64>) -> String {
    let mut table = Table::default();
    table.facts("rows", &[explanation.rows.to_string()]);
    table.facts("groups", &[explanation.groups.to_string()]);
    table.facts("protocols", &explanation.protocols);
    table.facts("traffic", &[format!("about {}", figures::bytes(explanation.estimated_bytes))]);
    table.facts("time", &[format!("roughly {}", figures::seconds(explanation.estimated_seconds))]);
    table.facts(
        "memory",
        &[format!("roughly {} MiB", explanation.estimated_memory_bytes.div_ceil(1 << 20))],
    );
    table.facts("opens", &explanation.opens);
    table.facts("epsilon", epsilon.map(|epsilon| epsilon.to_string()).as_slice());
    table.facts("95% margins", &Vec::from_iter(explanation.margins.iter().map(margin)));
    let left = explanation.epsilon_left.map(|left| format!("{left} left before this job"));
    table.facts("peer's budget", left.as_slice());
    table.facts("note", &explanation.notices);
    table.render()
}

fn margin(of: &v1::Margin) -> String {
    let reach = of.margin.map_or("depends on the result".to_owned(), margins::alone);
    format!("{}: {reach}", of.formula)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_noisy_job_is_explained_with_its_cost_and_margins() {
        let exact = explain(&v1::Explanation::default(), None);
        let margins = [("SUM(x)", Some(5986.0)), ("MEDIAN(x)", None)]
            .map(|(formula, margin)| v1::Margin { formula: formula.into(), margin })
            .to_vec();
        let noisy = v1::Explanation { margins, epsilon_left: Some(1.5), ..Default::default() };
        let text = explain(&noisy, Some(0.5));
        let added = text.lines().skip(exact.lines().count()).map(results::examples::cells);
        let expected = [
            "epsilon|0.5",
            "95% margins|SUM(x): ± 6000",
            "MEDIAN(x): depends on the result",
            "peer's budget|1.5 left before this job",
        ];
        assert_eq!(added.collect::<Vec<_>>(), expected);
    }
}
