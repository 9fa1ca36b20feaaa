//! Datasets: creating, altering and deleting them on both sides, their uploads, and pinning versions.

pub mod alter;
mod changed;
mod file;
mod shares;
mod upload;
mod version;
mod withdraw;

use prost::Message;
use safestats_engine::Schema;
use safestats_proto::{peer::v1 as peer, v1};
use tonic::Status;

pub use self::{
    file::Pieces,
    shares::table,
    upload::{propose, stage, upload},
    version::Pinned,
    withdraw::{list_uploads, withdraw},
};
use crate::{
    janitor,
    node::Node,
    notices,
    secret::{is_id, new_id},
    store::{DatasetRow, Event, NewDataset, UploadOrigin},
    wire::{self, clipped},
};

const NAME_CHARS: usize = 64;
/// So that a dataset's description fits one gRPC message.
const SCHEMA_BYTES: usize = 3 << 20;
const REQUEST_ID_CHARS: usize = 128;

pub fn check_name(name: &str) -> Result<(), Status> {
    let allowed = |c: char| c.is_alphanumeric() || "_-.".contains(c);
    if name.starts_with(char::is_alphanumeric)
        && name.chars().all(allowed)
        && name.chars().count() <= NAME_CHARS
    {
        return Ok(());
    }
    Err(Status::invalid_argument(format!(
        "a dataset's name is 1 to {NAME_CHARS} letters, digits, _, - and ., and starts with a letter or digit; {:?} is not one",
        clipped(name, NAME_CHARS)
    )))
}

/// `None` for a request without one.
pub fn request_id(id: &str) -> Result<Option<&str>, Status> {
    if id.chars().count() > REQUEST_ID_CHARS || id.contains(char::is_control) {
        return Err(Status::invalid_argument(format!(
            "a request_id is at most {REQUEST_ID_CHARS} characters, none of them a control character"
        )));
    }
    Ok((!id.is_empty()).then_some(id))
}

pub async fn named(node: &Node, name: &str) -> Result<DatasetRow, Status> {
    let missing = || {
        Status::not_found(format!(
            "there is no dataset {:?}; `dataset list` shows those there are",
            clipped(name, NAME_CHARS)
        ))
    };
    node.store.dataset_named(name).await?.ok_or_else(missing)
}

fn corrupt(dataset: &DatasetRow, cause: impl std::fmt::Display) -> Status {
    Status::data_loss(format!(
        "the stored schema of {} is corrupt: {cause}; restore the database, or delete the dataset",
        dataset.name
    ))
}

fn stored_schema(dataset: &DatasetRow) -> Result<v1::Schema, Status> {
    let schema =
        v1::Schema::decode(&dataset.columns[..]).ok().filter(|schema| !schema.columns.is_empty());
    schema.ok_or_else(|| corrupt(dataset, "it does not decode"))
}

pub async fn schema_of(node: &Node, dataset: &DatasetRow) -> Result<Schema, Status> {
    let dataset = dataset.clone();
    node.think(move || {
        let schema = wire::schema_from_proto(&stored_schema(&dataset)?)
            .map_err(|error| corrupt(&dataset, error))?;
        Ok(if dataset.verbatim_keys { schema.with_verbatim_keys() } else { schema })
    })
    .await
}

/// A schema that someone has sent, checked, and in the form in which it is stored.
fn canonical(schema: Option<v1::Schema>) -> Result<(Schema, v1::Schema), Status> {
    let checked = wire::schema_from_proto(&schema.unwrap_or_default())
        .map_err(|error| Status::invalid_argument(error.to_string()))?;
    let schema = wire::canonical_schema(&checked);
    if schema.encoded_len() > SCHEMA_BYTES {
        return Err(Status::invalid_argument(format!(
            "a schema may take at most {SCHEMA_BYTES} bytes"
        )));
    }
    Ok((checked, schema))
}

/// Takes a name for a dataset, or says who has it.
pub async fn reserve(
    node: &Node,
    new: NewDataset<'_>,
    actor: Option<&str>,
) -> Result<DatasetRow, Status> {
    check_name(new.name)?;
    // A join that has just failed may still hold the name.
    node.store.delete_abandoned_datasets(0).await?;
    let (id, schema) = (new.id, new.schema);
    match node.store.add_dataset(new, actor, node.config.max_datasets).await? {
        holder if holder.id == id => Ok(holder),
        holder => {
            let how = if holder.columns == schema.encode_to_vec() {
                "the same schema"
            } else {
                "a different schema"
            };
            Err(Status::already_exists(format!(
                "a dataset named {} already exists, with {how}",
                holder.name
            )))
        }
    }
}

pub async fn create(
    node: &Node,
    request: v1::CreateDatasetRequest,
    actor: &str,
) -> Result<v1::Dataset, Status> {
    let (id, schema) = (new_id(), node.think(|| canonical(request.schema)).await?.1);
    let dataset = reserve(
        node,
        NewDataset { id: &id, name: &request.name, schema: &schema, sources: &[], lineage: None },
        None,
    )
    .await?;
    let message =
        &peer::CreateDatasetRequest { id: id.clone(), name: request.name, schema: Some(schema) };
    let created = async {
        // The peer may not yet know that an earlier dataset of this name was deleted.
        notices::deliver(node).await?;
        node.peer
            .call(|mut peer| async move { peer.create_dataset(message.clone()).await })
            .await?;
        Ok(node.store.activate_dataset(&dataset, actor).await?)
    };
    if let Err(status) = created.await {
        node.store.delete_dataset(&id, Event::SERVICE).await?;
        return Err(status);
    }
    describe(node, dataset).await
}

pub async fn create_for_peer(
    node: &Node,
    request: peer::CreateDatasetRequest,
) -> Result<(), Status> {
    if !is_id(&request.id) {
        return Err(Status::invalid_argument("the dataset's id is malformed"));
    }
    let schema = node.think(|| canonical(request.schema)).await?.1;
    reserve(
        node,
        NewDataset {
            id: &request.id,
            name: &request.name,
            schema: &schema,
            sources: &[],
            lineage: None,
        },
        Some(Event::PEER),
    )
    .await
    .map(drop)
}

pub async fn describe(node: &Node, dataset: DatasetRow) -> Result<v1::Dataset, Status> {
    Ok(v1::Dataset { schema: Some(stored_schema(&dataset)?), ..outline(node, dataset).await? })
}

/// The same for a list, in which one damaged dataset must not hide the others.
pub async fn describe_or_fault(node: &Node, dataset: DatasetRow) -> Result<v1::Dataset, Status> {
    let schema = stored_schema(&dataset);
    let fault = schema.as_ref().err().map(|status| status.message().into()).unwrap_or_default();
    Ok(v1::Dataset { schema: schema.ok(), fault, ..outline(node, dataset).await? })
}

async fn outline(node: &Node, dataset: DatasetRow) -> Result<v1::Dataset, Status> {
    let uploads = node.store.uploads(&dataset.id).await?;
    Ok(v1::Dataset {
        sources: dataset.source_names(),
        name: dataset.name,
        rows: Some(uploads.iter().map(|upload| upload.rows).sum()),
        own_rows: Some(
            uploads
                .iter()
                .filter(|upload| upload.origin == UploadOrigin::Own)
                .map(|upload| upload.rows)
                .sum(),
        ),
        uploads: uploads.len() as u32,
        create_time: wire::timestamp(dataset.created_ms),
        ..Default::default()
    })
}

pub async fn delete(
    node: &Node,
    name: &str,
    actor: &str,
) -> Result<v1::DeleteDatasetResponse, Status> {
    let deleted = node.store.delete_dataset(&named(node, name).await?.id, actor).await?;
    Ok(v1::DeleteDatasetResponse { deleted, peer_pending: !settle(node).await })
}

/// Follows up a removal, so that a small one is done for good by the time of the answer. Returns
/// whether the peer has heard of it.
async fn settle(node: &Node) -> bool {
    node.wake_all();
    tokio::join!(notices::delivered_soon(node), janitor::purge(node, notices::BRIEFLY)).0
}
