//! `safestats schema`: proposes a schema for some files, and merges it with others.

use std::{io::Read, path::PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use safestats_engine::{ColumnSpec, Schema};

use crate::{
    cli::{
        render::output,
        schema_file,
        source::{ReadingArgs, Source},
    },
    ingest, wire,
};

#[derive(Args)]
pub struct SchemaArgs {
    /// CSV, TSV or .xlsx files that the schema must fit, and .toml schemas that it must cover; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A column to keep as a key for joins; may be repeated
    #[arg(long = "key", value_name = "COLUMN")]
    keys: Vec<String>,
    #[command(flatten)]
    reading: ReadingArgs,
}

pub fn run(args: SchemaArgs, json: bool) -> Result<()> {
    let (mut known, mut sources) = (Vec::new(), Vec::new());
    for path in &args.files {
        let source = Source::new(path);
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
            known.push((source.name.clone(), read(&source)?));
        } else {
            sources.push(source);
        }
    }
    print(&propose(&sources, &known, &args.keys, &args.reading.options(false)?)?, json)
}

pub fn print(columns: &[ColumnSpec], json: bool) -> Result<()> {
    if json {
        output::message("Schema", &wire::schema_to_proto(columns))
    } else {
        output::text(&schema_file::render(columns))
    }
}

/// The schema in a TOML file.
pub fn read(source: &Source) -> Result<Schema> {
    let columns = schema_file::parse(&source.text()?).with_context(|| source.name.clone())?;
    Schema::new(&columns).with_context(|| source.name.clone())
}

/// Columns that fit all the sources and cover the `known` schemas. What the user should know about
/// them goes to stderr.
pub fn propose(
    sources: &[Source],
    known: &[(String, Schema)],
    keys: &[String],
    options: &ingest::Options,
) -> Result<Vec<ColumnSpec>> {
    let mut inputs = Vec::new();
    for source in sources {
        let input: Box<dyn Read> = source.open()?;
        inputs.push((source.name.clone(), input));
    }
    let proposal = ingest::propose(inputs, known, keys, options)?;
    output::notes(&proposal.notices);
    Ok(proposal.columns)
}
