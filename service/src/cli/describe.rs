//! `safestats describe`: a summary of every column.

use anyhow::{Result, ensure};
use clap::Args;
use safestats_engine::{Column, Domain, Schema, limits};
use safestats_proto::v1;

use super::{
    Globals, dataset, escape, first_table::FirstTable, formula, histogram, output, results,
    spreadsheet, table::Table, wait,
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

/// What is asked about one column: captions, each with its formula.
struct Summary<'a> {
    name: &'a str,
    lines: Vec<(&'static str, String)>,
}

/// All that is asked about a dataset.
pub fn formulas(schema: &Schema) -> Vec<String> {
    schema
        .columns()
        .iter()
        .filter_map(summary)
        .flat_map(|summary| summary.lines)
        .map(|line| line.1)
        .collect()
}

pub async fn run(args: DescribeArgs, globals: &Globals) -> Result<()> {
    let client = &mut globals.connect().await?;
    let schema = dataset::schema(client, &args.name).await?;
    let summaries: Vec<Summary<'_>> = schema.columns().iter().filter_map(summary).collect();
    ensure!(!summaries.is_empty(), "{} has only key columns, which no formula reads", args.name);

    let first_table = args.by.as_deref().map(|by| FirstTable::new(&schema, by));
    let asked = first_table.as_ref().map_or_else(|| formulas(&schema), FirstTable::formulas);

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
    } else if let Some(first_table) = &first_table {
        output::text(&first_table.render(&jobs))?;
        results::note_rounding();
    } else {
        output::text(&render(&summaries, &jobs))?;
    }
    jobs.iter().for_each(results::note_cost);
    Ok(())
}

fn summary(column: &Column) -> Option<Summary<'_>> {
    let x = formula::column(&column.name);
    let moments = ["mean", "deviation"].into_iter().zip(formula::moments(&x));
    let quartiles =
        ["lower quartile", "median", "upper quartile"].into_iter().zip(formula::quartiles(&x));
    let mut lines = vec![("count", format!("COUNT({x})"))];
    match column.domain {
        Domain::Number { .. } => lines.extend(moments.chain(quartiles)),
        Domain::Date { .. } => lines.extend(quartiles),
        Domain::Category(_) => {}
        Domain::Key => return None,
    }
    lines.push(("histogram", histogram::frequency(column)));
    Some(Summary { name: &column.name, lines })
}

fn render(summaries: &[Summary<'_>], jobs: &[v1::Job]) -> String {
    let mut answers = jobs.iter().flat_map(|job| &job.results);
    let mut blocks = Vec::new();
    for summary in summaries {
        // The histogram has a table of its own, so that long means do not push its bars away.
        let (mut values, mut bins) = (Table::default(), Table::default());
        for ((caption, _), result) in summary.lines.iter().zip(&mut answers) {
            let series = matches!(result.value, Some(v1::stat_result::Value::Series(_)));
            let table = if series { &mut bins } else { &mut values };
            results::add_rows(table, &[format!("  {caption:14}").as_str()], result);
        }
        let block =
            format!("{}\n{}\n{}", escape::line(summary.name), values.render(), bins.render());
        blocks.push(block.trim_end().to_owned());
    }
    blocks.join("\n\n")
}
