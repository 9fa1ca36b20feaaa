//! Tells the header from the titles above it and the data below it.

use std::collections::HashSet;

use safestats_engine::{Schema, fold};

use super::{
    ReadError,
    convention::Convention,
    date, limits, number,
    record::{Record, Rows},
};

pub struct HeaderFinder {
    /// The schema's column names, folded. Empty when there is no schema yet.
    names: HashSet<String>,
}

pub struct Found {
    pub index: usize,
    /// How many of the schema's columns the row names.
    pub matches: usize,
}

impl HeaderFinder {
    pub fn new(schema: Option<&Schema>) -> Self {
        let columns = schema.map(Schema::columns).unwrap_or_default();
        Self { names: columns.iter().map(|column| fold(&column.name)).collect() }
    }

    /// The number of columns sought.
    pub fn wanted(&self) -> usize {
        self.names.len()
    }

    /// The row that names the most of the schema's columns. Its shape decides a tie.
    pub fn find(&self, rows: &[Record]) -> Option<Found> {
        let found = |index: usize| {
            let names = rows[index].filled().map(fold).filter(|name| self.names.contains(name));
            Found { index, matches: names.collect::<HashSet<_>>().len() }
        };
        let mut best = found(by_shape(rows)?);
        for index in 0..rows.len() {
            if best.matches == self.wanted() {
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

/// The rows among which the header must be.
pub fn first_rows(source: &mut dyn Rows) -> Result<Vec<Record>, ReadError> {
    let (mut rows, mut record) = (Vec::new(), Record::default());
    while rows.len() < limits::HEADER_ROWS && source.next_row(&mut record)? {
        rows.push(record.clone());
    }
    Ok(rows)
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
