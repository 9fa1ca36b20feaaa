//! What a column of some files is proposed as.

use std::{collections::BTreeSet, slice};

use safestats_engine::{ColumnSpec, Decimal, Schema};

use super::{
    bounds, counted,
    faults::{option, recode},
    listed,
    merge::covering,
    profile::{Tally, Trial, Vocabulary},
    quoted,
    record::{Cell, Kind},
    spelling::{plain, spaced},
};

/// Last words of the names of columns that identify someone.
const IDENTIFIER_WORDS: [&str; 9] =
    ["id", "identifier", "uuid", "guid", "ssn", "mrn", "phone", "telephone", "email"];
/// Last words of the names of columns that people type sentences into.
const FREE_TEXT_WORDS: [&str; 5] = ["comment", "comments", "notes", "remark", "remarks"];

/// A column of the files, and what was seen in it.
#[derive(Default)]
pub struct Candidate {
    pub name: String,
    is_key: bool,
    /// What a schema already says of it. That settles its type, and is widened only as far as needed.
    pub known: Option<ColumnSpec>,
    pub numbers: Tally,
    pub dates: Tally,
    vocabulary: Vocabulary,
    /// The markers of missing values that it has, with the empty text.
    markers: BTreeSet<String>,
    says_nothing: bool,
    has_times: bool,
}

fn of_kind(kind: &str) -> ColumnSpec {
    ColumnSpec { kind: kind.to_owned(), ..ColumnSpec::default() }
}

impl Candidate {
    pub fn new(name: &str, is_key: bool, known: Option<&ColumnSpec>) -> Self {
        let is_key = is_key || known.is_some_and(|known| known.kind.ends_with("key"));
        Self {
            name: known.map_or_else(|| spaced(name), |known| known.name.clone()),
            is_key,
            known: known.cloned(),
            ..Self::default()
        }
    }

    /// Whether a schema has it as this kind.
    pub fn is_known_as(&self, kind: &str) -> bool {
        self.known.as_ref().is_some_and(|known| known.kind == kind)
    }

    pub fn add(&mut self, file: &str, row: u64, cell: Cell<'_>, trials: &mut [Trial; 2]) {
        if cell.is_missing() {
            if !self.markers.contains(cell.text) {
                self.markers.insert(cell.text.into());
            }
            return;
        }
        if self.is_key {
            return;
        }
        if cell.says_nothing() {
            self.says_nothing = true;
        } else {
            trials.iter_mut().for_each(|trial| trial.add(file, row, cell));
        }
        self.has_times |= matches!(cell.kind, Kind::Days(_));
        if !cell.is_error() {
            self.vocabulary.add(cell.text);
        }
    }

    /// The column in its canonical form, or why it is left out.
    pub fn spec(&self, notices: &mut Vec<String>) -> Result<ColumnSpec, String> {
        let spec = match &self.known {
            Some(known) => self.widened(known, notices)?,
            None => ColumnSpec { name: self.name.clone(), ..self.typed(notices)? },
        };
        let schema = Schema::new(slice::from_ref(&spec)).map_err(|error| error.to_string())?;
        notices.extend(
            self.doubts(&spec)
                .into_iter()
                .map(|doubt| format!("column {} {doubt}", quoted(&self.name))),
        );
        Ok(schema.specs().pop().unwrap_or(spec))
    }

    fn typed(&self, notices: &mut Vec<String>) -> Result<ColumnSpec, String> {
        let word = last_word(&self.name);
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
        if let Some(range) = self.numbers.range.filter(|_| self.numbers.fits()) {
            return self.number(range, notices);
        }
        if let Some((first, last)) = self.dates.range.filter(|_| self.dates.fits()) {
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

    fn number(
        &self,
        (min, max): (Decimal, Decimal),
        notices: &mut Vec<String>,
    ) -> Result<ColumnSpec, String> {
        let (min, max, decimals) = bounds::numbers(min, max, self.numbers.decimals)
            .ok_or("its numbers span more than 2^63 steps; --key keeps it for joins")?;
        let round = decimals < self.numbers.written_decimals;
        if round {
            let cause = if decimals < self.numbers.decimals {
                "more would not fit in 2^63 steps"
            } else {
                "the rest is floating-point noise"
            };
            let (name, kept) = (quoted(&self.name), counted(u64::from(decimals), "decimal"));
            notices.push(format!("column {name} has round set, and keeps {kept}: {cause}"));
        }
        Ok(ColumnSpec {
            min: min.to_string(),
            max: max.to_string(),
            decimals,
            round,
            ..of_kind("number")
        })
    }

    /// The `known` column, with room for the files' cells. A bound that they keep to stays.
    fn widened(&self, known: &ColumnSpec, notices: &mut Vec<String>) -> Result<ColumnSpec, String> {
        let (mut needed, range) = match (known.kind.as_str(), self.numbers.range, self.dates.range)
        {
            ("number", Some(range), _) if known.round => {
                let (min, max, _) = bounds::numbers(range.0, range.1, known.decimals)
                    .ok_or("its numbers span more than 2^63 steps")?;
                (
                    ColumnSpec { min: min.to_string(), max: max.to_string(), ..known.clone() },
                    Some(range),
                )
            }
            ("number", Some(range), _) => (self.number(range, notices)?, Some(range)),
            ("date", _, Some(range)) => {
                let (min, max) = bounds::dates(range.0, range.1);
                (ColumnSpec { min, max, ..known.clone() }, Some(range))
            }
            ("category", ..) => {
                let values = self
                    .vocabulary
                    .all()
                    .ok_or("its values are too many or too long for a category")?;
                (ColumnSpec { values, ..known.clone() }, None)
            }
            _ => (known.clone(), None),
        };
        let as_number = |bound: &str| {
            if known.kind == "date" { bound.replace('-', "") } else { bound.into() }
                .parse::<Decimal>()
                .ok()
        };
        if let Some((least, greatest)) = range {
            if as_number(&known.min).is_some_and(|min| min <= least) {
                needed.min.clone_from(&known.min);
            }
            if as_number(&known.max).is_some_and(|max| greatest <= max) {
                needed.max.clone_from(&known.max);
            }
        }
        needed.required = self
            .markers
            .iter()
            .all(|marker| known.values.iter().any(|value| plain(value) == plain(marker)));
        let widened = covering(known, &needed)?;
        if let added @ [_, ..] = &widened.values[known.values.len()..] {
            notices.push(format!(
                "column {} gains the values {}",
                quoted(&self.name),
                listed(added.iter().map(String::as_str))
            ));
        }
        Ok(widened)
    }

    /// What the user must decide about a column that is proposed as `spec`.
    fn doubts(&self, spec: &ColumnSpec) -> Vec<String> {
        let (name, mut doubts) = (&self.name, Vec::new());
        let tally = match spec.kind.as_str() {
            "number" => &self.numbers,
            "date" => &self.dates,
            _ => {
                let is_code = |value: &String| {
                    (2..=3).contains(&value.len())
                        && value.bytes().all(|byte| byte.is_ascii_uppercase())
                };
                let is_kin = |marker: &&String| match marker.as_str() {
                    "Na" | "Nan" | "Null" => !spec.values.is_empty(),
                    "NA" | "NAN" => spec.values.iter().any(is_code),
                    marker => {
                        marker.starts_with('.')
                            && spec.values.iter().any(|value| value.starts_with('.'))
                    }
                };
                let markers = self
                    .markers
                    .iter()
                    .filter(is_kin)
                    .filter(|marker| !spec.values.contains(marker));
                let doubt = |marker: &String| {
                    format!(
                        "has {}, which was read as missing; if it is a value, give {}",
                        quoted(marker),
                        option("--not-missing", marker)
                    )
                };
                let merged = self.vocabulary.merged().map(|[first, other]| {
                    format!(
                        "has both {} and {}, which are one category; if they differ, give them other names in the data",
                        quoted(first),
                        quoted(other)
                    )
                });
                return markers.map(doubt).chain(merged).collect();
            }
        };
        if tally.bad > 0 {
            let more = if tally.bad > tally.examples.len() as u64 { ", ..." } else { "" };
            let (cells, examples) = (counted(tally.bad, "cell"), tally.examples.join(", "));
            doubts.push(format!("holds {}s but for {cells}: {examples}{more}; correct the file, or say what they mean with --recode or --missing", spec.kind));
        }
        if tally.limits > 0 {
            let (cells, text) = (counted(tally.limits, "cell"), &tally.first_limit);
            doubts.push(format!(
                "has {cells} such as {}, a limit instead of a number; choose a value with {}, here and at the upload, since leaving them out would bias the results",
                quoted(text),
                recode(name, text, "VALUE")
            ));
        }
        for code in tally.likely_codes() {
            let code = &code.to_string();
            doubts.push(format!(
                "has {code}, apart from its other values; if that is a code for a missing value, give --missing={code}, or for this column alone {}, here and at the upload",
                recode(name, code, "")
            ));
        }
        doubts.extend(self.says_nothing.then(|| "has words such as None, which were read as missing; if they mean 0, say so with --recode".into()));
        doubts.extend(
            (self.has_times && spec.kind == "number")
                .then(|| "has times or durations, which are read in days, so 6:00 is 0.25".into()),
        );
        let is_dated = name.to_lowercase().contains("date") && spec.kind == "number";
        if is_dated
            && tally.range.is_some_and(|(least, greatest)| {
                least.floor(0) >= 10_000 && greatest.ceil(0) < 60_000
            })
        {
            doubts.push("may hold Excel's serial numbers for dates; a column of type date reads them as such".into());
        }
        doubts
    }
}

/// The last word of `Patient ID`, `patient_id` or `patientId`, in lower case.
fn last_word(name: &str) -> String {
    let word = name.rsplit(|c: char| !c.is_alphanumeric()).find(|word| !word.is_empty());
    let word = word.unwrap_or_default();
    let is_hump = |pair: &[u8]| pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase();
    let start = word.as_bytes().windows(2).rposition(is_hump).map_or(0, |at| at + 1);
    word[start..].to_lowercase()
}
