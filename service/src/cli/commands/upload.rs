//! `safestats upload`: streams a file to this organisation's own service.

use std::{
    io::{self, IsTerminal, Read},
    mem,
    path::PathBuf,
    slice, thread,
};

use anyhow::{Result, bail, ensure};
use clap::{Args, ValueEnum};
use safestats_engine::{ColumnSpec, Schema};
use safestats_proto::v1;
use tokio::sync::{mpsc, oneshot};
use tokio_stream::{StreamExt, wrappers::ReceiverStream};
use tonic::{Code, Status};

use super::{dataset, schema};
use crate::{
    cli::{
        Globals,
        client::{self, Client},
        render::{output, progress},
        schema_file,
        source::{ReadingArgs, Source},
    },
    ingest::{self, Options, counted},
    wire,
};

const PIECE_BYTES: usize = 256 << 10;
const QUEUED_PIECES: usize = 4;

#[derive(Args)]
pub struct UploadArgs {
    /// The dataset's name
    name: String,
    /// A CSV, TSV or .xlsx file, which may be compressed with gzip; `-` is standard input
    file: PathBuf,
    /// Makes the upload safe to repeat: the same id never appends twice
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
    /// What to do with a cell that does not fit its column
    #[arg(long, value_enum, default_value = "refuse")]
    bad_cells: BadCells,
    /// Upload even if the dataset now takes columns, or reads them as types, that it did not at
    /// this organisation's last upload
    #[arg(long)]
    accept_schema: bool,
    /// Withdraw all of this organisation's other rows in the same step
    #[arg(long, conflicts_with = "create")]
    replace: bool,
    /// Read the file and report as an upload would, and store nothing
    #[arg(long)]
    dry_run: bool,
    /// Create the dataset first, with a schema proposed from the file
    #[arg(long)]
    create: bool,
    /// With --create, a column to keep as a key for joins; may be repeated
    #[arg(long = "key", value_name = "COLUMN", requires = "create")]
    keys: Vec<String>,
    /// With --create, publish the schema without asking
    #[arg(long, short = 'y')]
    yes: bool,
    #[command(flatten)]
    reading: ReadingArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum BadCells {
    /// Refuse the upload
    Refuse,
    /// Store the cell as a missing value
    Missing,
}

pub async fn run(args: UploadArgs, globals: &Globals) -> Result<()> {
    let client = &mut globals.connect().await?;
    let options = args.reading.options(args.bad_cells == BadCells::Missing)?;
    let mut source = Source::new(&args.file);
    if args.create {
        source = source.repeatable()?;
        let columns = propose(client, &args.name, &source, &args.keys, &options).await?;
        if args.dry_run {
            return report(&rehearse(args.name, &columns, &source, &options)?, globals.json);
        }
        confirm(args.yes)?;
        dataset::create(client, &args.name, &columns).await?;
    }
    let header = v1::UploadRowsRequest {
        request_id: args.request_id.unwrap_or_default(),
        accept_schema: args.accept_schema,
        replace: args.replace,
        dry_run: args.dry_run,
        ..wire::options_to_proto(&args.name, options)
    };
    let sent = send(client, header, &source).await;
    // After an interruption the rows may yet be stored, so the dataset stays.
    let refused = |error: &anyhow::Error| !error.downcast_ref().is_some_and(client::interrupted);
    if args.create && sent.as_ref().is_err_and(refused) {
        match delete_if_empty(client, &args.name).await {
            Ok(true) => output::notice("The new dataset has been deleted again."),
            Ok(false) | Err(_) => output::notice("The new dataset remains."),
        }
    }
    report(&sent?, globals.json)
}

/// Proposes a schema for a new dataset, and shows what that makes public.
async fn propose(
    client: &mut Client,
    name: &str,
    source: &Source,
    keys: &[String],
    options: &Options,
) -> Result<Vec<ColumnSpec>> {
    match dataset::get(client, name).await {
        Ok(_) => bail!("the dataset {name} exists already; to append to it, leave out --create"),
        Err(status) if status.code() == Code::NotFound => {}
        Err(status) => return Err(status.into()),
    }
    let columns = schema::propose(slice::from_ref(source), &[], keys, options)?;
    output::notice(&format!(
        "The peer will see the dataset's name, the number of rows, and this schema:\n\n{}\n",
        schema_file::render(&columns)
    ));
    Ok(columns)
}

fn confirm(confirmed: bool) -> Result<()> {
    if !confirmed && io::stdin().is_terminal() {
        output::notice("Create the dataset and upload the file? [y/N]");
        let mut answer = String::new();
        io::stdin().read_line(&mut answer)?;
        let agreed = matches!(answer.trim().to_lowercase().as_str(), "y" | "yes");
        ensure!(agreed, "not confirmed; nothing was sent");
    }
    Ok(())
}

/// A dry run for a dataset that does not exist, and so that the service cannot make.
fn rehearse(
    dataset: String,
    columns: &[ColumnSpec],
    source: &Source,
    options: &Options,
) -> Result<v1::Upload> {
    let schema = Schema::new(columns)?;
    let ingest::Summary { rows, bad_cells, notices } =
        ingest::read(source.open()?, &schema, options, schema.chunk_rows(), |_| Ok(()))?;
    Ok(v1::Upload {
        dataset,
        rows: Some(rows),
        bad_cells,
        notices,
        dry_run: true,
        ..Default::default()
    })
}

/// Someone else may have uploaded to the new dataset meanwhile, and must not lose their rows.
async fn delete_if_empty(client: &mut Client, name: &str) -> Result<bool, Status> {
    let empty = dataset::get(client, name).await?.rows() == 0;
    if empty {
        client.delete_dataset(v1::DeleteDatasetRequest { name: name.into() }).await?;
    }
    Ok(empty)
}

/// Appends the source's rows to the dataset that `first` names.
pub async fn send(
    client: &mut Client,
    first: v1::UploadRowsRequest,
    source: &Source,
) -> Result<v1::Upload> {
    let (first, bar) = (
        v1::UploadRowsRequest { refusal_in_answer: true, ..first },
        progress::upload(source.size()),
    );
    let input = bar.wrap_read(source.open()?);
    let (pieces, queue) = mpsc::channel(QUEUED_PIECES);
    let (fail, failure) = oneshot::channel::<io::Error>();
    thread::spawn(move || {
        if let Err(error) = read_pieces(input, first, &pieces) {
            let _ = fail.send(error);
        }
    });
    // The service stores whatever precedes a clean end. So only the reader's `None` ends the
    // stream; if the reader fails, the stream hangs and the call is cancelled by being dropped.
    let stream = ReceiverStream::new(queue).chain(tokio_stream::pending()).map_while(|piece| piece);
    let outcome = tokio::select! {
        answer = client.upload_rows(stream) => {
            answer.map(tonic::Response::into_inner).map_err(anyhow::Error::new)
        }
        Ok(error) = failure => Err(anyhow::Error::new(error).context(source.unreadable())),
    };
    bar.finish_and_clear();
    let upload = outcome?;
    if upload.refusal.is_empty() {
        Ok(upload)
    } else {
        Err(Status::invalid_argument(upload.refusal).into())
    }
}

/// Queues the input piece by piece, the first in `message`, and then `None`.
fn read_pieces(
    mut input: impl Read,
    mut message: v1::UploadRowsRequest,
    pieces: &mpsc::Sender<Option<v1::UploadRowsRequest>>,
) -> io::Result<()> {
    loop {
        let mut data = Vec::with_capacity(PIECE_BYTES);
        let length = input.by_ref().take(PIECE_BYTES as u64).read_to_end(&mut data)?;
        message.data = data.into();
        // A closed queue means that the call has ended, and its answer says why.
        if pieces.blocking_send(Some(mem::take(&mut message))).is_err() || length < PIECE_BYTES {
            let _ = pieces.blocking_send(None);
            return Ok(());
        }
    }
}

fn report(upload: &v1::Upload, json: bool) -> Result<()> {
    output::notes(&upload.notices);
    if json {
        return output::message("Upload", upload);
    }
    let (append, withdraw, delete, store) = match (upload.repeated, upload.dry_run) {
        (true, _) => ("This request had already appended", "It withdrew", "It deleted", "stored"),
        (false, true) => (
            "Nothing was stored. An upload would append",
            "It would withdraw",
            "It would delete",
            "that it would store",
        ),
        (false, false) => ("Appended", "Withdrew", "Deleted", "stored"),
    };
    let id = if upload.id.is_empty() {
        String::new()
    } else {
        format!(" The upload's id is {}.", upload.id)
    };
    output::text(&format!(
        "{append} {} to {}.{id}",
        counted(upload.rows(), "row"),
        upload.dataset
    ))?;
    if !upload.replaced.is_empty() {
        output::text(&format!(
            "{withdraw} {}.",
            counted(upload.replaced.len() as u64, "earlier upload")
        ))?;
    }
    if upload.rows() == 0 && !upload.replaced.is_empty() {
        output::notice("note: the file has no rows, so it leaves this organisation with none");
    }
    if !upload.deleted.is_empty() {
        output::text(&format!(
            "{delete} what was joined from those rows: {}.",
            upload.deleted.join(", ")
        ))?;
    }
    if upload.bad_cells > 0 {
        output::text(&format!("Bad cells {store} as missing: {}.", upload.bad_cells))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Broken;

    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("the disk is gone"))
        }
    }

    /// Whether reading succeeds, and the length of each piece.
    fn queued(input: impl Read) -> (bool, Vec<Option<usize>>) {
        let (pieces, mut queue) = mpsc::channel(QUEUED_PIECES);
        let succeeded = read_pieces(input, v1::UploadRowsRequest::default(), &pieces).is_ok();
        let queued = std::iter::from_fn(|| queue.try_recv().ok());
        (succeeded, queued.map(|piece| piece.map(|piece| piece.data.len())).collect())
    }

    #[test]
    fn only_a_whole_file_is_followed_by_the_end() {
        let file = || io::repeat(b'1').take(PIECE_BYTES as u64 + 1);
        assert_eq!(queued(file()), (true, vec![Some(PIECE_BYTES), Some(1), None]));
        assert_eq!(queued(file().chain(Broken)), (false, vec![Some(PIECE_BYTES)]));
    }
}
