//! `safestats dataset`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Subcommand;
use safestats_engine::{ColumnSpec, Schema};
use safestats_proto::v1;

use super::schema;
use crate::{
    cli::{
        Globals,
        client::Client,
        render::{output, table::Table},
        source::Source,
    },
    figures,
    ingest::counted,
    wire,
};

/// The most values of one category that `show` lists without `--json`.
const LISTED_VALUES: usize = 50;
const PEER_PENDING: &str =
    "The peer has yet to hear of it, and is told as soon as it can be reached.";

#[derive(Subcommand)]
pub enum DatasetCommand {
    /// Create an empty dataset at both organisations
    Create {
        /// The dataset's name
        name: String,
        /// Its schema in TOML, as `safestats schema` prints it; `-` is standard input
        #[arg(long, value_name = "FILE")]
        schema: PathBuf,
    },
    /// List the datasets
    List,
    /// Show a dataset's size and columns
    Show {
        /// The dataset's name
        name: String,
    },
    /// Print a dataset's schema as TOML
    Schema {
        /// The dataset's name
        name: String,
    },
    /// Widen a dataset's schema at both organisations. Stored rows keep their values
    Alter {
        /// The dataset's name
        name: String,
        /// The whole schema, with wider bounds, more decimals, further categories or new columns
        #[arg(long, value_name = "FILE")]
        schema: PathBuf,
    },
    /// List both organisations' uploads to a dataset, oldest first
    Uploads {
        /// The dataset's name
        name: String,
    },
    /// Remove one of this organisation's uploads at both organisations, and the joins made from it
    Withdraw {
        /// The dataset's name
        name: String,
        /// The upload's id, as `dataset uploads` shows it
        upload: String,
    },
    /// Delete a dataset, and those joined from it, at both organisations
    Delete {
        /// The dataset's name
        name: String,
    },
}

pub async fn run(command: DatasetCommand, globals: &Globals) -> Result<()> {
    let (client, json) = (&mut globals.connect().await?, globals.json);
    match command {
        DatasetCommand::Create { name, schema } => {
            let dataset =
                create(client, &name, &schema::read(&Source::new(&schema))?.specs()).await?;
            if json {
                return output::message("Dataset", &dataset);
            }
            output::text(&format!("Created dataset {}.", dataset.name))
        }
        DatasetCommand::List => list(client, json).await,
        DatasetCommand::Show { name } => show(&get(client, &name).await?, json),
        DatasetCommand::Schema { name } => {
            schema::print(&schema(client, &name).await?.specs(), json)
        }
        DatasetCommand::Alter { name, schema } => {
            let schema = Some(wire::canonical_schema(&schema::read(&Source::new(&schema))?));
            let dataset =
                client.alter_dataset(v1::AlterDatasetRequest { name, schema }).await?.into_inner();
            if json {
                return output::message("Dataset", &dataset);
            }
            output::text(&format!(
                "Altered dataset {}, which has {}.",
                dataset.name,
                counted(columns(&dataset).len() as u64, "column")
            ))
        }
        DatasetCommand::Uploads { name } => uploads(client, name, json).await,
        DatasetCommand::Withdraw { name, upload } => withdraw(client, name, upload, json).await,
        DatasetCommand::Delete { name } => delete(client, name, json).await,
    }
}

/// Creates an empty dataset.
pub async fn create(
    client: &mut Client,
    name: &str,
    columns: &[ColumnSpec],
) -> Result<v1::Dataset> {
    let schema = Some(wire::schema_to_proto(columns));
    let request = v1::CreateDatasetRequest { name: name.into(), schema };
    Ok(client.create_dataset(request).await?.into_inner())
}

/// Fetches a dataset's description.
pub async fn get(client: &mut Client, name: &str) -> Result<v1::Dataset, tonic::Status> {
    Ok(client.get_dataset(v1::GetDatasetRequest { name: name.into() }).await?.into_inner())
}

pub async fn schema(client: &mut Client, name: &str) -> Result<Schema> {
    let schema = get(client, name).await?.schema.context("the dataset has no schema")?;
    Ok(wire::schema_from_proto(&schema)?)
}

fn columns(dataset: &v1::Dataset) -> &[v1::Column] {
    dataset.schema.as_ref().map(|schema| schema.columns.as_slice()).unwrap_or_default()
}

async fn list(client: &mut Client, json: bool) -> Result<()> {
    let mut all = v1::ListDatasetsResponse::default();
    let mut request = v1::ListDatasetsRequest::default();
    loop {
        let page = client.list_datasets(request.clone()).await?.into_inner();
        all.datasets.extend(page.datasets);
        if page.next_page_token.is_empty() {
            break;
        }
        request.page_token = page.next_page_token;
    }
    all.datasets
        .iter()
        .filter(|dataset| !dataset.fault.is_empty())
        .for_each(|dataset| output::notice(&dataset.fault));
    if json {
        return output::list("ListDatasetsResponse", "datasets", &all);
    }
    let mut table = Table::with_header(&["name", "rows", "own rows", "columns", "created"]);
    for dataset in &all.datasets {
        table.row(&[
            dataset.name.clone(),
            dataset.rows().to_string(),
            dataset.own_rows().to_string(),
            columns(dataset).len().to_string(),
            figures::time(dataset.create_time),
        ]);
    }
    output::text(&table.render())
}

fn show(dataset: &v1::Dataset, json: bool) -> Result<()> {
    if json {
        return output::message("Dataset", dataset);
    }
    let mut facts = Table::default();
    facts.facts("dataset", &[&dataset.name]);
    facts.facts("rows", &[dataset.rows().to_string()]);
    facts.facts("own rows", &[dataset.own_rows().to_string()]);
    facts.facts("uploads", &[dataset.uploads.to_string()]);
    facts.facts("joined from", &dataset.sources);
    facts.facts("created", &[figures::time(dataset.create_time)]);
    let mut table = Table::with_header(&["column", "type", "values"]);
    for column in columns(dataset) {
        table.row(&[&column.name, &column.r#type, &admitted(column)]);
    }
    output::text(&format!("{}\n\n{}", facts.render(), table.render()))
}

/// What a column admits, in words.
fn admitted(column: &v1::Column) -> String {
    let (listed, unlisted) = column.values.split_at(column.values.len().min(LISTED_VALUES));
    let parts = [
        (!column.min.is_empty(), format!("{} to {}", column.min, column.max)),
        (!listed.is_empty(), listed.join(", ")),
        (!unlisted.is_empty(), format!("and {} more", unlisted.len())),
        (column.decimals > 0, format!("decimals: {}", column.decimals)),
        (!column.r#match.is_empty(), format!("match: {}", column.r#match)),
        (column.round, "rounded".into()),
        (column.required, "required".into()),
    ];
    let parts = parts.into_iter().filter(|(given, _)| *given).map(|(_, words)| words);
    parts.collect::<Vec<_>>().join("; ")
}

async fn delete(client: &mut Client, name: String, json: bool) -> Result<()> {
    let answer = client.delete_dataset(v1::DeleteDatasetRequest { name }).await?.into_inner();
    if answer.peer_pending {
        output::notice(PEER_PENDING);
    }
    if json {
        return output::list("DeleteDatasetResponse", "deleted", &answer);
    }
    output::text(&format!("Deleted {}.", answer.deleted.join(", ")))
}

async fn uploads(client: &mut Client, name: String, json: bool) -> Result<()> {
    let answer =
        client.list_uploads(v1::ListUploadsRequest { name: name.clone() }).await?.into_inner();
    if json {
        return output::list("ListUploadsResponse", "uploads", &answer);
    }
    let other = if get(client, &name).await?.sources.is_empty() { "the peer" } else { "a join" };
    let mut table = Table::with_header(&["upload", "rows", "by", "stored"]);
    for upload in answer.uploads {
        let (rows, by) =
            (upload.rows().to_string(), if upload.own() { "this organisation" } else { other });
        table.row(&[upload.id, rows, by.into(), figures::time(upload.create_time)]);
    }
    output::text(&table.render())
}

async fn withdraw(client: &mut Client, name: String, id: String, json: bool) -> Result<()> {
    let answer = client
        .withdraw_upload(v1::WithdrawUploadRequest { name, id: id.clone() })
        .await?
        .into_inner();
    if answer.peer_pending {
        output::notice(PEER_PENDING);
    }
    if json {
        return output::list("WithdrawUploadResponse", "deleted", &answer);
    }
    output::text(&match (answer.repeated, &answer.deleted[..]) {
        (true, _) => format!("Upload {id} had already been withdrawn."),
        (false, []) => format!("Withdrew upload {id}."),
        (false, joins) => format!(
            "Withdrew upload {id}, and deleted what was joined from it: {}.",
            joins.join(", ")
        ),
    })
}
