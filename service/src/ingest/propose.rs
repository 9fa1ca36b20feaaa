//! Proposes a schema that fits some files and gives away little about them.

use std::{
    collections::HashSet,
    io::{self, Read},
    slice,
};

use safestats_engine::{Column, ColumnSpec, Schema, fold, limits::COLUMNS};

use super::{
    Proposal, ReadError, bounds,
    convention::Topic,
    counted, header, listed,
    options::{Options, Settings},
    profile::{Tally, Trial, Vocabulary},
    quoted,
    record::Record,
    table::{self, Table},
};

/// Last words of the names of columns that identify someone.
const IDENTIFIER_WORDS: [&str; 9] =
    ["id", "identifier", "uuid", "guid", "ssn", "mrn", "phone", "telephone", "email"];
/// Last words of the names of columns that people type sentences into.
const FREE_TEXT_WORDS: [&str; 5] = ["comment", "comments", "notes", "remark", "remarks"];

/// One schema that fits all the inputs, each a label for messages and a reader. `keys` names the
/// columns to propose as keys.
pub fn propose(
    inputs: Vec<(String, Box<dyn Read>)>,
    keys: &[String],
    options: &Options,
) -> Result<Proposal, ReadError> {
    let settings = Settings::new(options)?;
    let mut survey = Survey { keys, settings: &settings, columns: Vec::new(), notices: Vec::new() };
    for (index, (label, input)) in inputs.into_iter().enumerate() {
        table::open(input, &settings, None, |table| survey.add(&label, table, index == 0))
            .map_err(|error| match error {
                ReadError::Io(error) => {
                    ReadError::Io(io::Error::new(error.kind(), format!("{label}: {error}")))
                }
                other => ReadError::File(format!("{label}: {other}")),
            })?;
    }
    survey.proposal()
}

struct Survey<'a> {
    keys: &'a [String],
    settings: &'a Settings,
    /// The columns that every file so far has, once.
    columns: Vec<Candidate>,
    notices: Vec<String>,
}

impl Survey<'_> {
    fn add(&mut self, label: &str, mut table: Table<'_>, first: bool) -> Result<(), ReadError> {
        let positions = self.match_columns(label, &table, first)?;
        let trial = |topic: Topic| Trial::new(topic, self.settings);
        let mut trials: Vec<[Trial; 2]> =
            positions.iter().map(|_| [Topic::DecimalMark, Topic::DateOrder].map(trial)).collect();
        let mut record = Record::default();
        while table.next_row(&mut record)? {
            for ((column, pair), &at) in self.columns.iter_mut().zip(&mut trials).zip(&positions) {
                let cell = record.cell(at);
                if column.is_key || cell.is_missing() {
                    continue;
                }
                for trial in pair {
                    trial.add(label, record.row, cell);
                }
                if !cell.is_error() {
                    column.vocabulary.add(cell.text);
                }
            }
        }

        // Free text has no say in a convention, and needs none.
        let fitting = trials.iter().flatten().filter(|trial| trial.tally().fits());
        let shown: Vec<_> = fitting.filter_map(|trial| trial.evidence.settled()).collect();
        let (points_are_plain, mut notices) = (table.points_are_plain(), table.finish()?);
        for (column, pair) in self.columns.iter_mut().zip(&mut trials) {
            for (trial, total) in pair.iter_mut().zip([&mut column.numbers, &mut column.years]) {
                if trial.tally().fits() {
                    notices.extend(trial.evidence.settle(
                        &column.name,
                        &shown,
                        points_are_plain,
                    )?);
                }
                total.merge(trial.tally());
            }
        }
        self.notices.extend(notices.iter().map(|notice| format!("{label}: {notice}")));
        Ok(())
    }

    /// Keeps the columns that this file has too, and gives their positions in it.
    fn match_columns(
        &mut self,
        label: &str,
        table: &Table<'_>,
        first: bool,
    ) -> Result<Vec<usize>, ReadError> {
        let (names, mut positions) = (table.header(), table.positions());
        if names.filled().all(header::is_value) {
            let row = names.row;
            let message = format!("row {row} holds values; put a row of column names above it");
            return Err(ReadError::File(message));
        }
        if names.filled().any(header::is_value) {
            let row = names.row;
            self.notices.push(format!("{label}: check that row {row} holds names, not a record"));
        }
        for key in self.keys {
            if positions.get(&fold(key)).is_none_or(|found| found.len() > 1) {
                return Err(ReadError::File(format!(
                    "--key needs exactly one column {}; the header has {}",
                    quoted(key),
                    listed(names.filled())
                )));
            }
        }
        if first {
            let (keys, mut seen): (HashSet<_>, _) =
                (self.keys.iter().map(|key| fold(key)).collect(), HashSet::new());
            let (key_names, others): (Vec<&str>, Vec<&str>) = names
                .filled()
                .filter(|name| seen.insert(fold(name)))
                .partition(|name| keys.contains(&fold(name)));
            self.columns.extend(key_names.iter().map(|name| Candidate::new(name, true)));
            self.columns.extend(others.iter().map(|name| Candidate::new(name, false)));
            if self.columns.len() > COLUMNS {
                self.notices.push(format!("only the first {COLUMNS} columns were examined"));
                for column in self.columns.drain(COLUMNS..) {
                    positions.remove(&fold(&column.name));
                }
            }
        }
        let (mut located, mut unmatched) = (Vec::new(), Vec::new());
        self.columns.retain(|column| {
            if let Some(&[position]) = positions.remove(&fold(&column.name)).as_deref() {
                located.push(position);
                true
            } else {
                unmatched.push(column.name.clone());
                false
            }
        });
        let extra = names.filled().filter(|name| positions.contains_key(&fold(name)));
        unmatched.extend(extra.map(str::to_owned));
        if !unmatched.is_empty() {
            let names = listed(unmatched.iter().map(String::as_str));
            self.notices.push(format!("left out, as not once in every file's header: {names}"));
        }
        Ok(located)
    }

    fn proposal(self) -> Result<Proposal, ReadError> {
        let (mut columns, mut notices) = (Vec::new(), self.notices);
        for candidate in &self.columns {
            match candidate.spec(&mut notices) {
                Ok(spec) => columns.push(spec),
                Err(why) => notices.push(format!("left out {}: {why}", quoted(&candidate.name))),
            }
        }
        if columns.is_empty() {
            notices.insert(0, "no column holds numbers, dates or categories".to_owned());
            return Err(ReadError::File(notices.join("\n  ")));
        }
        let categories = columns.iter().filter(|spec| !spec.values.is_empty());
        let names = listed(categories.map(|spec| spec.name.as_str()));
        if !names.is_empty() {
            notices
                .push(format!("a schema is public: the peer will see the categories of {names}"));
        }
        Ok(Proposal { columns, notices })
    }
}

/// A column of the files, and what was seen in it.
#[derive(Default)]
struct Candidate {
    name: String,
    is_key: bool,
    numbers: Tally,
    years: Tally,
    vocabulary: Vocabulary,
}

impl Candidate {
    fn new(name: &str, is_key: bool) -> Self {
        Self { name: name.to_owned(), is_key, ..Self::default() }
    }

    /// The column in its canonical form, or why it is left out.
    fn spec(&self, notices: &mut Vec<String>) -> Result<ColumnSpec, String> {
        let spec = ColumnSpec { name: self.name.clone(), ..self.typed(notices)? };
        let schema = Schema::new(slice::from_ref(&spec)).map_err(|error| error.to_string())?;
        Ok(schema.columns().first().map_or(spec, Column::spec))
    }

    fn typed(&self, notices: &mut Vec<String>) -> Result<ColumnSpec, String> {
        let of_kind = |kind: &str| ColumnSpec { kind: kind.to_owned(), ..ColumnSpec::default() };
        let (name, word) = (quoted(&self.name), last_word(&self.name));
        if self.is_key {
            return Ok(of_kind("key"));
        }
        if self.vocabulary.is_unused() {
            return Err("it has no values".to_owned());
        }
        let measures = self.numbers.fits() && self.numbers.decimals > 0;
        if IDENTIFIER_WORDS.contains(&word.as_str()) && !measures && !self.vocabulary.is_small() {
            return Err("it looks like an identifier; --key keeps it for joins".to_owned());
        }
        if let Some((min, max)) = self.numbers.range.filter(|_| self.numbers.fits()) {
            let (min, max, decimals) = bounds::numbers(min, max, self.numbers.decimals)
                .ok_or("its numbers span more than 2^63 steps; --key keeps it for joins")?;
            let written = self.numbers.written_decimals;
            let round = decimals < written;
            if round {
                let cause = if decimals < self.numbers.decimals {
                    "more would not fit in 2^63 steps"
                } else {
                    "the rest is floating-point noise"
                };
                let kept = counted(u64::from(decimals), "decimal");
                notices.push(format!("column {name} has round set, and keeps {kept}: {cause}"));
            }
            notices.extend(misfits(&name, "numbers", &self.numbers));
            let (min, max) = (min.to_string(), max.to_string());
            return Ok(ColumnSpec { min, max, decimals, round, ..of_kind("number") });
        }
        if let Some((first, last)) = self.years.range.filter(|_| self.years.fits()) {
            notices.extend(misfits(&name, "dates", &self.years));
            let (min, max) = bounds::dates(first, last);
            return Ok(ColumnSpec { min, max, ..of_kind("date") });
        }
        match self.vocabulary.categories() {
            Some(values) if !FREE_TEXT_WORDS.contains(&word.as_str()) => {
                Ok(ColumnSpec { values, ..of_kind("category") })
            }
            _ => Err("it looks like free text or an identifier".to_owned()),
        }
    }
}

fn misfits(column: &str, kind: &str, tally: &Tally) -> Option<String> {
    (tally.bad > 0).then(|| {
        let more = if tally.bad > tally.examples.len() as u64 { ", ..." } else { "" };
        format!(
            "column {column} holds {kind} but for {}: {}{more}; correct the file, or upload it \
             with --bad-cells missing",
            counted(tally.bad, "cell"),
            tally.examples.join(", ")
        )
    })
}

/// The last word of `Patient ID`, `patient_id` or `patientId`, in lower case.
fn last_word(name: &str) -> String {
    let word = name.rsplit(|c: char| !c.is_alphanumeric()).find(|word| !word.is_empty());
    let word = word.unwrap_or_default();
    let is_hump = |pair: &[u8]| pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase();
    let start = word.as_bytes().windows(2).rposition(is_hump).map_or(0, |at| at + 1);
    word[start..].to_lowercase()
}
