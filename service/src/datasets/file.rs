//! The file of an upload, as it streams in.

use std::{
    io::{self, Read},
    pin::Pin,
    time::Duration,
};

use bytes::{Buf, Bytes};
use prost::Message;
use safestats_engine::Schema;
use safestats_proto::v1;
use tokio::runtime::Handle;
use tokio_stream::{Stream, StreamExt};
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, FieldViolation, StatusExt};

use crate::{
    ingest::{self, Batch, Proposal, ReadError, Summary},
    secret::Secret,
    wire::{self, STATUS_BYTES, clipped},
};

/// How long a client may send nothing.
const IDLE: Duration = Duration::from_secs(120);

/// The rest of a file. It must end in an error if the client is cut off.
pub type Pieces = Pin<Box<dyn Stream<Item = Result<Bytes, Status>> + Send>>;

/// The file as a blocking reader.
pub(super) struct Input {
    piece: Bytes,
    pieces: Pieces,
    runtime: Handle,
    options: ingest::Options,
    /// The running [`Macs`].
    macs: [blake3::Hasher; 2],
}

/// What recognises an upload again.
pub(super) struct Macs {
    /// Of the file and all that was said of it.
    pub request: Vec<u8>,
    /// Of the file and its sheet alone.
    pub file: Vec<u8>,
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.is_empty() {
            let next = self
                .runtime
                .block_on(async { tokio::time::timeout(IDLE, self.pieces.next()).await });
            match next.unwrap_or_else(|_| {
                Some(Err(Status::deadline_exceeded(format!(
                    "the client sent nothing for {} s",
                    IDLE.as_secs()
                ))))
            }) {
                Some(piece) => self.piece = piece.map_err(io::Error::other)?,
                None => return Ok(0),
            }
        }
        let len = buffer.len().min(self.piece.len());
        self.piece.copy_to_slice(&mut buffer[..len]);
        self.macs.iter_mut().for_each(|mac| _ = mac.update(&buffer[..len]));
        Ok(len)
    }
}

impl Input {
    /// Takes the file's first bytes out of `header`.
    pub fn new(secret: &Secret, header: &mut v1::UploadRowsRequest, pieces: Pieces) -> Self {
        let piece = std::mem::take(&mut header.data);
        // These flags are no part of what is uploaded, so a repeat need not give them.
        let request = v1::UploadRowsRequest {
            accept_schema: false,
            dry_run: false,
            refusal_in_answer: false,
            ..header.clone()
        };
        let file = v1::UploadRowsRequest { sheet: header.sheet.clone(), ..Default::default() };
        let macs = [request, file]
            .map(|said| secret.upload_mac().update(&said.encode_length_delimited_to_vec()).clone());
        Self {
            piece,
            pieces: Box::pin(pieces.fuse()),
            runtime: Handle::current(),
            options: wire::options_from_proto(header),
            macs,
        }
    }

    /// Passes the file's cells to `sink`, a chunk at a time.
    pub fn load(
        mut self,
        schema: &Schema,
        sink: impl FnMut(Batch) -> io::Result<()>,
    ) -> Result<(Summary, Macs), ReadError> {
        let options = std::mem::take(&mut self.options);
        Ok((ingest::read(&mut self, schema, &options, schema.chunk_rows(), sink)?, self.finish()?))
    }

    /// A schema that fits the file.
    pub fn propose(mut self, keys: &[String]) -> Result<Proposal, ReadError> {
        let options = std::mem::take(&mut self.options);
        ingest::propose(vec![("the file".into(), Box::new(self))], &[], keys, &options)
    }

    pub fn finish(mut self) -> Result<Macs, ReadError> {
        io::copy(&mut self, &mut io::sink())?;
        let [request, file] = self.macs.map(|mac| mac.finalize().as_bytes().to_vec());
        Ok(Macs { request, file })
    }
}

/// A refusal may quote cells, so it goes to the uploader and nowhere else.
impl From<ReadError> for Status {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::Io(error) => error
                .downcast::<Status>()
                .unwrap_or_else(|error| Status::invalid_argument(error.to_string())),
            ReadError::File(message) => Status::invalid_argument(message),
            ReadError::Cells(faults) => {
                let violation = |cell: ingest::BadCell| {
                    FieldViolation::new(
                        format!("row {}, column {}", cell.row, clipped(&cell.column, 60)),
                        clipped(&cell.cause, 120),
                    )
                };
                let details = ErrorDetails::with_bad_request(
                    faults.first().into_iter().map(violation).collect::<Vec<_>>(),
                );
                Status::with_error_details(
                    Code::InvalidArgument,
                    faults.within(STATUS_BYTES),
                    details,
                )
            }
        }
    }
}
