//! A job's results, laid out for reading.

use anyhow::Result;
use safestats_proto::v1::{self, stat_result::Value};

use super::{figures, output, table::Table};

/// One value of a result.
pub struct Entry<'a> {
    /// Its label in a series. Empty if it has none.
    pub label: &'a str,
    pub value: String,
}

/// The single value of a result, or each of its series.
pub fn entries(result: &v1::StatResult) -> Vec<Entry<'_>> {
    let single = |value: String| vec![Entry { label: "", value }];
    match &result.value {
        Some(Value::Number(number)) => single(figures::number(*number)),
        Some(Value::Text(text) | Value::Error(text)) => single(text.clone()),
        Some(Value::Series(series)) if !series.values.is_empty() => {
            let entry = |(index, value): (usize, &f64)| Entry {
                label: series.labels.get(index).map_or("", String::as_str),
                value: if value.is_nan() { "#SUPPRESSED".into() } else { figures::number(*value) },
            };
            series.values.iter().enumerate().map(entry).collect()
        }
        Some(Value::Series(series)) if !series.labels.is_empty() => {
            series.labels.iter().map(|label| Entry { label: "", value: label.clone() }).collect()
        }
        _ => single(String::new()),
    }
}

/// The terms that the results are grouped by, in the order in which they were asked for.
pub fn group_terms(job: &v1::Job) -> Vec<&str> {
    let asked: &[String] = match &job.request {
        Some(v1::job::Request::Stat(request)) => request.group_by.as_slice(),
        _ => &[],
    };
    let keys = job.results.iter().take(1).flat_map(|result| result.group.keys());
    let mut terms: Vec<&str> = keys.map(String::as_str).collect();
    terms.sort_by_key(|term| asked.iter().position(|given| given.trim() == term.trim()));
    terms
}

/// A result's label for each term.
pub fn group_labels<'a>(result: &'a v1::StatResult, terms: &[&str]) -> Vec<&'a str> {
    terms.iter().map(|term| result.group.get(*term).map_or("", String::as_str)).collect()
}

/// Adds a result's rows: `heading` on the first, then label, value, and a bar or the details.
pub fn add_rows(table: &mut Table, heading: &[&str], result: &v1::StatResult) {
    let function = result.formula.trim_start_matches(|c: char| c == '=' || c.is_whitespace());
    let counts = function.get(..9).is_some_and(|name| name.eq_ignore_ascii_case("FREQUENCY"));
    let details = result.details.iter().map(|(name, value)| (name, figures::number(*value)));
    let mut entries = entries(result);
    let remarks = match &result.value {
        Some(Value::Series(series)) if counts => figures::bars(&series.values),
        Some(Value::Series(_)) => {
            entries.extend(details.map(|(name, value)| Entry { label: name.as_str(), value }));
            Vec::new()
        }
        _ => {
            let details: Vec<_> =
                details.map(|(name, value)| format!("{name} = {value}")).collect();
            vec![details.join(", ")]
        }
    };
    for (index, entry) in entries.iter().enumerate() {
        let mut cells = if index == 0 { heading.to_vec() } else { vec![""; heading.len()] };
        let remark = remarks.get(index).map_or("", String::as_str);
        cells.extend([entry.label, entry.value.as_str(), remark]);
        table.row(&cells);
    }
}

/// Prints the results as a table.
pub fn print(job: &v1::Job) -> Result<()> {
    let terms = group_terms(job);
    let mut header = vec!["formula"];
    header.extend_from_slice(&terms);
    header.extend(["", "result"]);
    let mut table = Table::with_header(&header);
    for result in &job.results {
        let mut heading = vec![result.formula.as_str()];
        heading.extend(group_labels(result, &terms));
        add_rows(&mut table, &heading, result);
    }
    output::text(&table.render())
}

/// Says on stderr what the job took, if it has succeeded.
pub fn note_cost(job: &v1::Job) {
    if let Some(cost) = &job.cost {
        let (time, traffic) = (figures::seconds(cost.seconds), figures::bytes(cost.bytes));
        let protocols = cost.protocols.join(", ");
        output::notice(
            format!("{time}, {traffic}, {} rounds  {protocols}", cost.rounds).trim_end(),
        );
    }
}
