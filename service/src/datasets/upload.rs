//! An upload, from the client's bytes to shares on both sides. The plaintext passes through memory
//! a chunk at a time, and is never written anywhere.

use std::{io, sync::Arc};

use safestats_engine::{Seed, Splitter, limits};
use safestats_proto::{
    peer::v1::{PingRequest, StageUploadRequest, StageUploadResponse},
    v1,
};
use tokio::{sync::mpsc, task::spawn_blocking};
use tonic::Status;

use super::{
    file::{Input, Macs, Pieces},
    version::as_the_peer_has,
};
use crate::{
    ingest::{ReadError, Summary},
    node::Node,
    notices,
    secret::{is_id, new_id},
    store::{Commit, Committed, DatasetRow, Receipt, Staged, UploadOrigin, after},
};

/// The longest [`v1::Upload::refusal`].
const REFUSAL_BYTES: usize = 1 << 20;

/// An upload that has passed the checks that need no file.
struct Admitted<'a> {
    node: &'a Node,
    dataset: DatasetRow,
    header: v1::UploadRowsRequest,
    /// The columns that it takes from the file.
    columns: v1::Schema,
    actor: &'a str,
}

/// Appends a file, whose first bytes are in `header`, to the dataset that `header` names.
pub async fn upload(
    node: Arc<Node>,
    mut header: v1::UploadRowsRequest,
    pieces: Pieces,
    actor: String,
) -> Result<v1::Upload, Status> {
    let dataset = super::named(&node, &header.name).await?;
    if !dataset.sources.is_empty() {
        return Err(Status::failed_precondition(format!(
            "{} was made by a join, and takes no uploads",
            dataset.name
        )));
    }
    if !header.keys.is_empty() {
        return Err(Status::invalid_argument(
            "keys is for ProposeSchema; an upload takes its keys from the schema",
        ));
    }
    if v1::BadCells::try_from(header.bad_cells).is_err() {
        return Err(Status::invalid_argument("bad_cells is not a known choice"));
    }
    header.bad_cells = header.bad_cells.max(v1::BadCells::Refuse.into());
    let (input, dry_run) = (Input::new(&node.secret, &mut header, pieces), header.dry_run);
    let _turn = node.upload_turns.acquire().await;

    let upload = match node.store.receipt(super::request_id(&header.request_id)?).await? {
        Some(earlier) => {
            repeat(earlier, &spawn_blocking(|| input.finish()).await.map_err(crashed)??.request)?
        }
        None => {
            let columns = super::changed::check(&node, &dataset, &header, &actor).await?;
            let admitted = Admitted { node: &node, dataset, header, columns, actor: &actor };
            if dry_run { admitted.rehearse(input).await? } else { admitted.store(input).await? }
        }
    };
    if dry_run || !upload.refusal.is_empty() {
        return Ok(v1::Upload { dry_run, ..upload });
    }
    if !upload.replaced.is_empty() {
        super::settle(&node).await;
    }
    notices::deliver(&node).await.map_err(|status| {
        let cause = status.message();
        Status::unavailable(format!("the rows are stored, and the peer will have them once it is back; do not send them again without the same request_id ({cause})"))
    })?;
    Ok(upload)
}

/// Proposes a schema for a file that comes as an upload's does, and keeps nothing of it.
pub async fn propose(
    node: Arc<Node>,
    mut header: v1::UploadRowsRequest,
    pieces: Pieces,
) -> Result<v1::SchemaProposal, Status> {
    let input = Input::new(&node.secret, &mut header, pieces);
    let _turn = node.upload_turns.acquire().await;
    let proposal = spawn_blocking(move || input.propose(&header.keys)).await.map_err(crashed)??;
    Ok(v1::SchemaProposal {
        schema: Some(crate::wire::schema_to_proto(&proposal.columns)),
        notices: proposal.notices,
    })
}

/// The answer to an upload whose request id is that of an `earlier` one.
fn repeat(earlier: Receipt, mac: &[u8]) -> Result<v1::Upload, Status> {
    if earlier.mac != mac {
        return Err(Status::already_exists(
            "this request_id was used for an upload with a different file, dataset or options",
        ));
    }
    Ok(v1::Upload { repeated: true, ..earlier.upload })
}

fn crashed(_: tokio::task::JoinError) -> Status {
    Status::internal("reading the file failed unexpectedly; nothing was stored")
}

/// Renews an upload's lease until the service stops.
async fn hold_lease(node: &Node, id: &str) -> Status {
    while node
        .stopping
        .run_until_cancelled(tokio::time::sleep(node.config.lease() / 4))
        .await
        .is_some()
    {
        let _ = node.store.renew_upload(id, after(node.config.lease())).await;
    }
    Status::unavailable("the service is stopping; send the file again")
}

impl Admitted<'_> {
    /// The answer to a file that was not read.
    fn refuse(&self, error: ReadError) -> Result<v1::Upload, Status> {
        match error {
            ReadError::Cells(faults) if self.header.refusal_in_answer => Ok(v1::Upload {
                refusal: faults.within(REFUSAL_BYTES),
                ..self.answer("", &Summary::default())
            }),
            error => Err(error.into()),
        }
    }

    /// Without notices, which quote the file and so are not stored.
    fn answer(&self, id: &str, summary: &Summary) -> v1::Upload {
        v1::Upload {
            id: id.into(),
            dataset: self.dataset.name.clone(),
            rows: Some(summary.rows),
            bad_cells: summary.bad_cells,
            ..Default::default()
        }
    }

    /// The notice for a file that the dataset holds, and that is to be appended as the upload `id`.
    async fn twice(&self, macs: &Macs, id: &str) -> Result<Option<String>, Status> {
        let (name, earlier) = (
            &self.dataset.name,
            self.node.store.upload_of_file(&self.dataset.id, &macs.file, &macs.request).await?,
        );
        Ok(earlier.filter(|_| !self.header.replace).map(|earlier| match id {
            "" => format!("{name} already holds this file, as upload {earlier}, so its rows would count twice until you withdraw one"),
            _ => format!("{name} already held this file, as upload {earlier}, so its rows now count twice; to undo that, run `safestats dataset withdraw {name} {id}`, or if this was a correction, withdraw {earlier}"),
        }))
    }

    async fn rehearse(&self, input: Input) -> Result<v1::Upload, Status> {
        let (store, schema) = (&self.node.store, super::schema_of(self.node, &self.dataset).await?);
        let reading = spawn_blocking(move || input.load(&schema, |_| Ok(())));
        let (summary, macs) = match reading.await.map_err(crashed)? {
            Ok(read) => read,
            Err(error) => return self.refuse(error),
        };
        let (mut upload, held) =
            (self.answer("", &summary), store.uploads(&self.dataset.id).await?);
        crate::store::fits(
            held.len() as u64 + 1,
            summary.rows + held.iter().map(|held| held.rows).sum::<u64>(),
        )?;
        if self.header.replace {
            upload.replaced = held
                .into_iter()
                .filter(|held| held.origin == UploadOrigin::Own)
                .map(|held| held.id)
                .collect();
            upload.deleted = store.joins_of_own_uploads(&self.dataset.id).await?;
        }
        upload.notices = summary.notices.into_iter().chain(self.twice(&macs, "").await?).collect();
        Ok(upload)
    }

    /// [`Admitted::append`] under a lease.
    async fn store(&self, input: Input) -> Result<v1::Upload, Status> {
        let (node, id) = (self.node, new_id());
        node.peer.call(|mut peer| async move { peer.ping(PingRequest {}).await }).await?;
        node.store
            .begin_upload(&id, &self.dataset.id, UploadOrigin::Own, after(node.config.lease()))
            .await?;
        let appended = tokio::select! {
            appended = self.append(&id, input) => appended,
            status = hold_lease(node, &id) => Err(status),
        };
        if !appended.as_ref().is_ok_and(|upload| upload.id == id) {
            // This does nothing to an upload that was committed. If it fails, the lease runs out.
            let _ = node.store.abort_upload(&id, i64::MAX).await;
        }
        appended
    }

    /// Writes the shares, stages the peer's, and commits, unless another upload takes the request id first.
    async fn append(&self, id: &str, input: Input) -> Result<v1::Upload, Status> {
        let Self { node, dataset, header, columns, actor } = self;
        // One batch is stored while the next is read.
        let (schema, (batches, mut queue)) =
            (super::schema_of(node, dataset).await?, mpsc::channel(1));
        let mut splitter =
            Splitter::new(schema.clone()).map_err(|error| Status::internal(error.to_string()))?;
        let splitting = spawn_blocking(move || {
            let mut rows = 0;
            let read = input.load(&schema, |batch| {
                rows += batch[0].len() as u64;
                batches
                    .blocking_send((rows, splitter.split(&batch)))
                    .map_err(|_| io::Error::other("the upload was stopped"))
            });
            read.map(|read| (read, splitter.into_seed()))
        });
        while let Some((rows, chunks)) = queue.recv().await {
            node.store.put_chunks(id, rows, chunks, node.config.max_stored_bytes()).await?;
        }
        let ((summary, macs), seed) = match splitting.await.map_err(crashed)? {
            Ok(split) => split,
            Err(error) => return self.refuse(error),
        };

        if dataset.revision > 0 {
            // The peer may not yet know of the schema.
            notices::deliver(node).await?;
        }
        let stage = |mut peer: crate::peer::Client| {
            let request = StageUploadRequest {
                dataset_id: dataset.id.clone(),
                upload_id: id.into(),
                rows: summary.rows,
                seed: seed.0.to_vec(),
                revision: dataset.revision,
                schema_digest: dataset.schema_digest(),
                replaces: header.replace,
            };
            async move { peer.stage_upload(request).await }
        };
        let peer_place = node.peer.call(stage).await?.last_position;
        drop(seed);

        let twice = self.twice(&macs, id).await?;
        let commit = Commit {
            dataset,
            columns,
            request_id: super::request_id(&header.request_id)?,
            receipt: Receipt { mac: macs.request.clone(), upload: self.answer(id, &summary) },
            file_mac: &macs.file,
            replaces: header.replace,
            peer_place,
            actor,
        };
        match node.store.commit_upload(commit).await? {
            Committed::Now(upload) => Ok(v1::Upload {
                notices: summary.notices.into_iter().chain(twice).collect(),
                ..upload
            }),
            Committed::Earlier(earlier) => repeat(earlier, &macs.request),
        }
    }
}

/// Holds this side's share of the peer's upload.
pub async fn stage(
    node: &Node,
    request: StageUploadRequest,
) -> Result<StageUploadResponse, Status> {
    let seed = <[u8; 32]>::try_from(request.seed)
        .ok()
        .filter(|_| is_id(&request.upload_id) && request.rows <= limits::ROWS);
    let seed = Seed(
        seed.ok_or_else(|| Status::invalid_argument("the upload's id, size or seed is malformed"))?
            .into(),
    );
    let Some(dataset) =
        node.store.dataset(&request.dataset_id).await?.filter(|dataset| dataset.sources.is_empty())
    else {
        let here = node.config.organisation();
        return Err(Status::failed_precondition(format!(
            "{here} does not have this dataset: it was deleted, or created again with a different schema, or lost in a restore from an older backup"
        )));
    };
    let revision =
        as_the_peer_has(node, &dataset, request.revision, &request.schema_digest).await?.revision;
    let staged = Staged {
        id: &request.upload_id,
        dataset_id: &dataset.id,
        revision,
        rows: request.rows,
        seed: &seed,
        replaces: request.replaces,
    };
    Ok(StageUploadResponse { last_position: node.store.stage_seed(staged).await? })
}
