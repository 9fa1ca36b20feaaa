//! What a column's cells look like, gathered in bounded memory.

use std::collections::{BTreeMap, BTreeSet};

use safestats_engine::Decimal;

use super::{
    convention::{Convention, Evidence, Topic},
    date, limits, number,
    options::Settings,
    quoted,
    record::{Cell, Kind},
    spelling::{plain, spaced},
};

/// A long number that has no more significant digits than this, once cut to Excel's, was a short
/// one before it passed through a double.
const NOISELESS_DIGITS: usize = 12;

/// More distinct numbers than this are measurements, and not codes.
const CODES: usize = 20;
/// The most distinct words, such as `pending`, that a column of measurements may have.
const WORDS: usize = 3;

/// Whether studies write this number for a missing value: -1 to -9, 99, -98, 888, 999.9 and the like.
fn is_like_a_code(value: Decimal) -> bool {
    let Some(tenths) = value.exact(1).filter(|tenths| tenths.unsigned_abs() < 10u128.pow(12))
    else {
        return false;
    };
    let (mut digits, last) = match tenths.abs() {
        tenths if tenths % 10 == 0 => (tenths / 100, tenths / 10 % 10),
        tenths => (tenths / 10, tenths % 10),
    };
    let lead = digits % 10;
    if digits == 0 || !((lead == 9 && last >= 6) || (lead >= 7 && last == lead)) {
        return digits == 0 && tenths < 0 && tenths % 10 == 0;
    }
    while digits % 10 == lead {
        digits /= 10;
    }
    digits == 0
}

fn covering(
    range: Option<(Decimal, Decimal)>,
    (min, max): (Decimal, Decimal),
) -> Option<(Decimal, Decimal)> {
    Some(range.map_or((min, max), |(least, greatest)| (least.min(min), greatest.max(max))))
}

/// The outcome of reading a column's cells as numbers, or as dates in the form `YYYYMMDD`.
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
    /// Cells such as `<0.5`, which are neither good nor bad, and the first of them.
    pub limits: u64,
    pub first_limit: String,
    /// The first few distinct values, and texts of bad cells.
    distinct: BTreeSet<Decimal>,
    words: BTreeSet<String>,
    /// The values that are [like a code](is_like_a_code), and the range of the others.
    codes: BTreeSet<Decimal>,
    ordinary: Option<(Decimal, Decimal)>,
}

impl Tally {
    /// Whether all the cells but a few could be read, or the column holds measurements and a few
    /// words. `0`, `1`, `2` and `>2` are neither.
    pub fn fits(&self) -> bool {
        let (good, bad) = (self.good, self.bad + self.limits);
        let is_small = self
            .range
            .is_some_and(|(least, greatest)| least.floor(0) >= 0 && greatest.ceil(0) <= 10);
        let measures = match self.limits {
            0 => self.distinct.len() > if self.decimals > 0 { WORDS } else { CODES },
            _ => self.decimals > 0 || !is_small,
        };
        good > 0
            && (good >= 9 * bad
                || (bad <= 2 && good >= 3 * bad)
                || (measures && self.words.len() <= WORDS))
    }

    /// Values that are like a code for a missing value, and lie well apart from the others.
    pub fn likely_codes(&self) -> Vec<Decimal> {
        let Some((least, greatest)) = self.ordinary else { return Vec::new() };
        let (least, greatest) = (least.to_f64(), greatest.to_f64());
        let gap = (greatest - least) / 2.0;
        let is_apart = |code: &Decimal| {
            let code = code.to_f64();
            code > greatest + gap
                || (code < 0.0 && (least >= 0.0 || (code < least - gap && code < -9.0)))
        };
        // Many of them are a scale that runs below zero.
        Some(Vec::from_iter(self.codes.iter().copied().filter(is_apart)))
            .filter(|codes| codes.len() <= 4)
            .unwrap_or_default()
    }

    fn add(&mut self, value: Decimal, cell: Cell<'_>) {
        let (mut decimals, mut written) = (value.decimals(), value.decimals());
        if written > 0 && cell.text.len() > number::EXCEL_DIGITS {
            let shown = number::significant(value, number::EXCEL_DIGITS);
            if cell.is_double() {
                (decimals, written) = (shown.decimals(), shown.decimals());
            } else if shown.decimals() + 4 <= written
                && shown == number::significant(value, NOISELESS_DIGITS)
            {
                decimals = shown.decimals();
            }
        }
        self.good += 1;
        self.cover((value, value), decimals, written);
        if self.distinct.len() <= CODES {
            self.distinct.insert(value);
        }
        if is_like_a_code(value) {
            self.codes.insert(value);
        } else {
            self.ordinary = covering(self.ordinary, (value, value));
        }
    }

    fn reject(&mut self, file: &str, row: u64, text: &str) {
        self.bad += 1;
        if self.examples.len() < limits::LISTED_CELLS {
            self.examples.push(format!("{} in row {row} of {file}", quoted(text)));
        }
        if self.words.len() <= WORDS {
            self.words.insert(quoted(&plain(text)));
        }
    }

    fn cover(&mut self, range: (Decimal, Decimal), decimals: u32, written_decimals: u32) {
        self.range = covering(self.range, range);
        self.decimals = self.decimals.max(decimals);
        self.written_decimals = self.written_decimals.max(written_decimals);
    }

    pub fn merge(&mut self, other: &Self) {
        if let Some(range) = other.range {
            self.cover(range, other.decimals, other.written_decimals);
        }
        self.good += other.good;
        self.bad += other.bad;
        if self.limits == 0 {
            self.first_limit.clone_from(&other.first_limit);
        }
        self.limits += other.limits;
        self.distinct.extend(&other.distinct);
        self.words.extend(other.words.iter().cloned());
        self.codes.extend(&other.codes);
        self.ordinary =
            other.ordinary.map_or(self.ordinary, |range| covering(self.ordinary, range));
        self.examples.extend_from_slice(&other.examples);
        self.examples.truncate(limits::LISTED_CELLS);
    }
}

/// One file's column, read under every convention at once, so that no row has to wait.
pub struct Trial {
    topic: Topic,
    pub evidence: Evidence,
    tallies: Vec<(Convention, Tally)>,
    /// Set if numbers are a spreadsheet's serial days, to whether they count from 1904.
    pub serials: Option<bool>,
}

impl Trial {
    pub fn new(topic: Topic, settings: &Settings) -> Self {
        let tallies = topic.candidates().iter().map(|&way| (way, Tally::default())).collect();
        Self { topic, evidence: Evidence::new(topic, settings), tallies, serials: None }
    }

    pub fn add(&mut self, file: &str, row: u64, cell: Cell<'_>) {
        if let (Kind::Days(days), Topic::DecimalMark) = (cell.kind, self.topic) {
            return self.add(file, row, Cell { text: &days.to_string(), kind: Kind::Double });
        }
        self.evidence.observe(row, cell);
        if let Some(settled) = self.evidence.settled() {
            self.tallies.retain(|(way, _)| *way == settled);
        }
        for (way, tally) in &mut self.tallies {
            let number = |text: &str| {
                Some(
                    number::parse(text, if cell.is_double() { Convention::Point } else { *way })?
                        .value,
                )
            };
            let value = match self.topic {
                Topic::DecimalMark => number(cell.text),
                Topic::DateOrder => date::parse(cell.text, *way, date::EXCEL_FIRST_YEAR)
                    .or_else(|| date::serial(cell.text, self.serials?))
                    .map(|written| date::as_number(written.date)),
            };
            match value {
                Some(value) => tally.add(value, cell),
                None if self.topic == Topic::DecimalMark && number::is_limit(cell.text) => {
                    if tally.limits == 0 {
                        tally.first_limit = cell.text.into();
                    }
                    tally.limits += 1;
                    if let Some(limit) = number::after_limit_sign(cell.text).and_then(number) {
                        tally.range = covering(tally.range, (limit, limit));
                    }
                }
                None => tally.reject(file, row, cell.text),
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
    /// The first spelling and the number of cells, by plain text.
    values: BTreeMap<String, (String, u64)>,
    /// The first two spellings of one value that were seen.
    merged: Option<[String; 2]>,
    overflowed: bool,
    cells: u64,
}

impl Vocabulary {
    pub fn add(&mut self, text: &str) {
        self.cells += 1;
        if self.overflowed {
            return;
        }
        let (first, cells) = self.values.entry(plain(text)).or_insert_with(|| (spaced(text), 0));
        *cells += 1;
        if self.merged.is_none() && first != text && *first != spaced(text) {
            self.merged = Some([first.clone(), text.into()]);
        }
        if self.values.len() > limits::PROPOSED_VALUES
            || text.chars().count() > limits::PROPOSED_VALUE_CHARS
        {
            self.overflowed = true;
            self.values.clear();
        }
    }

    pub fn merged(&self) -> Option<&[String; 2]> {
        self.merged.as_ref()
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
        self.all().filter(|_| repeats)
    }

    /// The values in order, unless they are too many or too long.
    pub fn all(&self) -> Option<Vec<String>> {
        (!self.overflowed)
            .then(|| self.values.values().map(|(spelling, _)| spelling.clone()).collect())
    }
}
