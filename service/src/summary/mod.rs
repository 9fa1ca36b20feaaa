//! The formulas that `describe` asks, which follow from a schema alone. So a service can offer them to
//! any client, and can recognise them in a job without taking its asker's word.

mod first_table;
pub mod formula;
pub mod histogram;

use safestats_engine::{Column, Domain, Schema, limits};
use safestats_proto::v1;

pub use self::first_table::{FirstTable, Variable};
use crate::ingest::counted;

/// What is asked about one column: captions, each with its formula.
pub struct Summary<'a> {
    pub name: &'a str,
    pub lines: Vec<(&'static str, String)>,
}

/// A job that asks for a summary.
pub struct Recognised {
    pub title: String,
    /// All that its formulas open, in a few lines.
    pub opens: Vec<String>,
}

/// What is asked about each column, without groups.
pub fn overview(schema: &Schema) -> Vec<Summary<'_>> {
    schema.columns().iter().filter_map(summary).collect()
}

/// All that is asked about a dataset: for a first table if there is a term to group `by`.
pub fn formulas(schema: &Schema, by: Option<&str>) -> Vec<String> {
    match by {
        Some(by) => FirstTable::new(schema, by).formulas(),
        None => overview(schema).into_iter().flat_map(|x| x.lines).map(|line| line.1).collect(),
    }
}

/// `None` unless the job is exact, and its formulas are one job's worth of [`formulas`].
pub fn recognise(
    schema: &Schema,
    request: &v1::SubmitStatRequest,
    groups: usize,
) -> Option<Recognised> {
    let by = match &request.group_by[..] {
        [] => None,
        // A defined name that reads as a call would put that call in the formulas.
        [by] if request.definitions.is_empty() || !formula::has_syntax(by) => Some(by.as_str()),
        _ => return None,
    };
    // Most jobs are told apart here, before every column's formulas are written.
    if request.epsilon.is_some() || !request.formulas.iter().any(|text| text.starts_with("COUNT("))
    {
        return None;
    }
    let all = formulas(schema, by);
    let part = all.chunks(limits::FORMULAS).position(|part| part == request.formulas)?;
    let of_parts = match all.len().div_ceil(limits::FORMULAS) {
        1 => String::new(),
        parts => format!(", part {} of {parts}", part + 1),
    };
    let columns =
        by.map_or_else(|| overview(schema).len(), |by| FirstTable::new(schema, by).variables.len());
    let kinds = [
        ("COUNT(", "the number of rows with a value, of each column"),
        ("COUNTBLANK(", "the number of rows without one"),
        ("AVERAGE(", "the mean and the standard deviation, of each number"),
        ("MEDIAN(", "the median and the quartiles, of each number or date"),
        (
            "FREQUENCY(",
            if by.is_some() {
                "a count for each value, of each category"
            } else {
                "a histogram, of each column"
            },
        ),
    ];
    let asked = kinds.into_iter().filter(|(call, _)| all.iter().any(|text| text.starts_with(call)));
    let each = by.map(|_| format!(", for each of {groups} groups")).unwrap_or_default();
    Some(Recognised {
        title: format!("describe {}{of_parts}", counted(columns as u64, "column")),
        opens: asked.map(|(_, words)| format!("{words}{each}")).collect(),
    })
}

fn summary(column: &Column) -> Option<Summary<'_>> {
    let x = formula::column(&column.name);
    let moments = ["mean", "deviation"].into_iter().zip(formula::moments(&x));
    let quartiles =
        ["lower quartile", "median", "upper quartile"].into_iter().zip(formula::quartiles(&x));
    let mut lines = vec![("count", format!("COUNT({x})"))];
    match column.domain {
        Domain::Number { .. } => lines.extend(moments.chain(quartiles)),
        Domain::Date { .. } => lines.extend(quartiles),
        Domain::Category(_) => {}
        Domain::Key => return None,
    }
    lines.push(("histogram", histogram::frequency(column)));
    Some(Summary { name: &column.name, lines })
}
