//! A file as a header and the rows of data below it.

use std::{collections::HashMap, io::Read, vec};

use safestats_engine::{Domain, Schema, fold};

use super::{
    ReadError, counted,
    decode::Decoder,
    delimited::Delimited,
    header::{self, HeaderFinder},
    listed,
    options::Settings,
    record::{Record, Rows},
    workbook::{self, Workbook},
};

/// Bytes that tell a file's format.
const HEAD_BYTES: u64 = 1024;

const TOTAL_LABELS: [&str; 8] =
    ["total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "totaal"];

/// Hands the table in `input` to `consume`. It cannot be returned, since a sheet borrows its
/// workbook.
pub fn open<T>(
    mut input: impl Read,
    settings: &Settings,
    schema: Option<&Schema>,
    consume: impl FnOnce(Table<'_>) -> Result<T, ReadError>,
) -> Result<T, ReadError> {
    let mut head = Vec::new();
    input.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    let finder = HeaderFinder::new(schema);
    if head.starts_with(workbook::MAGIC) {
        let mut book = Workbook::new(head, input)?;
        let (name, notice) = book.choose_sheet(&settings.sheet, &finder)?;
        let mut sheet = book.sheet(&name)?;
        let mut table = Table::new(&mut sheet, None, &finder, schema)?;
        table.notices.extend(notice);
        consume(table)
    } else {
        let decoder = Decoder::new(head, input, settings.encoding, schema)?;
        let mut text = Delimited::new(decoder, settings.delimiter, &finder)?;
        let delimiter = text.delimiter();
        consume(Table::new(&mut text, Some(delimiter), &finder, schema)?)
    }
}

/// How often something was seen, and in which row first.
#[derive(Default)]
struct Sightings {
    count: u64,
    first_row: u64,
}

impl Sightings {
    fn add(&mut self, row: u64) {
        if self.count == 0 {
            self.first_row = row;
        }
        self.count += 1;
    }
}

pub struct Table<'a> {
    source: &'a mut dyn Rows,
    /// `None` in a workbook, where a cell cannot slip into another column.
    delimiter: Option<u8>,
    header: Record,
    /// Rows of data that were read in search of the header.
    read_ahead: vec::IntoIter<Record>,
    /// The number and the width of the first row of data.
    first: Option<(u64, usize)>,
    last_row: u64,
    has_unnamed_columns: bool,
    /// Whether a row that equals the header cannot be data.
    header_is_distinct: bool,
    /// Whether the schema has a category such as `total`.
    totals_are_data: bool,
    repeated_headers: Sightings,
    unnamed_values: Sightings,
    totals: Sightings,
    notices: Vec<String>,
}

impl<'a> Table<'a> {
    fn new(
        source: &'a mut dyn Rows,
        delimiter: Option<u8>,
        finder: &HeaderFinder,
        schema: Option<&Schema>,
    ) -> Result<Self, ReadError> {
        let mut rows = header::first_rows(source)?;
        let found = finder.find(&rows).ok_or_else(|| {
            ReadError::File("the file is empty; it needs a row of column names".into())
        })?;
        let read_ahead = rows.split_off(found.index + 1).into_iter();
        let header = rows.swap_remove(found.index);
        let mut notices = Vec::new();
        if !rows.is_empty() {
            let titles = counted(rows.len() as u64, "row");
            notices.push(format!("skipped {titles} above the header, which is row {}", header.row));
        }
        let columns = schema.map(Schema::columns).unwrap_or_default();
        let names = header.filled().count();
        Ok(Self {
            source,
            delimiter,
            read_ahead,
            first: None,
            last_row: header.row,
            has_unnamed_columns: names < header.width(),
            // A lone column `smoker` may well hold the value `smoker`.
            header_is_distinct: names > 1 || columns.iter().any(|c| c.domain == Domain::Key),
            totals_are_data: columns.iter().any(|column| match &column.domain {
                Domain::Category(values) => values.iter().any(|value| is_total_label(value)),
                _ => false,
            }),
            header,
            repeated_headers: Sightings::default(),
            unnamed_values: Sightings::default(),
            totals: Sightings::default(),
            notices,
        })
    }

    pub fn header(&self) -> &Record {
        &self.header
    }

    pub fn guessed_encoding(&self) -> Option<&'static str> {
        self.source.guessed_encoding()
    }

    /// Whether `1.234` is a plain decimal unless something says otherwise. Programs that write a
    /// decimal comma do not separate fields with commas.
    pub fn points_are_plain(&self) -> bool {
        self.delimiter.is_some_and(|delimiter| delimiter == b',' || self.header.width() == 1)
    }

    /// The positions at which the header has each name, folded.
    pub fn positions(&self) -> HashMap<String, Vec<usize>> {
        let mut positions: HashMap<String, Vec<usize>> = HashMap::new();
        for (position, name) in self.header.texts().enumerate() {
            if !name.is_empty() {
                positions.entry(fold(name)).or_default().push(position);
            }
        }
        positions
    }

    /// The position of each of the schema's columns.
    pub fn locate(&mut self, schema: &Schema) -> Result<Vec<usize>, ReadError> {
        let (mut positions, row) = (self.positions(), self.header.row);
        let (mut located, mut absent) = (Vec::new(), Vec::new());
        for column in schema.columns() {
            match positions.remove(&fold(&column.name)).as_deref() {
                None => absent.push(column.name.as_str()),
                Some(&[position]) => located.push(position),
                Some(_) => {
                    return Err(ReadError::File(format!(
                        "the header in row {row} has more than one column {:?}; rename the others",
                        column.name
                    )));
                }
            }
        }
        if !absent.is_empty() {
            return Err(ReadError::File(format!(
                "the file has no column {}; its header, in row {row}, has {}",
                listed(absent),
                listed(self.header.filled())
            )));
        }
        if !positions.is_empty() {
            let extra = self.header.filled().filter(|name| positions.contains_key(&fold(name)));
            self.notices.push(format!("skipped columns that the schema lacks: {}", listed(extra)));
        }
        Ok(located)
    }

    /// Puts the next row of data into `record`. Returns `false` at the end.
    pub fn next_row(&mut self, record: &mut Record) -> Result<bool, ReadError> {
        loop {
            if let Some(row) = self.read_ahead.next() {
                *record = row;
            } else if !self.source.next_row(record)? {
                return Ok(false);
            }
            if !(self.header_is_distinct && self.repeats_header(record)) {
                break;
            }
            self.repeated_headers.add(record.row);
        }
        if self.delimiter.is_some() {
            self.check_width(record)?;
        }
        if self.has_unnamed_columns || record.width() > self.header.width() {
            let unnamed = |position: usize| self.header.cell(position).text.is_empty();
            if record.texts().enumerate().any(|(at, text)| !text.is_empty() && unnamed(at)) {
                self.unnamed_values.add(record.row);
            }
        }
        if !self.totals_are_data && record.filled().next().is_some_and(is_total_label) {
            self.totals.add(record.row);
        }
        self.last_row = record.row;
        Ok(true)
    }

    fn repeats_header(&self, record: &Record) -> bool {
        let mut pairs = record.texts().zip(self.header.texts());
        pairs.all(|(text, name)| text.eq_ignore_ascii_case(name))
            && record.used_width() == self.header.used_width()
    }

    /// A field too many or too few moves values into other columns. Only empty fields at the end
    /// may differ from the header, and then alike in every row.
    fn check_width(&mut self, record: &Record) -> Result<(), ReadError> {
        let (width, header) = (record.width(), &self.header);
        let (first_row, first_width) = *self.first.get_or_insert((record.row, width));
        let overflows = width > header.width() && record.used_width() > header.width();
        let (other_row, other_width) = if overflows {
            (header.row, header.width())
        } else if width < header.used_width() {
            (header.row, header.used_width())
        } else if width != first_width {
            (first_row, first_width)
        } else {
            return Ok(());
        };
        Err(ReadError::File(format!(
            "row {} has {}, but row {other_row} has {other_width}; put values that contain the \
             delimiter in quotes, remove lines that are not data, or name the --delimiter",
            record.row,
            counted(width as u64, "field")
        )))
    }

    /// The notices, once every row has been read.
    pub fn finish(mut self) -> Result<Vec<String>, ReadError> {
        // A label in several rows is more likely an ordinary value.
        if self.totals.count == 1 {
            let row = self.totals.first_row;
            if row == self.last_row {
                return Err(ReadError::File(format!(
                    "row {row} looks like a row of totals, which would count as one more record; \
                     delete it, or move it up if it is a record"
                )));
            }
            self.notices.push(format!("row {row} was read as a record, but may hold totals"));
        }
        let sightings = [
            ("repeats of the header", &self.repeated_headers),
            ("values in columns without a name", &self.unnamed_values),
        ];
        for (what, seen) in sightings {
            if seen.count > 0 {
                let (rows, first) = (counted(seen.count, "row"), seen.first_row);
                self.notices.push(format!("skipped {what} in {rows}, first in row {first}"));
            }
        }
        if let Some(encoding) = self.source.guessed_encoding() {
            self.notices.push(format!(
                "the file is not in UTF-8 and was read as {encoding}, which is a guess; \
                 --encoding names another"
            ));
        }
        Ok(self.notices)
    }
}

fn is_total_label(text: &str) -> bool {
    let text = text.strip_suffix(':').unwrap_or(text);
    TOTAL_LABELS.iter().any(|label| text.eq_ignore_ascii_case(label))
}
