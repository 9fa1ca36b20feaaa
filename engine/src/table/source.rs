//! One party's view of a version of a dataset: any rows of any column, read on demand.

use std::{collections::HashMap, ops::Range};

use super::{
    Cells, ChunkId, Domain, LINEAGE_BITS, Schema, Seed,
    shares::{BITS, POWERS},
};
use crate::{
    crypto::Bits,
    error::{Error, Result},
};

/// Decoded chunks are kept up to this size, so that a small table is fetched only once.
const CACHE_BYTES: usize = 24 << 20;

/// Where an upload's shares are.
#[derive(Clone, Debug)]
pub enum Origin {
    /// This party uploaded it, and stores chunks.
    Own,
    /// The peer uploaded it, and this party stores a seed.
    Peer(Seed),
    /// A join made it, and both parties store chunks.
    Joined,
}

/// The rows of one upload.
#[derive(Clone, Debug)]
pub struct Segment {
    pub rows: u64,
    pub origin: Origin,
}

/// Fetches stored chunks.
pub trait ChunkStore {
    /// The bytes of a chunk of the table's `segment`-th upload, checked against damage.
    fn fetch(&mut self, segment: usize, id: ChunkId) -> Result<Vec<u8>>;
}

/// The shares that one party holds of a table.
pub struct Table {
    schema: Schema,
    segments: Vec<Segment>,
    rows: usize,
    is_empty: bool,
    backing: Backing,
}

enum Backing {
    Stored {
        store: Box<dyn ChunkStore>,
        cache: HashMap<(usize, ChunkId), Cells>,
        cached_bytes: usize,
    },
    Memory(Vec<Cells>),
}

impl Table {
    /// The uploads in order. Both parties must list the same ones.
    pub fn new(schema: Schema, segments: Vec<Segment>, store: Box<dyn ChunkStore>) -> Self {
        let rows = segments.iter().map(|segment| segment.rows as usize).sum();
        if rows == 0 {
            // One row of missing cells has the same statistics as no rows, and is no special case.
            let blank = |width: usize| Cells {
                present: Bits::zeros(1),
                planes: vec![Bits::zeros(1); width],
                powers: Vec::new(),
            };
            let columns =
                schema.columns().iter().map(|column| blank(column.domain.width())).collect();
            return Self { is_empty: true, ..Self::in_memory(schema, columns) };
        }
        Self {
            schema,
            segments,
            rows,
            is_empty: false,
            backing: Backing::Stored { store, cache: HashMap::new(), cached_bytes: 0 },
        }
    }

    /// Columns that belong to neither party.
    pub(crate) fn in_memory(schema: Schema, columns: Vec<Cells>) -> Self {
        Self {
            schema,
            segments: Vec::new(),
            rows: columns[0].present.len(),
            is_empty: false,
            backing: Backing::Memory(columns),
        }
    }

    pub(crate) fn schema(&self) -> &Schema {
        &self.schema
    }

    /// At least 1.
    pub(crate) fn rows(&self) -> usize {
        self.rows
    }

    /// The rows that were uploaded, which may be none.
    pub(crate) fn uploaded_rows(&self) -> usize {
        if self.is_empty { 0 } else { self.rows }
    }

    pub(crate) fn is_joined(&self) -> bool {
        self.segments.iter().any(|segment| matches!(segment.origin, Origin::Joined))
    }

    /// Which rows this party uploaded. It is public.
    pub(crate) fn own_rows(&self) -> Bits {
        let mut own = Bits::default();
        self.segments.iter().for_each(|segment| {
            own.append(&Bits::filled(matches!(segment.origin, Origin::Own), segment.rows as usize))
        });
        own.append(&Bits::zeros(self.rows - own.len()));
        own
    }

    /// The presence and planes of some rows. The column after the last is a joined table's lineage.
    pub(crate) fn bits(&mut self, column: usize, rows: Range<usize>) -> Result<Cells> {
        self.read(column, BITS, rows)
    }

    /// The same, with whatever powers are stored.
    pub(crate) fn numbers(&mut self, column: usize, rows: Range<usize>) -> Result<Cells> {
        let mut cells = self.bits(column, rows.clone())?;
        let is_number = matches!(self.schema.columns()[column].domain, Domain::Number { .. });
        if is_number && !self.is_joined() && matches!(self.backing, Backing::Stored { .. }) {
            cells.powers = self.read(column, POWERS, rows)?.powers;
        }
        Ok(cells)
    }

    fn read(&mut self, column: usize, part: u8, rows: Range<usize>) -> Result<Cells> {
        let (store, cache, cached_bytes) = match &mut self.backing {
            Backing::Memory(columns) => return Ok(columns[column].slice(rows)),
            Backing::Stored { store, cache, cached_bytes } => (store, cache, cached_bytes),
        };
        let width =
            self.schema.columns().get(column).map_or(LINEAGE_BITS, |column| column.domain.width());
        let (step, mut cells, mut end) = (self.schema.chunk_rows(), Cells::default(), 0);
        for (number, segment) in self.segments.iter().enumerate() {
            let start = end;
            end += segment.rows as usize;
            let wanted = rows.start.clamp(start, end) - start..rows.end.clamp(start, end) - start;
            for index in
                (wanted.start / step..wanted.end.div_ceil(step)).filter(|_| !wanted.is_empty())
            {
                let (first, id) =
                    (index * step, ChunkId { column: column as u32, index: index as u32, part });
                let len = step.min(end - start - first);
                if !cache.contains_key(&(number, id)) {
                    let chunk = match &segment.origin {
                        Origin::Peer(seed) => Cells::expand(seed, id, len, width),
                        _ => Cells::decode(&store.fetch(number, id)?, part, len, width)
                            .ok_or_else(|| {
                                Error::Corrupt(format!(
                                    "chunk {index} of column {} has the wrong length",
                                    column + 1
                                ))
                            })?,
                    };
                    *cached_bytes += chunk.bytes_in_memory();
                    if *cached_bytes > CACHE_BYTES {
                        cache.clear();
                        *cached_bytes = chunk.bytes_in_memory();
                    }
                    cache.insert((number, id), chunk);
                }
                cells.append(
                    cache[&(number, id)]
                        .slice(wanted.start.saturating_sub(first)..len.min(wanted.end - first)),
                );
            }
        }
        Ok(cells)
    }
}
