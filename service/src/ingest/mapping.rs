//! An uploader's own spellings: what its columns are called, and what its cells stand for.

use std::{
    collections::{HashMap, HashSet},
    ops::RangeInclusive,
};

use safestats_engine::{Decimal, fold};

use super::{
    ReadError,
    convention::Convention,
    number, quoted,
    record::{Kind, Record},
    spelling::plain,
};

/// Each item is as its option takes it.
#[derive(Clone, Debug, Default)]
pub struct MappingOptions {
    /// `OLD=NEW`.
    pub rename: Vec<String>,
    /// `COLUMN:OLD=NEW`.
    pub recode: Vec<String>,
    pub missing: Vec<String>,
    pub not_missing: Vec<String>,
    /// Such as `2,3` or `10-20`.
    pub skip_rows: Vec<String>,
    pub omit: Vec<String>,
}

/// Replacements, by the [`comparable`] form of a cell.
pub type Recodes = HashMap<String, String>;

/// Checked options. Of two for one text, the later holds.
#[derive(Default)]
pub struct Mapping {
    renames: HashMap<String, String>,
    /// By the column's folded name.
    recodes: HashMap<String, Recodes>,
    missing: HashSet<String>,
    not_missing: HashSet<String>,
    /// Ascending in both ends.
    skipped: Vec<RangeInclusive<u64>>,
    omitted: HashSet<String>,
}

/// A name or a text as a part of an option, in which `=` and `:` would otherwise separate.
pub fn escaped(text: &str) -> String {
    text.replace('=', "\\=").replace(':', "\\:")
}

fn unescaped(text: &str) -> String {
    text.trim().replace("\\=", "=").replace("\\:", ":")
}

/// The places of a separator that no backslash precedes.
fn separators(text: &str, separator: char) -> impl DoubleEndedIterator<Item = usize> {
    text.match_indices(separator).map(|(at, _)| at).filter(|&at| !text[..at].ends_with('\\'))
}

/// The two sides of the last `=`, so that the first may be `>=100`.
fn pair(text: &str) -> Option<(String, String)> {
    let at = separators(text, '=').next_back()?;
    Some((unescaped(&text[..at]), unescaped(&text[at + 1..])))
}

/// A data frame writes -99 as `-99.0` once its column has a fraction or a gap, and a laboratory `<0.5`
/// as `< 0.50`.
fn comparable(text: &str) -> String {
    if let Some(limit) = number::after_limit_sign(text)
        .filter(|limit| limit.starts_with(|c: char| c.is_ascii_digit()))
    {
        let number =
            limit.parse::<Decimal>().map_or_else(|_| plain(limit), |number| number.to_string());
        return format!("{}{number}", text[..text.len() - limit.len()].trim_end());
    }
    match text.split_once(['.', ',']) {
        // Three zeros may be thousands.
        Some((whole, zeros))
            if !matches!(zeros.len(), 0 | 3)
                && zeros.bytes().all(|byte| byte == b'0')
                && whole.parse::<i64>().is_ok() =>
        {
            whole.into()
        }
        _ => plain(text),
    }
}

fn rows(text: &str) -> Option<RangeInclusive<u64>> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    Some(first.trim().parse().ok()?..=last.trim().parse().ok()?)
        .filter(|rows| *rows.start() > 0 && !rows.is_empty())
}

impl Mapping {
    pub fn new(options: &MappingOptions) -> Result<Self, ReadError> {
        let wrong = |option: &str, form: &str, text: &str| {
            ReadError::File(format!("{option} takes {form}, not {}", quoted(text)))
        };
        let mut mapping = Self {
            missing: options.missing.iter().map(|marker| comparable(marker)).collect(),
            not_missing: options.not_missing.iter().map(|marker| comparable(marker)).collect(),
            omitted: options.omit.iter().map(|name| fold(name)).collect(),
            ..Self::default()
        };
        if let Some(both) = mapping.missing.intersection(&mapping.not_missing).next() {
            return Err(ReadError::File(format!(
                "both --missing and --not-missing name {}",
                quoted(both)
            )));
        }
        for text in &options.rename {
            let names = pair(text).filter(|(old, new)| !old.is_empty() && !new.is_empty());
            let (old, new) =
                names.ok_or_else(|| wrong("--rename", "OLD=NEW, such as 'Wt=weight'", text))?;
            mapping.renames.insert(plain(&old), new);
        }
        for text in &options.recode {
            let parts = separators(text, ':')
                .next()
                .and_then(|at| Some((unescaped(&text[..at]), pair(&text[at + 1..])?)));
            let (column, (old, new)) = parts
                .ok_or_else(|| wrong("--recode", "COLUMN:OLD=NEW, such as 'sex:M=male'", text))?;
            mapping.recodes.entry(fold(&column)).or_default().insert(comparable(&old), new);
        }
        for text in options.skip_rows.iter().flat_map(|list| list.split(',')) {
            mapping.skipped.push(
                rows(text).ok_or_else(|| {
                    wrong("--skip-rows", "row numbers, such as 2,3 or 10-20", text)
                })?,
            );
        }
        mapping.skipped.sort_by_key(|rows| *rows.start());
        mapping.skipped.dedup_by(|later, earlier| later.end() <= earlier.end());
        Ok(mapping)
    }

    /// What a column of the file is read as.
    pub fn renamed<'a>(&'a self, name: &'a str) -> &'a str {
        if self.renames.is_empty() {
            name
        } else {
            self.renames.get(&plain(name)).map_or(name, String::as_str)
        }
    }

    /// The names to be renamed that a header lacks.
    pub fn idle_renames(&self, header: &Record) -> Vec<&str> {
        let names: HashSet<String> = header.filled().map(plain).collect();
        sorted(self.renames.keys().filter(|old| !names.contains(*old)))
    }

    /// The columns to be recoded or omitted that are not among these.
    pub fn unknown_columns<'a>(&self, known: impl Iterator<Item = &'a str>) -> Vec<&str> {
        let known: HashSet<String> = known.map(fold).collect();
        sorted(self.recodes.keys().chain(&self.omitted).filter(|name| !known.contains(*name)))
    }

    /// The options that have met nothing in these columns, in a file that ends with `last_row`.
    pub fn idle_options(&self, columns: &[MappedColumn], last_row: u64) -> Vec<String> {
        let missing = self
            .missing
            .iter()
            .filter(|marker| !columns.iter().any(|column| column.met.contains(*marker)));
        let recodes = columns.iter().flat_map(|column| {
            let idle = column
                .recodes
                .into_iter()
                .flat_map(Recodes::keys)
                .filter(|old| !column.met.contains(*old));
            idle.map(|old| format!("--recode {}:{old}", column.name))
        });
        let rows = self.skipped.iter().filter(|rows| *rows.start() > last_row);
        let mut idle =
            Vec::from_iter(missing.map(|marker| format!("--missing {marker}")).chain(recodes));
        idle.sort_unstable();
        idle.extend(rows.map(|rows| format!("--skip-rows {}", rows.start())));
        idle
    }

    /// The notice of the rows that were skipped, in a file that ends with `last_row`.
    pub fn skipping(&self, last_row: u64) -> Option<String> {
        let met = self.skipped.iter().filter(|rows| *rows.start() <= last_row);
        let met =
            Vec::from_iter(met.map(|rows| match (*rows.start(), last_row.min(*rows.end())) {
                (first, last) if first == last => first.to_string(),
                (first, last) => format!("{first}-{last}"),
            }));
        (!met.is_empty()).then(|| {
            format!("--skip-rows left out {}", super::listed(met.iter().map(String::as_str)))
        })
    }

    pub fn skips(&self, row: u64) -> bool {
        self.skipped
            .get(self.skipped.partition_point(|rows| *rows.end() < row))
            .is_some_and(|rows| rows.contains(&row))
    }

    pub fn omits(&self, column: &str) -> bool {
        self.omitted.contains(&fold(column))
    }

    /// What is done to the cells of the column that has this name and position, if anything.
    pub fn of_column(&self, name: &str, position: usize) -> Option<MappedColumn<'_>> {
        let recodes = self.recodes.get(&fold(name));
        (recodes.is_some() || self.missing.len() + self.not_missing.len() > 0).then(|| {
            MappedColumn {
                name: name.into(),
                changed: 0,
                met: HashSet::new(),
                position,
                recodes,
                mapping: self,
            }
        })
    }
}

fn sorted<'a>(names: impl Iterator<Item = &'a String>) -> Vec<&'a str> {
    let mut names: Vec<&str> = names.map(String::as_str).collect();
    names.sort_unstable();
    names
}

pub struct MappedColumn<'a> {
    pub name: String,
    /// The cells that were recoded or made missing.
    pub changed: u64,
    /// The texts that they had.
    met: HashSet<String>,
    position: usize,
    recodes: Option<&'a Recodes>,
    mapping: &'a Mapping,
}

impl MappedColumn<'_> {
    pub fn apply(&mut self, record: &mut Record) {
        let mut text = comparable(record.cell(self.position).text);
        let marked = || self.mapping.missing.contains(&text).then_some("");
        if let Some(new) =
            self.recodes.and_then(|recodes| recodes.get(&text)).map(String::as_str).or_else(marked)
        {
            // A number in an option has a decimal point, whatever the file's language.
            let has_point = new.contains('.') && number::plain(new, Convention::Point).is_some();
            record.replace(self.position, new, if has_point { Kind::Double } else { Kind::Text });
            self.changed += 1;
            self.met.insert(std::mem::replace(&mut text, comparable(new)));
        }
        if self.mapping.not_missing.contains(&text) {
            record.mark_literal(self.position);
        }
    }
}
