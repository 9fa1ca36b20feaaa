//! `safestats join`: makes a dataset from two that describe the same people.

use anyhow::Result;
use clap::{Args, ValueEnum};
use safestats_proto::v1::{self, join_datasets_request::Method};

use super::{job, stat::Protocol};
use crate::cli::{
    Globals,
    render::{output, results},
};

#[derive(Args)]
pub struct JoinArgs {
    /// The name of the dataset to make
    name: String,
    /// The dataset whose keys are unique
    #[arg(long, value_name = "DATASET")]
    left: String,
    /// The dataset whose keys may repeat
    #[arg(long, value_name = "DATASET")]
    right: String,
    /// Match rows on this key column, or on LEFT=RIGHT; may be repeated
    #[arg(long, value_name = "COLUMN", required_unless_present = "by_position")]
    on: Vec<String>,
    /// Match the first row with the first, and so on
    #[arg(long, conflicts_with = "on")]
    by_position: bool,
    /// Keep this side's rows that have no match, with the other side's cells missing
    #[arg(long, value_name = "SIDE", conflicts_with = "by_position")]
    keep: Option<Keep>,
    /// Keep the key in the result, which can then be joined again
    #[arg(long, conflicts_with = "by_position")]
    keep_key: bool,
    /// Keep at most the first K right rows of each key
    #[arg(long, value_name = "K", conflicts_with = "by_position")]
    max_rows_per_key: Option<u32>,
    /// With anything but auto, no owner reads its rows, and the keys are sorted [default: auto]
    #[arg(long, hide_possible_values = true)]
    protocol: Option<Protocol>,
    /// Print the job's id instead of waiting for the dataset
    #[arg(long)]
    no_wait: bool,
    /// Makes the command safe to repeat: the same id gives the same job
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Keep {
    Left,
    Right,
    Both,
}

pub async fn run(args: JoinArgs, globals: &Globals) -> Result<()> {
    let client = &mut globals.connect().await?;
    let (mut keys, keep) = (
        args.on.into_iter(),
        args.keep.map(|side| match side {
            Keep::Left => v1::Keep::Left,
            Keep::Right => v1::Keep::Right,
            Keep::Both => v1::Keep::Both,
        }),
    );
    let request = v1::JoinDatasetsRequest {
        name: args.name.clone(),
        left: args.left,
        right: args.right,
        method: Some(keys.next().map_or(Method::ByPosition(args.by_position), Method::On)),
        also_on: keys.collect(),
        keep: keep.unwrap_or_default().into(),
        keep_key: args.keep_key,
        max_rows_per_key: args.max_rows_per_key,
        protocol: args.protocol.map(v1::Protocol::from).unwrap_or_default().into(),
        request_id: args.request_id.unwrap_or_default(),
    };
    let submitted = client.join_datasets(request).await?.into_inner();
    let Some(job) = job::see_through(client, submitted, !args.no_wait, globals.json).await? else {
        return Ok(());
    };
    output::text(&format!("Created dataset {}.", args.name))?;
    results::note_cost(&job);
    Ok(())
}
