//! A file as a header and the rows of data below it.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::Read,
    vec,
};

use safestats_engine::{Domain, Schema, fold};

use super::{
    ReadError,
    clutter::{self, Clutter, Sieve},
    counted,
    decode::Decoder,
    delimited::Delimited,
    gzip,
    header::{self, HeaderFinder},
    listed,
    mapping::{MappedColumn, Mapping},
    options::Settings,
    quoted,
    record::{Record, Rows},
    spelling,
    workbook::{self, Workbook},
};

/// Bytes that tell a file's format.
const HEAD_BYTES: u64 = 1024;

const TOTAL_LABELS: [&str; 8] =
    ["total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "totaal"];

const SUMMARY_LABELS: [&str; 4] = ["all", "overall", "mean", "average"];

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
    let input: Box<dyn Read> = if head.starts_with(gzip::MAGIC) {
        let mut unpacked =
            gzip::Unpacked::new(std::io::Cursor::new(std::mem::take(&mut head)).chain(input));
        unpacked.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        Box::new(unpacked)
    } else {
        Box::new(input)
    };
    let finder = HeaderFinder::new(schema, &settings.mapping);
    if head.starts_with(workbook::MAGIC) {
        let mut book = Workbook::new(head, input)?;
        let (name, notice) = book.choose_sheet(&settings.sheet, &finder)?;
        let has_keys = schema.is_some_and(|schema| {
            schema.columns().iter().any(|column| column.domain == Domain::Key)
        });
        let zero_padded = if has_keys { book.zero_padded(&name)? } else { BTreeSet::new() };
        let mut sheet = book.sheet(&name)?;
        let mut table = Table::new(&mut sheet, None, &finder, schema)?;
        table.notices.extend(notice);
        table.zero_padded = zero_padded;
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
    mapping: &'a Mapping,
    mapped: Vec<MappedColumn<'a>>,
    sieve: Sieve,
    has_row_names: bool,
    /// The first row of data, if it may describe the columns instead.
    pub second_header: Option<u64>,
    /// The positions at which a workbook shows numbers with zeros in front.
    pub zero_padded: BTreeSet<usize>,
    /// Rows of data that were read in search of the header.
    read_ahead: vec::IntoIter<Record>,
    /// The number and the width of the first row of data.
    first: Option<(u64, usize)>,
    /// The numbers of the last row of data, and of the last row of any kind.
    last_row: u64,
    last_read: u64,
    /// The rows of data so far, and the sum of those that closing lines have stated.
    rows: u64,
    stated_rows: Option<u64>,
    has_unnamed_columns: bool,
    /// Whether a row that equals the header cannot be data.
    header_is_distinct: bool,
    /// Whether the schema has a category such as `total`.
    totals_are_data: bool,
    /// What was passed over, by its name in a notice.
    skipped: BTreeMap<&'static str, Sightings>,
    totals: Sightings,
    /// Records that begin as a comment or a summary does.
    doubtful: Sightings,
    notices: Vec<String>,
}

impl<'a> Table<'a> {
    fn new(
        source: &'a mut dyn Rows,
        delimiter: Option<u8>,
        finder: &HeaderFinder<'a>,
        schema: Option<&Schema>,
    ) -> Result<Self, ReadError> {
        let (mut rows, last_read) = header::first_rows(source, finder.mapping)?;
        let found = finder.find(&rows).ok_or_else(|| {
            ReadError::File("the file is empty; it needs a row of column names".into())
        })?;
        let below = rows.split_off(found.index + 1);
        let header = rows.swap_remove(found.index);
        let mut notices = Vec::new();
        if !rows.is_empty() {
            let titles = counted(rows.len() as u64, "row");
            notices.push(format!("skipped {titles} above the header, which is row {}", header.row));
        }
        let idle = finder.mapping.idle_renames(&header);
        if !idle.is_empty() {
            notices.push(format!("the header has no {} to rename", listed(idle)));
        }
        let sieve = Sieve::new(schema, &rows, &header, &below);
        let data: Vec<&Record> = below.iter().filter(|row| sieve.sift(row).is_none()).collect();
        let has_row_names =
            delimiter.is_some_and(|delimiter| clutter::has_row_names(&header, &data, delimiter));
        if has_row_names {
            notices.push(format!("each row has one field more than the header, so its first was skipped as its name, and its second read as {}", quoted(header.cell(0).text)));
        } else if clutter::are_numbered(&header, &data) {
            notices.push("the rows count from 1 and end in a field more than the header; if those numbers are row names, add a name for them to the header".into());
        }
        let second_header = below
            .first()
            .filter(|row| sieve.sift(row).is_none() && clutter::describes_columns(&below))
            .map(|row| row.row);
        let columns = schema.map(Schema::columns).unwrap_or_default();
        let names = header.filled().count();
        Ok(Self {
            source,
            delimiter,
            mapping: finder.mapping,
            mapped: Vec::new(),
            sieve,
            has_row_names,
            second_header,
            zero_padded: BTreeSet::new(),
            read_ahead: below.into_iter(),
            rows: 0,
            stated_rows: None,
            first: None,
            last_row: header.row,
            last_read,
            has_unnamed_columns: names < header.width(),
            // A lone column `smoker` may well hold the value `smoker`.
            header_is_distinct: names > 1 || columns.iter().any(|c| c.domain == Domain::Key),
            totals_are_data: columns.iter().any(|column| match &column.domain {
                Domain::Category(values) => values.iter().any(|value| is_total_label(value)),
                _ => false,
            }),
            header,
            skipped: BTreeMap::new(),
            totals: Sightings::default(),
            doubtful: Sightings::default(),
            notices,
        })
    }

    pub fn header_row(&self) -> u64 {
        self.header.row
    }

    /// What each of the header's cells is read as.
    pub fn names(&self) -> Vec<&str> {
        self.header.texts().map(|name| self.mapping.renamed(name)).collect()
    }

    pub fn counts_from_1904(&self) -> bool {
        self.source.counts_from_1904()
    }

    pub fn guessed_encoding(&self) -> Option<&'static str> {
        self.source.guessed_encoding()
    }

    /// Whether `1.234` is a plain decimal unless something says otherwise. Programs that write a
    /// decimal comma do not separate fields with commas.
    pub fn points_are_plain(&self) -> bool {
        self.delimiter.is_some_and(|delimiter| delimiter == b',' || self.header.width() == 1)
    }

    /// Has the cells at a position recoded as those of the column with this name.
    pub fn read_as(&mut self, position: usize, name: &str) {
        self.mapped.extend(self.mapping.of_column(name, position));
    }

    /// The position of each of the schema's columns. One that is omitted lies beyond every row.
    pub fn locate(&mut self, schema: &Schema) -> Result<Vec<usize>, ReadError> {
        let wanted: Vec<&str> =
            schema.columns().iter().map(|column| column.name.as_str()).collect();
        let unknown = self.mapping.unknown_columns(wanted.iter().copied());
        if !unknown.is_empty() {
            return Err(ReadError::File(format!(
                "--recode and --omit take a column as the schema names it, and it has no {}",
                listed(unknown)
            )));
        }
        let (names, row) = (self.names(), self.header.row);
        let (mut located, mut absent, mut respelt, mut extra) =
            (Vec::new(), Vec::new(), Vec::new(), names.clone());
        for (name, found) in wanted.iter().copied().zip(spelling::places(&wanted, &names)) {
            found.iter().for_each(|&position| extra[position] = "");
            match found[..] {
                _ if self.mapping.omits(name) => located.push(usize::MAX),
                [] => absent.push(name),
                [position] => {
                    located.push(position);
                    respelt.extend(
                        (fold(names[position]) != fold(name))
                            .then(|| format!("{} as {}", quoted(names[position]), quoted(name))),
                    );
                }
                _ => {
                    return Err(ReadError::File(format!(
                        "the header in row {row} has more than one column {name:?}; rename the others"
                    )));
                }
            }
        }
        if !absent.is_empty() && self.header.width() == 1 && wanted.len() > 1 {
            return Err(ReadError::File(format!(
                "the file has no column {}, and its header is the one field {}; name its --delimiter, such as ' ', or export a table of fixed widths again as CSV",
                listed(absent),
                listed(self.header.filled())
            )));
        }
        if !absent.is_empty() {
            return Err(ReadError::File(format!(
                "the file has no column {}; --rename 'OLD=NEW' reads another in its place, and --omit leaves it missing. The header, in row {row}, has {}",
                listed(absent),
                listed(self.header.filled())
            )));
        }
        let extra = listed(extra.into_iter().filter(|name| !name.is_empty()));
        self.notices.extend(
            (!respelt.is_empty()).then(|| format!("read the columns {}", respelt.join(", "))),
        );
        self.notices.extend(
            (!extra.is_empty()).then(|| format!("skipped columns that the schema lacks: {extra}")),
        );
        for (name, &position) in
            wanted.iter().zip(&located).filter(|(_, position)| **position != usize::MAX)
        {
            self.read_as(position, name);
        }
        Ok(located)
    }

    /// What a row is, unless it is data.
    fn sift(&mut self, record: &Record) -> Option<&'static str> {
        if self.header_is_distinct && self.repeats_header(record) {
            return Some("repeats of the header");
        }
        let clutter = self.sieve.sift(record)?;
        if let Clutter::Footer(Some(rows)) = clutter {
            self.stated_rows = Some(rows.saturating_add(self.stated_rows.unwrap_or(0)));
        }
        Some(clutter.name())
    }

    /// Puts the next row of data into `record`. Returns `false` at the end.
    pub fn next_row(&mut self, record: &mut Record) -> Result<bool, ReadError> {
        loop {
            if let Some(row) = self.read_ahead.next() {
                *record = row;
            } else if !self.source.next_row(record)? {
                return Ok(false);
            } else {
                self.last_read = record.row;
                if self.mapping.skips(record.row) {
                    continue;
                }
            }
            let Some(what) = self.sift(record) else { break };
            self.skipped.entry(what).or_default().add(record.row);
        }
        if self.has_row_names {
            record.drop_first_cell();
        }
        if self.delimiter.is_some() {
            self.check_width(record)?;
        }
        if self.has_unnamed_columns || record.width() > self.header.width() {
            let unnamed = |position: usize| self.header.cell(position).text.is_empty();
            if record.texts().enumerate().any(|(at, text)| !text.is_empty() && unnamed(at)) {
                self.skipped.entry("values in columns without a name").or_default().add(record.row);
            }
        }
        if !self.totals_are_data && record.filled().next().is_some_and(is_total_label) {
            self.totals.add(record.row);
        }
        let first = record.cell(0).text;
        if clutter::has_plain_mark(record)
            || SUMMARY_LABELS.iter().any(|label| first.eq_ignore_ascii_case(label))
        {
            self.doubtful.add(record.row);
        }
        self.mapped.iter_mut().for_each(|column| column.apply(record));
        (self.last_row, self.rows) = (record.row, self.rows + 1);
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
             delimiter in quotes, skip lines that are not data with --skip-rows, name every field in the header, or name the --delimiter",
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
                     leave it out with --skip-rows {row}, or move it up if it is a record"
                )));
            }
            self.notices.push(format!("row {row} was read as a record, but may hold totals"));
        }
        if self.doubtful.count == 1 {
            let row = self.doubtful.first_row;
            self.notices.push(format!("row {row} was read as a record, but may be a comment or a summary; --skip-rows {row} skips it"));
        }
        let idle = self.mapping.idle_options(&self.mapped, self.last_read);
        if !idle.is_empty() {
            self.notices.push(format!(
                "nothing in the file matches {}",
                listed(idle.iter().map(String::as_str))
            ));
        }
        self.notices.extend(self.mapping.skipping(self.last_read));
        for (what, seen) in &self.skipped {
            let (rows, first) = (counted(seen.count, "row"), seen.first_row);
            self.notices.push(format!("skipped {what} in {rows}, first in row {first}"));
        }
        if let Some(stated) = self.stated_rows.filter(|&stated| stated != self.rows) {
            self.notices.push(format!(
                "the file says that it has {}, but {} were read",
                counted(stated, "row"),
                self.rows
            ));
        }
        let changed = self.mapped.iter().filter(|column| column.changed > 0);
        let changed: Vec<String> = changed
            .map(|column| {
                format!("{} of {}", counted(column.changed, "cell"), quoted(&column.name))
            })
            .collect();
        if !changed.is_empty() {
            self.notices.push(format!("--recode and --missing changed {}", changed.join(", ")));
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
