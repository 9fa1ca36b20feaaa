//! `safestats join`: makes a dataset from two that describe the same people.

use anyhow::Result;
use clap::Args;
use safestats_proto::v1::{self, join_datasets_request::Method};

use super::{Globals, job, output, results};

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
    /// Match rows on this key column
    #[arg(long, value_name = "COLUMN", required_unless_present = "by_position")]
    on: Option<String>,
    /// Match the first row with the first, and so on
    #[arg(long, conflicts_with = "on")]
    by_position: bool,
    /// Print the job's id instead of waiting for the dataset
    #[arg(long)]
    no_wait: bool,
    /// Makes the command safe to repeat: the same id gives the same job
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
}

pub async fn run(args: JoinArgs, globals: &Globals) -> Result<()> {
    let client = &mut globals.connect().await?;
    let request = v1::JoinDatasetsRequest {
        name: args.name.clone(),
        left: args.left,
        right: args.right,
        method: Some(args.on.map_or(Method::ByPosition(args.by_position), Method::On)),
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
