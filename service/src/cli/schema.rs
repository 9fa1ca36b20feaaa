//! `safestats schema`: proposes a schema for some files.

use std::{io::Read, path::PathBuf};

use anyhow::Result;
use clap::Args;
use safestats_engine::ColumnSpec;

use super::{
    output, schema_file,
    source::{ReadingArgs, Source},
};
use crate::{ingest, wire};

#[derive(Args)]
pub struct SchemaArgs {
    /// CSV, TSV or .xlsx files that the schema must fit; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A column to keep as a key for joins; may be repeated
    #[arg(long = "key", value_name = "COLUMN")]
    keys: Vec<String>,
    #[command(flatten)]
    reading: ReadingArgs,
}

pub fn run(args: SchemaArgs, json: bool) -> Result<()> {
    let sources: Vec<Source> = args.files.iter().map(|path| Source::new(path)).collect();
    let columns = propose(&sources, &args.keys, &args.reading.options(false))?;
    if json {
        output::message("Schema", &wire::schema_to_proto(&columns))
    } else {
        output::text(&schema_file::render(&columns))
    }
}

/// Columns that fit all the sources. What the user should know about them goes to stderr.
pub fn propose(
    sources: &[Source],
    keys: &[String],
    options: &ingest::Options,
) -> Result<Vec<ColumnSpec>> {
    let mut inputs = Vec::new();
    for source in sources {
        let input: Box<dyn Read> = source.open()?;
        inputs.push((source.name.clone(), input));
    }
    let proposal = ingest::propose(inputs, keys, options)?;
    output::notes(&proposal.notices);
    Ok(proposal.columns)
}
