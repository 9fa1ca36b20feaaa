//! Reads a file under a schema, in batches of steps.

use std::{
    io::{self, Read},
    mem,
};

use safestats_engine::{Domain, Schema};

use super::{
    BadCell, Batch, ReadError, Summary,
    column::ColumnReader,
    counted, limits,
    options::{Options, Settings},
    record::Record,
    table,
};

/// Reads `input`, blocking, and calls `sink` with batches of `batch_rows` rows. The last may be
/// shorter, but is never empty.
///
/// A file can be refused at its very end, so the batches count only once this returns `Ok`.
pub fn read(
    input: impl Read,
    schema: &Schema,
    options: &Options,
    batch_rows: usize,
    sink: impl FnMut(Batch) -> io::Result<()>,
) -> Result<Summary, ReadError> {
    let settings = Settings::new(options)?;
    table::open(input, &settings, Some(schema), |mut table| {
        let located = schema.columns().iter().zip(table.locate(schema)?);
        let mut loader = Loader {
            readers: located.map(|(column, at)| ColumnReader::new(column, at, &settings)).collect(),
            points_are_plain: table.points_are_plain(),
            bad_cells_missing: options.bad_cells_missing,
            held: Vec::new(),
            held_bytes: 0,
            batch: vec![Vec::new(); schema.columns().len()],
            batch_rows,
            sink,
            rows: 0,
            refused: BadCells::default(),
            dropped: BadCells::default(),
            notices: Vec::new(),
        };
        let mut record = Record::default();
        while table.next_row(&mut record)? {
            if let Some(encoding) = table.guessed_encoding() {
                loader.check_keys(&record, encoding)?;
            }
            loader.accept(&record)?;
        }
        loader.finish(table.finish()?)
    })
}

#[derive(Default)]
struct BadCells {
    first: Vec<BadCell>,
    total: u64,
}

impl BadCells {
    fn add(&mut self, row: u64, column: &str, cause: String) {
        self.total += 1;
        if self.first.len() < limits::LISTED_CELLS {
            self.first.push(BadCell { row, column: column.to_owned(), cause });
        }
    }
}

struct Loader<'a, S> {
    readers: Vec<ColumnReader<'a>>,
    points_are_plain: bool,
    bad_cells_missing: bool,
    /// The rows from an ambiguous cell on, which wait for a later cell to settle it.
    held: Vec<Record>,
    held_bytes: usize,
    batch: Batch,
    batch_rows: usize,
    sink: S,
    rows: u64,
    /// Cells that refuse the file. Reading goes on, to count them.
    refused: BadCells,
    /// Cells that are read as missing.
    dropped: BadCells,
    notices: Vec<String>,
}

impl<S: FnMut(Batch) -> io::Result<()>> Loader<'_, S> {
    /// A wrong code page shows as an unknown category or name, but a key would just hash wrongly.
    fn check_keys(&self, record: &Record, encoding: &str) -> Result<(), ReadError> {
        let mut keys = self.readers.iter().filter(|reader| reader.column.domain == Domain::Key);
        match keys.find(|reader| !record.cell(reader.position).text.is_ascii()) {
            None => Ok(()),
            Some(reader) => Err(ReadError::File(format!(
                "row {}, column {:?}: this key depends on the file's encoding, which is not UTF-8 \
                 and can only be guessed; give --encoding, perhaps {encoding}",
                record.row, reader.column.name
            ))),
        }
    }

    fn accept(&mut self, record: &Record) -> Result<(), ReadError> {
        let mut waiting = false;
        for reader in &mut self.readers {
            reader.observe(record.row, record.cell(reader.position));
            waiting |= reader.evidence.is_waiting();
        }
        if !waiting && self.held.is_empty() {
            return self.load(record);
        }
        self.held_bytes += record.footprint();
        self.held.push(record.clone());
        if !waiting || self.held_bytes > limits::HELD_BYTES {
            self.release()?;
        }
        Ok(())
    }

    /// Stops waiting, and loads the rows that were held.
    fn release(&mut self) -> Result<(), ReadError> {
        let shown: Vec<_> = self.readers.iter().filter_map(|r| r.evidence.settled()).collect();
        for reader in &mut self.readers {
            let name = &reader.column.name;
            self.notices.extend(reader.evidence.settle(name, &shown, self.points_are_plain)?);
        }
        self.held_bytes = 0;
        mem::take(&mut self.held).iter().try_for_each(|record| self.load(record))
    }

    fn load(&mut self, record: &Record) -> Result<(), ReadError> {
        for (reader, cells) in self.readers.iter_mut().zip(&mut self.batch) {
            match reader.read(record.cell(reader.position)) {
                Ok(step) => cells.push(step),
                Err(cause) => {
                    let tolerated = self.bad_cells_missing && !reader.column.required;
                    let list = if tolerated { &mut self.dropped } else { &mut self.refused };
                    list.add(record.row, &reader.column.name, cause);
                    cells.push(None);
                }
            }
        }
        self.rows += 1;
        if self.batched_rows() >= self.batch_rows {
            self.flush()?;
        }
        Ok(())
    }

    fn batched_rows(&self) -> usize {
        self.batch.first().map_or(0, Vec::len)
    }

    fn flush(&mut self) -> io::Result<()> {
        let fresh = self.batch.iter().map(|cells| Vec::with_capacity(cells.len())).collect();
        let batch = mem::replace(&mut self.batch, fresh);
        if self.refused.total == 0 { (self.sink)(batch) } else { Ok(()) }
    }

    fn finish(mut self, mut notices: Vec<String>) -> Result<Summary, ReadError> {
        self.release()?;
        if self.refused.total > 0 {
            return Err(ReadError::Cells { first: self.refused.first, total: self.refused.total });
        }
        if self.batched_rows() > 0 {
            self.flush()?;
        }
        notices.append(&mut self.notices);
        for reader in &self.readers {
            notices.extend(reader.notices());
        }
        let BadCells { first, total } = self.dropped;
        if total > 0 {
            let place = |cell: &BadCell| format!("row {}, column {:?}", cell.row, cell.column);
            let places = first.iter().map(place).collect::<Vec<_>>().join("; ");
            let more = if total > first.len() as u64 { "; ..." } else { "" };
            notices.push(format!("read {} as missing: {places}{more}", counted(total, "bad cell")));
        }
        Ok(Summary { rows: self.rows, bad_cells: total, notices })
    }
}
