//! Tells the header from the titles above it and the data below it.

use std::collections::HashSet;

use safestats_engine::{Schema, fold};

use super::{
    ReadError, clutter,
    convention::Convention,
    date, limits,
    mapping::Mapping,
    number,
    record::{Record, Rows},
    spelling::loose,
};

pub struct HeaderFinder<'a> {
    /// The names of the schema's columns, folded and loose. Empty when there is no schema yet.
    names: [HashSet<String>; 2],
    pub mapping: &'a Mapping,
}

pub struct Found {
    pub index: usize,
    /// How many of the schema's columns the row names, and one more if it spells them all exactly.
    pub matches: usize,
}

const FORMS: [fn(&str) -> String; 2] = [fold, loose];

impl<'a> HeaderFinder<'a> {
    pub fn new(schema: Option<&Schema>, mapping: &'a Mapping) -> Self {
        let columns = schema.map(Schema::columns).unwrap_or_default();
        let names = || {
            columns.iter().map(|column| column.name.as_str()).filter(|name| !mapping.omits(name))
        };
        Self { names: FORMS.map(|form| names().map(form).collect()), mapping }
    }

    /// The number of columns sought.
    pub fn wanted(&self) -> usize {
        self.names[1].len()
    }

    fn matches(&self, row: &Record) -> usize {
        if self.wanted() == 0 {
            return 0;
        }
        let [exact, loose] = [0, 1].map(|form| {
            let names = row.filled().map(|name| FORMS[form](self.mapping.renamed(name)));
            names.filter(|name| self.names[form].contains(name)).collect::<HashSet<_>>().len()
        });
        loose + usize::from(exact == self.names[0].len())
    }

    /// The row that names the most of the schema's columns. Its shape decides a tie.
    pub fn find(&self, rows: &[Record]) -> Option<Found> {
        let found = |index: usize| Found { index, matches: self.matches(&rows[index]) };
        let skipped = preamble(rows);
        let mut best = found(skipped + by_shape(&rows[skipped..])?);
        for index in 0..rows.len() {
            if best.matches > self.wanted() {
                break;
            }
            let candidate = found(index);
            if candidate.matches > best.matches {
                best = candidate;
            }
        }
        Some(best)
    }
}

/// How many of the first rows are comments and rules. A header may begin with `#` too, so names must
/// follow them, and unless they are plainly comments, values must follow those.
fn preamble(rows: &[Record]) -> usize {
    let marks: Vec<bool> = rows
        .iter()
        .map_while(
            |row| if clutter::strokes(row) >= 3 { Some(true) } else { clutter::comment_mark(row) },
        )
        .collect();
    let has_value = |row: &Record| row.filled().any(is_value);
    match &rows[marks.len()..] {
        [names, data @ ..]
            if !has_value(names)
                && (marks.iter().all(|&likely| likely) || data.iter().any(has_value)) =>
        {
            // A column may well be called `# of visits` or `% male`.
            let repeats = |(at, text): (usize, &str)| {
                !text.is_empty() && data.iter().any(|row| row.cell(at).text == text)
            };
            if names.texts().enumerate().all(repeats)
                || (0..names.width())
                    .any(|at| !names.cell(at).text.is_empty() && names.cell(at).is_missing())
            {
                0
            } else {
                marks.len()
            }
        }
        _ => 0,
    }
}

/// The rows among which the header must be, and the number of the last row that was read.
pub fn first_rows(
    source: &mut dyn Rows,
    mapping: &Mapping,
) -> Result<(Vec<Record>, u64), ReadError> {
    let (mut rows, mut record, mut last_read) = (Vec::new(), Record::default(), 0);
    while rows.len() < limits::HEADER_ROWS && source.next_row(&mut record)? {
        rows.extend((!mapping.skips(record.row)).then(|| record.clone()));
        last_read = record.row;
    }
    Ok((rows, last_read))
}

/// Whether the text is a number or a date, as few column names are.
pub fn is_value(text: &str) -> bool {
    [Convention::Point, Convention::Comma].iter().any(|&mark| number::parse(text, mark).is_some())
        || date::parse(text, Convention::Dmy, date::EXCEL_FIRST_YEAR).is_some()
}

/// The first row that is nearly as full as the data, which titles and group names are not.
fn by_shape(rows: &[Record]) -> Option<usize> {
    let filled = |row: &Record| row.filled().count();
    let data = &rows[rows.len() / 2..];
    let frequency = |width: usize| data.iter().filter(|row| row.width() == width).count();
    let usual = data.iter().map(Record::width).max_by_key(|&width| (frequency(width), width))?;
    let fullest = rows.iter().filter(|row| row.width() <= usual).map(filled).max()?;
    let first = rows.iter().position(|row| 3 * filled(row) > 2 * fullest)?;
    // A header that leaves columns unnamed, such as a data frame's index, is passed over above.
    let passed_over =
        first > 0 && 2 * filled(&rows[first - 1]) >= fullest && rows[first].filled().any(is_value);
    Some(first - usize::from(passed_over))
}
