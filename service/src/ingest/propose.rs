//! Proposes a schema that fits some files and gives away little about them.

use std::{
    collections::HashSet,
    io::{self, Read},
};

use safestats_engine::{ColumnSpec, Schema, fold, limits::COLUMNS};

use super::{
    Proposal, ReadError,
    candidate::Candidate,
    convention::Topic,
    header, listed,
    merge::merged,
    options::{Options, Settings},
    profile::Trial,
    quoted,
    record::Record,
    spelling::places,
    table::{self, Table},
};

/// One schema that fits all the inputs and covers the `schemas`, each of which comes with a label for
/// messages. `keys` names the columns to propose as keys.
pub fn propose(
    inputs: Vec<(String, Box<dyn Read>)>,
    schemas: &[(String, Schema)],
    keys: &[String],
    options: &Options,
) -> Result<Proposal, ReadError> {
    let (settings, mut notices) = (Settings::new(options)?, Vec::new());
    let specs = |(label, schema): &(String, Schema)| (label.clone(), schema.specs());
    let known = merged(schemas.iter().map(specs).collect(), &mut notices)?;
    let mut survey =
        Survey { keys, known: &known, settings: &settings, columns: Vec::new(), notices };
    let has_files = !inputs.is_empty();
    for (index, (label, input)) in inputs.into_iter().enumerate() {
        table::open(input, &settings, None, |table| survey.add(&label, table, index == 0))
            .map_err(|error| match error {
                // A stream's own error must reach its client as it is.
                ReadError::Io(error) if error.kind() == io::ErrorKind::Other => {
                    ReadError::Io(error)
                }
                ReadError::Io(error) => {
                    ReadError::Io(io::Error::new(error.kind(), format!("{label}: {error}")))
                }
                other => ReadError::File(format!("{label}: {other}")),
            })?;
    }
    let (mut columns, mut notices) = survey.specs()?;
    if !schemas.is_empty() {
        let files = has_files.then(|| ("the files".to_owned(), columns));
        columns = merged(
            [("the schemas".to_owned(), known)].into_iter().chain(files).collect(),
            &mut notices,
        )?;
        Schema::new(&columns)
            .map_err(|error| ReadError::File(format!("no schema covers them all: {error}")))?;
    }
    if columns.is_empty() {
        notices.insert(0, "no column holds numbers, dates or categories".to_owned());
        return Err(ReadError::File(notices.join("\n  ")));
    }
    let names = listed(
        columns.iter().filter(|spec| !spec.values.is_empty()).map(|spec| spec.name.as_str()),
    );
    if !names.is_empty() {
        notices.push(format!("a schema is public: the peer will see the categories of {names}"));
    }
    Ok(Proposal { columns, notices })
}

struct Survey<'a> {
    keys: &'a [String],
    /// The columns of the schemas that are to be covered.
    known: &'a [ColumnSpec],
    settings: &'a Settings,
    /// The columns that every file so far has, once, and the known ones that any has.
    columns: Vec<Candidate>,
    notices: Vec<String>,
}

impl Survey<'_> {
    fn add(&mut self, label: &str, mut table: Table<'_>, first: bool) -> Result<(), ReadError> {
        let (positions, mut trials) = (self.match_columns(label, &table, first)?, Vec::new());
        for (column, &position) in self.columns.iter().zip(&positions) {
            let mut pair = [Topic::DecimalMark, Topic::DateOrder]
                .map(|topic| Trial::new(topic, self.settings));
            pair[1].serials = column.is_known_as("date").then(|| table.counts_from_1904());
            trials.push(pair);
            position.into_iter().for_each(|position| table.read_as(position, &column.name));
        }
        let mut record = Record::default();
        while table.next_row(&mut record)? {
            for ((column, pair), at) in self.columns.iter_mut().zip(&mut trials).zip(&positions) {
                column.add(label, record.row, record.cell(at.unwrap_or(usize::MAX)), pair);
            }
        }

        // Free text has no say in a convention, and needs none.
        let fitting = trials.iter().flatten().filter(|trial| trial.tally().fits());
        let shown: Vec<_> = fitting.filter_map(|trial| trial.evidence.settled()).collect();
        let (points_are_plain, second_header, mut notices) =
            (table.points_are_plain(), table.second_header, table.finish()?);
        notices.extend(
            second_header.map(|row| {
                format!("row {row} may describe the columns; --skip-rows {row} skips it")
            }),
        );
        for (column, pair) in self.columns.iter_mut().zip(&mut trials) {
            let is_text = column.is_known_as("category");
            for (trial, total) in pair.iter_mut().zip([&mut column.numbers, &mut column.dates]) {
                if trial.tally().fits() && !is_text {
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

    fn check_header(&mut self, label: &str, table: &Table<'_>) -> Result<(), ReadError> {
        let (row, mut names) = (table.header_row(), table.names());
        names.retain(|name| !name.is_empty());
        if names.iter().all(|name| header::is_value(name)) {
            return Err(ReadError::File(format!(
                "row {row} holds values; put a row of column names above it"
            )));
        }
        if names.iter().any(|name| header::is_value(name)) {
            self.notices.push(format!("{label}: check that row {row} holds names, not a record"));
        }
        match self.keys.iter().find(|key| places(&[key], &names)[0].len() != 1) {
            Some(key) => Err(ReadError::File(format!(
                "--key needs exactly one column {}; the header has {}",
                quoted(key),
                listed(names)
            ))),
            None => Ok(()),
        }
    }

    /// Takes on the header's known columns, and all of the first file's. Returns the names of any that
    /// are too many.
    fn enlist(&mut self, names: &[&str], first: bool) -> Vec<String> {
        let known_names: Vec<&str> = self.known.iter().map(|known| known.name.as_str()).collect();
        let mut known = vec![None; names.len()];
        for (spec, found) in self.known.iter().zip(places(&known_names, names)) {
            found.into_iter().for_each(|position| known[position] = Some(spec));
        }
        let keys: HashSet<usize> =
            self.keys.iter().flat_map(|key| places(&[key], names).concat()).collect();
        let mut seen: HashSet<String> =
            self.columns.iter().map(|column| fold(&column.name)).collect();
        let mut positions: Vec<usize> = (0..names.len())
            .filter(|&at| !names[at].is_empty() && (first || known[at].is_some()))
            .collect();
        positions.sort_by_key(|position| !keys.contains(position));
        let candidates = positions
            .into_iter()
            .map(|at| Candidate::new(names[at], keys.contains(&at), known[at]));
        self.columns.extend(candidates.filter(|column| {
            !self.settings.mapping.omits(&column.name) && seen.insert(fold(&column.name))
        }));
        self.columns.drain(self.columns.len().min(COLUMNS)..).map(|column| column.name).collect()
    }

    /// Keeps the columns that this file has too, or that are known, and gives their positions in it.
    fn match_columns(
        &mut self,
        label: &str,
        table: &Table<'_>,
        first: bool,
    ) -> Result<Vec<Option<usize>>, ReadError> {
        self.check_header(label, table)?;
        let mut names = table.names();
        let unexamined: HashSet<String> = self.enlist(&names, first).into_iter().collect();
        if !unexamined.is_empty() {
            self.notices.push(format!("only the first {COLUMNS} columns were examined"));
        }
        let wanted: Vec<&str> = self.columns.iter().map(|column| column.name.as_str()).collect();
        let unknown = self.settings.mapping.unknown_columns(wanted.iter().chain(&names).copied());
        if !unknown.is_empty() {
            self.notices
                .push(format!("{label}: there is no column {} to recode or omit", listed(unknown)));
        }
        let (mut found, mut located, mut unmatched) =
            (places(&wanted, &names).into_iter(), Vec::new(), Vec::new());
        self.columns.retain(|column| {
            let found = found.next().unwrap_or_default();
            found.iter().for_each(|&position| names[position] = "");
            match found[..] {
                [position] => located.push(Some(position)),
                _ if column.known.is_some() => located.push(None),
                _ => {
                    unmatched.push(column.name.clone());
                    return false;
                }
            }
            true
        });
        names.retain(|name| {
            !name.is_empty() && !unexamined.contains(*name) && !self.settings.mapping.omits(name)
        });
        let left_out = listed(unmatched.iter().map(String::as_str).chain(names));
        if !left_out.is_empty() {
            self.notices.push(format!("left out, as not once in every file's header: {left_out}"));
        }
        Ok(located)
    }

    fn specs(self) -> Result<(Vec<ColumnSpec>, Vec<String>), ReadError> {
        let (mut columns, mut notices) = (Vec::new(), self.notices);
        for candidate in &self.columns {
            let name = quoted(&candidate.name);
            match candidate.spec(&mut notices) {
                Ok(spec) => columns.push(spec),
                Err(why) if candidate.known.is_some() => {
                    return Err(ReadError::File(format!(
                        "column {name} cannot be widened to fit the files: {why}"
                    )));
                }
                Err(why) => notices.push(format!("left out {name}: {why}")),
            }
        }
        Ok((columns, notices))
    }
}
