//! One party's view of a table: any rows of any column, read on demand.

use std::{
    collections::HashMap,
    ops::Range,
    sync::{Arc, Mutex, PoisonError},
};

use super::{
    Cells, ChunkId, Column, Domain, FIRST_LINEAGE_BITS, Lineage, Origin, Schema, Seed, Segment,
    layout::{Shift, shifted},
    shares::{BITS, POWERS},
    stored::{Fetch, Layouts},
};
use crate::{
    crypto::Bits,
    error::{Error, Result},
    gates::{Ctx, any},
};

/// Decoded chunks are kept up to this size, so that a small table is fetched only once.
pub(crate) const CACHE_BYTES: usize = 24 << 20;

/// Rows of a table.
pub(crate) struct Source<'a> {
    schema: &'a Schema,
    /// The other schemas that its uploads were stored under.
    earlier: &'a [Schema],
    /// Of a joined table, as this party sees it, unless it has the first release's layout.
    pub lineage: Option<&'a Lineage>,
    /// The uploads that have rows.
    uploads: Vec<Upload<'a>>,
    backing: Backing<'a>,
}

#[derive(Clone)]
struct Upload<'a> {
    /// Its number in the store.
    number: usize,
    rows: usize,
    origin: Origin,
    /// The schema that it was stored under, unless that is the table's.
    layout: Option<&'a Schema>,
}

enum Backing<'a> {
    /// With a `mask`, the chunks are this party's own and that is the peer's share of them.
    Stored {
        fetch: &'a Fetch<'a>,
        mask: Option<&'a Seed>,
        cache: Mutex<Cache>,
    },
    Memory(Vec<Cells>),
    /// Every cell is missing.
    Blank,
}

#[derive(Default)]
struct Cache {
    chunks: HashMap<(usize, ChunkId), Arc<Cells>>,
    bytes: usize,
}

impl<'a> Source<'a> {
    pub(super) fn stored(
        schema: &'a Schema,
        segments: &[Segment],
        layouts: &'a Layouts,
        fetch: &'a Fetch<'a>,
    ) -> Self {
        let mut source = Self::blank(schema, &layouts.schemas, segments);
        source.lineage = layouts.lineage.as_ref();
        for upload in &mut source.uploads {
            let layout = layouts.of_upload.get(upload.number).copied().flatten();
            upload.layout = layout.map(|layout| &layouts.schemas[layout]);
        }
        if !source.uploads.is_empty() {
            source.backing = Backing::Stored { fetch, mask: None, cache: Mutex::default() };
        }
        source
    }

    /// A table with these uploads and nothing in them, as a dry run needs.
    pub fn blank(schema: &'a Schema, earlier: &'a [Schema], segments: &[Segment]) -> Self {
        let upload = |(number, segment): (usize, &Segment)| Upload {
            number,
            rows: segment.rows as usize,
            origin: segment.origin.clone(),
            layout: None,
        };
        let uploads = segments.iter().enumerate().map(upload).filter(|upload| upload.rows > 0);
        Self { schema, earlier, lineage: None, uploads: uploads.collect(), backing: Backing::Blank }
    }

    /// Columns that count as an upload, without the extras that one stores.
    pub fn in_memory(schema: &'a Schema, columns: Vec<Cells>) -> Self {
        let segment = Segment { rows: columns[0].present.len() as u64, origin: Origin::Own };
        Self { backing: Backing::Memory(columns), ..Self::blank(schema, &[], &[segment]) }
    }

    /// Puts this party's uploads first, or else last. No statistic depends on the order of rows.
    pub fn with_own_first(mut self, first: bool) -> Self {
        self.uploads.sort_by_key(|upload| matches!(upload.origin, Origin::Own) != first);
        self
    }

    /// This party's share of each of the peer's uploads.
    pub fn peer_seeds(&self) -> impl Iterator<Item = &Seed> {
        self.uploads.iter().filter_map(|upload| match &upload.origin {
            Origin::Peer(seed) => Some(seed),
            _ => None,
        })
    }

    /// This party's own uploads: the place of each among all, and its rows.
    pub fn own_uploads(&self) -> impl Iterator<Item = (usize, usize)> {
        let own = self
            .uploads
            .iter()
            .enumerate()
            .filter(|(_, upload)| matches!(upload.origin, Origin::Own));
        own.map(|(place, upload)| (place, upload.rows))
    }

    /// Rows in each chunk of the upload at this place.
    pub fn chunk_rows(&self, place: usize) -> usize {
        self.uploads[place].layout.unwrap_or(self.schema).chunk_rows()
    }

    /// One of this party's own uploads in the clear, given the peer's share of it.
    pub fn unmasked<'b>(&'b self, place: usize, mask: &'b Seed) -> Source<'b> {
        let Backing::Stored { fetch, .. } = self.backing else {
            unreachable!("only stored rows are masked")
        };
        let (upload, backing) = (
            self.uploads[place].clone(),
            Backing::Stored { fetch, mask: Some(mask), cache: Mutex::default() },
        );
        Source {
            schema: self.schema,
            earlier: upload.layout.map_or(&[], std::slice::from_ref),
            lineage: None,
            uploads: vec![upload],
            backing,
        }
    }

    pub fn earlier(&self) -> &'a [Schema] {
        self.earlier
    }

    /// At least 1. One row of missing cells has the same statistics as no rows, and is no special
    /// case.
    pub fn rows(&self) -> usize {
        self.uploaded_rows().max(1)
    }

    /// The rows that were uploaded, which may be none.
    pub fn uploaded_rows(&self) -> usize {
        self.rows_by_origin().iter().sum::<u64>() as usize
    }

    /// The rows that this party uploaded, that the peer did, and that a join made.
    pub fn rows_by_origin(&self) -> [u64; 3] {
        self.uploads.iter().fold([0; 3], |[own, peer, joined], upload| match upload.origin {
            Origin::Own => [own + upload.rows as u64, peer, joined],
            Origin::Peer(_) => [own, peer + upload.rows as u64, joined],
            Origin::Joined => [own, peer, joined + upload.rows as u64],
        })
    }

    pub fn is_joined(&self) -> bool {
        self.uploads.iter().any(|upload| matches!(upload.origin, Origin::Joined))
    }

    /// Each upload's rows, and whether this party made it.
    pub fn owners(&self) -> impl Iterator<Item = (usize, bool)> {
        self.uploads.iter().map(|upload| (upload.rows, matches!(upload.origin, Origin::Own)))
    }

    /// The planes of a joined table's hidden column.
    pub fn hidden(&self) -> Result<Vec<Bits>> {
        Ok(self.stored_bits(self.schema.columns().len(), 0..self.rows())?.planes)
    }

    /// Which of some rows are no padding, unless it is public that none is. A join in the first
    /// release's layout does not say, so there it is the rows with any cell.
    pub fn real_rows(&self, ctx: &mut Ctx, rows: Range<usize>) -> Result<Option<Bits>> {
        let columns = self.schema.columns().len();
        let marks = match self.lineage {
            Some(_) => self.stored_bits(columns, rows)?.planes.split_off(1),
            None if self.is_joined() => (0..columns)
                .map(|column| self.present(column, rows.clone()))
                .collect::<Result<_>>()?,
            None => return Ok(self.uploads.is_empty().then(|| Bits::zeros(rows.len()))),
        };
        any(ctx, &marks).map(Some)
    }

    /// The presence and planes of some rows.
    /// It takes messages only if the column [has moved](Source::has_moved).
    pub fn bits(&self, ctx: &mut Ctx, column: usize, rows: Range<usize>) -> Result<Cells> {
        let cells = self.stored_bits(column, rows.clone())?;
        if !self.has_moved(column) {
            return Ok(cells);
        }
        let mut runs: Vec<(Range<usize>, Shift)> = Vec::new();
        for (upload, within) in self.parts(rows) {
            let (start, shift) =
                (runs.last().map_or(0, |(run, _)| run.end), self.shift(upload.layout, column));
            runs.push((start..start + within.len(), shift));
        }
        if runs.is_empty() {
            Ok(cells)
        } else {
            ctx.phase("table/shift", |ctx| shifted(ctx, cells, &runs))
        }
    }

    /// [`Source::bits`] of a column that has not moved.
    pub fn stored_bits(&self, column: usize, rows: Range<usize>) -> Result<Cells> {
        let width = self.width(column);
        self.read(column, BITS, rows, |cells, rows| {
            let mut cells = cells.slice(rows.clone());
            cells.planes.resize_with(width, || Bits::zeros(rows.len()));
            cells
        })
    }

    /// The presence alone.
    pub fn present(&self, column: usize, rows: Range<usize>) -> Result<Bits> {
        let present =
            |cells: &Cells, rows| Cells { present: cells.present.slice(rows), ..Cells::default() };
        Ok(self.read(column, BITS, rows, present)?.present)
    }

    /// [`Source::bits`], with the stored powers if every upload has them in the same rings.
    pub fn numbers(&self, ctx: &mut Ctx, column: usize, rows: Range<usize>) -> Result<Cells> {
        let (mut cells, domain) =
            (self.bits(ctx, column, rows.clone())?, &self.schema.columns()[column].domain);
        let mut stored = self.earlier.iter().filter_map(|layout| self.stored_as(layout, column));
        let alike = !self.has_moved(column)
            && stored.all(|(_, stored)| stored.domain.width() == domain.width());
        if matches!(domain, Domain::Number { .. })
            && alike
            && !self.is_joined()
            && !matches!(self.backing, Backing::Memory(_))
        {
            cells.powers = self.read(column, POWERS, rows, Cells::slice)?.powers;
        }
        Ok(cells)
    }

    /// Whether some upload has other steps for the column's values than the schema does.
    pub fn has_moved(&self, column: usize) -> bool {
        self.earlier.iter().any(|layout| self.shift(Some(layout), column) != Shift::none())
    }

    /// A column's place and description in an earlier schema, if that has it.
    fn stored_as(&self, layout: &'a Schema, column: usize) -> Option<(usize, &'a Column)> {
        let place = layout.find(&self.schema.columns().get(column)?.name)?;
        Some((place, &layout.columns()[place]))
    }

    fn shift(&self, layout: Option<&'a Schema>, column: usize) -> Shift {
        let stored = layout.and_then(|layout| self.stored_as(layout, column));
        // A long list of categories is not compared again for each batch.
        let stored = stored.filter(|(_, stored)| !matches!(stored.domain, Domain::Category(_)));
        let shift = stored
            .and_then(|(_, stored)| Shift::between(stored, &self.schema.columns()[column]).ok());
        shift.unwrap_or_else(Shift::none)
    }

    /// Planes of a column, or of the hidden one.
    pub fn width(&self, column: usize) -> usize {
        let hidden = || self.lineage.map_or(FIRST_LINEAGE_BITS, Lineage::width);
        self.schema.columns().get(column).map_or_else(hidden, |column| column.domain.width())
    }

    /// The uploads that have some of the `rows`, each with those rows as it numbers them.
    fn parts(&self, rows: Range<usize>) -> impl Iterator<Item = (&Upload<'a>, Range<usize>)> {
        let parts = self.uploads.iter().scan(0, move |end, upload| {
            let start = std::mem::replace(end, *end + upload.rows);
            Some((
                upload,
                rows.start.clamp(start, *end) - start..rows.end.clamp(start, *end) - start,
            ))
        });
        parts.filter(|(_, within)| !within.is_empty())
    }

    fn read(
        &self,
        column: usize,
        part: u8,
        rows: Range<usize>,
        slice: impl Fn(&Cells, Range<usize>) -> Cells,
    ) -> Result<Cells> {
        let blank = |rows: usize| Cells::blank(part, rows, self.width(column));
        match &self.backing {
            Backing::Memory(columns) => return Ok(slice(&columns[column], rows)),
            Backing::Blank => return Ok(blank(rows.len())),
            Backing::Stored { .. } => {}
        }
        let mut cells = Cells::default();
        for (upload, wanted) in self.parts(rows) {
            let (place, width) = match upload.layout.map(|layout| self.stored_as(layout, column)) {
                None => (column, self.width(column)),
                Some(Some((place, stored))) => (place, stored.domain.width()),
                Some(None) => {
                    cells.append(slice(&blank(wanted.len()), 0..wanted.len()));
                    continue;
                }
            };
            let step = upload.layout.unwrap_or(self.schema).chunk_rows();
            for index in wanted.start / step..wanted.end.div_ceil(step) {
                let (first, id) =
                    (index * step, ChunkId { column: place as u32, index: index as u32, part });
                let len = step.min(upload.rows - first);
                cells.append(slice(
                    &*self.chunk(upload, id, len, width)?,
                    wanted.start.saturating_sub(first)..len.min(wanted.end - first),
                ));
            }
        }
        Ok(cells)
    }

    fn chunk(&self, upload: &Upload, id: ChunkId, rows: usize, width: usize) -> Result<Arc<Cells>> {
        let Backing::Stored { fetch, mask, cache } = &self.backing else {
            unreachable!("only stored rows have chunks")
        };
        let cache = || cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(chunk) = cache().chunks.get(&(upload.number, id)) {
            return Ok(chunk.clone());
        }
        let wrong = || {
            Error::Corrupt(format!(
                "chunk {} of column {} has the wrong length",
                id.index,
                id.column + 1
            ))
        };
        let mut chunk = match &upload.origin {
            Origin::Peer(seed) => Cells::expand(seed, id, rows, width),
            _ => {
                Cells::decode(&fetch(upload.number, id)?, id.part, rows, width).ok_or_else(wrong)?
            }
        };
        if let Some(seed) = mask {
            chunk.unmask(&Cells::expand(seed, id, rows, width));
        }
        let (chunk, cache) = (Arc::new(chunk), &mut *cache());
        if cache.bytes + chunk.bytes_in_memory() > CACHE_BYTES {
            *cache = Cache::default();
        }
        cache.bytes += chunk.bytes_in_memory();
        cache.chunks.insert((upload.number, id), chunk.clone());
        Ok(chunk)
    }
}
