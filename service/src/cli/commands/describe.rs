//! `safestats describe`: a summary of every column.

use anyhow::{Result, ensure};
use clap::Args;
use safestats_engine::limits;
use safestats_proto::v1;

use super::dataset;
use crate::{
    cli::{
        Globals,
        render::{first_table, output, overview, results, spreadsheet},
        wait,
    },
    summary::{self, FirstTable},
};

#[derive(Args)]
pub struct DescribeArgs {
    /// The dataset's name
    name: String,
    /// Print a paper's first table, with a group for each value of a column or BIN(...)
    #[arg(long, value_name = "COLUMN")]
    by: Option<String>,
    /// Name an expression for --by and --where, such as 'old = age >= 65'; may be repeated
    #[arg(long = "let", value_name = "DEFINITION")]
    definitions: Vec<String>,
    /// Use only the rows that meet a condition
    #[arg(long = "where", value_name = "CONDITION", allow_hyphen_values = true)]
    filter: Option<String>,
    /// Print the results as CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

pub async fn run(args: DescribeArgs, globals: &Globals) -> Result<()> {
    let client = &mut globals.connect().await?;
    let schema = dataset::schema(client, &args.name).await?;
    let summaries = summary::overview(&schema);
    ensure!(!summaries.is_empty(), "{} has only key columns, which no formula reads", args.name);

    let asked = summary::formulas(&schema, args.by.as_deref());

    let mut jobs = Vec::new();
    for formulas in asked.chunks(limits::FORMULAS) {
        let request = v1::SubmitStatRequest {
            dataset: args.name.clone(),
            formulas: formulas.to_vec(),
            filter: args.filter.clone().unwrap_or_default(),
            group_by: args.by.iter().cloned().collect(),
            definitions: args.definitions.clone(),
            ..Default::default()
        };
        let id = client.submit_stat(request).await?.into_inner().id;
        let job = wait::until_ended(client, &id).await?;
        if globals.json {
            output::message("Job", &job)?;
        }
        wait::outcome(&job)?;
        jobs.push(job);
    }
    if globals.json {
        return Ok(());
    }
    if args.csv {
        spreadsheet::print(&jobs)?;
    } else if let Some(by) = &args.by {
        output::text(&first_table::render(&FirstTable::new(&schema, by), &jobs))?;
        results::note_rounding();
    } else {
        output::text(&overview::render(&summaries, &jobs))?;
    }
    jobs.iter().for_each(results::note_cost);
    Ok(())
}
