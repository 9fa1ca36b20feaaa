//! What a column's cells look like, gathered in bounded memory.

use std::collections::BTreeMap;

use safestats_engine::{Decimal, fold};

use super::{
    convention::{Convention, Evidence, Topic},
    date, limits, number,
    options::Settings,
    quoted,
    record::Cell,
};

/// A long number that has no more significant digits than this, once cut to Excel's, was a short
/// one before it passed through a double.
const NOISELESS_DIGITS: usize = 12;

/// The outcome of reading a column's cells as numbers, or as the years of dates.
#[derive(Clone, Default)]
pub struct Tally {
    /// The least and the greatest value.
    pub range: Option<(Decimal, Decimal)>,
    /// The most decimals in a value, without the noise of doubles.
    pub decimals: u32,
    /// The most decimals in a value as it is written.
    pub written_decimals: u32,
    good: u64,
    pub bad: u64,
    /// The first cells that could not be read, with their places.
    pub examples: Vec<String>,
}

impl Tally {
    /// Whether all the cells but a few could be read.
    pub fn fits(&self) -> bool {
        self.good > 0 && (self.good >= 9 * self.bad || (self.bad <= 2 && self.good >= 3 * self.bad))
    }

    fn add(&mut self, value: Decimal, cell: Cell<'_>) {
        let (mut decimals, mut written) = (value.decimals(), value.decimals());
        if written > 0 && cell.text.len() > number::EXCEL_DIGITS {
            let shown = number::significant(value, number::EXCEL_DIGITS);
            if cell.double {
                (decimals, written) = (shown.decimals(), shown.decimals());
            } else if shown.decimals() + 4 <= written
                && shown == number::significant(value, NOISELESS_DIGITS)
            {
                decimals = shown.decimals();
            }
        }
        self.good += 1;
        self.cover((value, value), decimals, written);
    }

    fn cover(&mut self, (min, max): (Decimal, Decimal), decimals: u32, written_decimals: u32) {
        let (least, greatest) = self.range.unwrap_or((min, max));
        self.range = Some((least.min(min), greatest.max(max)));
        self.decimals = self.decimals.max(decimals);
        self.written_decimals = self.written_decimals.max(written_decimals);
    }

    pub fn merge(&mut self, other: &Self) {
        if let Some(range) = other.range {
            self.cover(range, other.decimals, other.written_decimals);
        }
        self.good += other.good;
        self.bad += other.bad;
        self.examples.extend_from_slice(&other.examples);
        self.examples.truncate(limits::LISTED_CELLS);
    }
}

/// One file's column, read under every convention at once, so that no row has to wait.
pub struct Trial {
    topic: Topic,
    pub evidence: Evidence,
    tallies: Vec<(Convention, Tally)>,
}

impl Trial {
    pub fn new(topic: Topic, settings: &Settings) -> Self {
        let tallies = topic.candidates().iter().map(|&way| (way, Tally::default())).collect();
        Self { topic, evidence: Evidence::new(topic, settings), tallies }
    }

    pub fn add(&mut self, file: &str, row: u64, cell: Cell<'_>) {
        self.evidence.observe(row, cell);
        if let Some(settled) = self.evidence.settled() {
            self.tallies.retain(|(way, _)| *way == settled);
        }
        for (way, tally) in &mut self.tallies {
            let value = match self.topic {
                Topic::DecimalMark => {
                    let mark = if cell.double { Convention::Point } else { *way };
                    number::parse(cell.text, mark).map(|number| number.value)
                }
                Topic::DateOrder => date::parse(cell.text, *way, date::EXCEL_FIRST_YEAR)
                    .map(|written| Decimal::new(i128::from(written.date.year()), 0)),
            };
            if let Some(value) = value {
                tally.add(value, cell);
                continue;
            }
            tally.bad += 1;
            if tally.examples.len() < limits::LISTED_CELLS {
                tally.examples.push(format!("{} in row {row} of {file}", quoted(cell.text)));
            }
        }
    }

    /// The tally under the convention that the evidence points to.
    pub fn tally(&self) -> &Tally {
        let convention = self.evidence.convention();
        let index = self.tallies.iter().position(|(way, _)| *way == convention);
        &self.tallies[index.unwrap_or(0)].1
    }
}

/// A column's distinct texts, as long as they are few and short.
#[derive(Default)]
pub struct Vocabulary {
    /// The first spelling and the number of cells, by folded text.
    values: BTreeMap<String, (String, u64)>,
    overflowed: bool,
    cells: u64,
}

impl Vocabulary {
    pub fn add(&mut self, text: &str) {
        self.cells += 1;
        if self.overflowed {
            return;
        }
        self.values.entry(fold(text)).or_insert_with(|| (text.to_owned(), 0)).1 += 1;
        if self.values.len() > limits::PROPOSED_VALUES
            || text.chars().count() > limits::PROPOSED_VALUE_CHARS
        {
            self.overflowed = true;
            self.values.clear();
        }
    }

    pub fn is_unused(&self) -> bool {
        self.cells == 0
    }

    /// Whether there is only a handful of values, each shared by several rows on average.
    pub fn is_small(&self) -> bool {
        let distinct = self.values.len() as u64;
        !self.overflowed && distinct <= 20 && self.cells >= 2 * distinct
    }

    /// The values in order, if they repeat as categories do. Names and typed answers do not, and
    /// publishing them would point to single rows.
    pub fn categories(&self) -> Option<Vec<String>> {
        let distinct = self.values.len() as u64;
        let once = self.values.values().filter(|(_, cells)| *cells == 1).count() as u64;
        let repeats = match distinct {
            0 => false,
            1..=5 => self.cells > distinct,
            6..=20 => self.cells >= 2 * distinct && 2 * once <= distinct,
            _ => self.cells >= 5 * distinct && 3 * once <= distinct,
        };
        repeats.then(|| self.values.values().map(|(spelling, _)| spelling.clone()).collect())
    }
}
