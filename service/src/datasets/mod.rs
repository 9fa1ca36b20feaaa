//! Datasets: creating and deleting them on both sides, uploading to them, and pinning versions.

mod shares;
mod upload;
mod version;

use prost::Message;
use safestats_engine::Schema;
use safestats_proto::{peer::v1 as peer, v1};
use tonic::Status;

pub use self::{
    shares::table,
    upload::{stage, upload},
    version::Pinned,
};
use crate::{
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

pub fn schema_of(dataset: &DatasetRow) -> Result<Schema, Status> {
    wire::schema_from_proto(&dataset.schema).map_err(|error| {
        Status::data_loss(format!("the stored schema of {} is corrupt: {error}", dataset.name))
    })
}

fn canonical(schema: Option<&v1::Schema>) -> Result<v1::Schema, Status> {
    let checked = wire::schema_from_proto(schema.unwrap_or(&v1::Schema::default()))
        .map_err(|error| Status::invalid_argument(error.to_string()))?;
    let schema = wire::canonical_schema(&checked);
    if schema.encoded_len() > SCHEMA_BYTES {
        return Err(Status::invalid_argument(format!(
            "a schema may take at most {SCHEMA_BYTES} bytes"
        )));
    }
    Ok(schema)
}

/// Takes a name for a dataset, or says who has it.
pub async fn reserve(
    node: &Node,
    new: NewDataset<'_>,
    actor: Option<&str>,
) -> Result<DatasetRow, Status> {
    check_name(new.name)?;
    // A join that has just failed may still hold the name.
    for abandoned in node.store.abandoned_datasets(0).await? {
        node.store.delete_dataset(&abandoned, Event::SERVICE).await?;
    }
    let (id, schema) = (new.id, new.schema);
    match node.store.add_dataset(new, actor, node.config.max_datasets).await? {
        holder if holder.id == id => Ok(holder),
        holder => {
            let how =
                if holder.schema == *schema { "the same schema" } else { "a different schema" };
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
    let (id, schema) = (new_id(), canonical(request.schema.as_ref())?);
    let dataset = reserve(
        node,
        NewDataset { id: &id, name: &request.name, schema: &schema, sources: None },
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
    let schema = canonical(request.schema.as_ref())?;
    reserve(
        node,
        NewDataset { id: &request.id, name: &request.name, schema: &schema, sources: None },
        Some(Event::PEER),
    )
    .await
    .map(drop)
}

pub async fn describe(node: &Node, dataset: DatasetRow) -> Result<v1::Dataset, Status> {
    let (uploads, mut sources) = (node.store.uploads(&dataset.id).await?, Vec::new());
    for source in &dataset.sources {
        sources.extend(node.store.dataset(source).await?.map(|source| source.name));
    }
    Ok(v1::Dataset {
        name: dataset.name,
        schema: Some(dataset.schema),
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
        sources,
    })
}

pub async fn delete(
    node: &Node,
    name: &str,
    actor: &str,
) -> Result<v1::DeleteDatasetResponse, Status> {
    let id = match node.store.dataset_id(&wire::clipped(name, 200)).await? {
        Some(id) => id,
        None => named(node, name).await?.id,
    };
    let deleted = node.store.delete_dataset(&id, actor).await?;
    node.wake_all();
    Ok(v1::DeleteDatasetResponse { deleted, peer_pending: !notices::delivered_soon(node).await })
}
