//! A job's results, laid out for reading.

use anyhow::Result;
use safestats_proto::v1::{self, stat_result::Value};

use super::{crosstab, margins, model::Model, output, table::Table};
use crate::{figures, summary::formula};

/// What stands for a NaN in a series.
pub const SUPPRESSED: &str = "#SUPPRESSED";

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
                value: in_series(*value),
            };
            series.values.iter().enumerate().map(entry).collect()
        }
        Some(Value::Series(series)) if !series.labels.is_empty() => {
            series.labels.iter().map(|label| Entry { label: "", value: label.clone() }).collect()
        }
        _ => single(String::new()),
    }
}

/// A value of a series, with all its digits.
pub fn in_series(value: f64) -> String {
    if value.is_nan() { SUPPRESSED.into() } else { figures::number(value) }
}

/// A result's series, if it has one.
pub fn series(result: &v1::StatResult) -> Option<&v1::Series> {
    match &result.value {
        Some(Value::Series(series)) => Some(series),
        _ => None,
    }
}

/// Each formula's results, one for each group. Formulas may repeat, so the groups tell them apart.
pub fn by_formula(job: &v1::Job) -> Vec<&[v1::StatResult]> {
    job.results.chunk_by(|_, next| next.group != job.results[0].group).collect()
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
    let (mut entries, noisy) = (entries(result), margins::values(result));
    // The details of a noisy result are its interval, which stands beside each value.
    let shown = if noisy.is_some() { 0 } else { result.details.len() };
    let details =
        result.details.iter().take(shown).map(|(name, value)| (name, figures::number(*value)));
    for (entry, value) in entries.iter_mut().zip(noisy.unwrap_or_default()) {
        entry.value = value;
    }
    let remarks = match &result.value {
        Some(Value::Series(series)) if formula::function(&result.formula) == Some("FREQUENCY") => {
            figures::bars(&series.values)
        }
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

/// Prints the results as tables.
pub fn print(job: &v1::Job) -> Result<()> {
    let (text, rounded) = render(job);
    output::text(&text)?;
    if rounded {
        note_rounding();
    }
    Ok(())
}

/// The results in order, and whether any are rounded. A model or a cross-tab has a table of its
/// own, and the formulas between those share one.
fn render(job: &v1::Job) -> (String, bool) {
    let terms = group_terms(job);
    let (mut blocks, mut waiting, mut rounded) = (Vec::new(), Vec::<&v1::StatResult>::new(), false);
    for groups in by_formula(job) {
        let function = formula::function(&groups[0].formula).unwrap_or_default();
        let model = Model::of(function);
        let own = match model {
            Some(model) => model.render(groups, &terms),
            None if function == "FREQUENCY" && !terms.is_empty() => {
                crosstab::render(groups, &terms)
            }
            None => None,
        };
        let Some(own) = own else {
            waiting.extend(groups);
            continue;
        };
        if !waiting.is_empty() {
            blocks.push(list(&waiting, &terms));
            waiting.clear();
        }
        blocks.push(own);
        rounded |= model.is_some();
    }
    if !waiting.is_empty() || blocks.is_empty() {
        blocks.push(list(&waiting, &terms));
    }
    if job.results.iter().any(margins::is_noisy) {
        blocks.push(margins::NOTE.into());
        rounded = true;
    }
    (blocks.join("\n\n"), rounded)
}

/// A row for each value.
fn list(results: &[&v1::StatResult], terms: &[&str]) -> String {
    let mut header = vec!["formula"];
    header.extend_from_slice(terms);
    header.extend(["", "result"]);
    let mut table = Table::with_header(&header);
    for result in results {
        let mut heading = vec![result.formula.as_str()];
        heading.extend(group_labels(result, terms));
        add_rows(&mut table, &heading, result);
    }
    table.render()
}

/// Says on stderr where the digits are that a table left out.
pub fn note_rounding() {
    output::notice("note: figures are rounded; --csv and --json have all their digits");
}

/// Says on stderr what the job took, if it has succeeded.
pub fn note_cost(job: &v1::Job) {
    if let Some(cost) = &job.cost {
        let (time, traffic) = (figures::seconds(cost.seconds), figures::bytes(cost.bytes));
        let protocols = cost.protocols.join(", ");
        output::notice(
            format!(
                "{time}, {traffic}, {}  {protocols}",
                crate::ingest::counted(cost.rounds.into(), "round")
            )
            .trim_end(),
        );
    }
}

/// Results for the tests of each layout.
#[cfg(test)]
pub mod examples {
    use super::{Value, v1};

    pub fn series(labels: &[&str], values: &[f64]) -> Value {
        let labels = labels.iter().map(|label| label.to_string()).collect();
        Value::Series(v1::Series { labels, values: values.to_vec() })
    }

    pub fn error(text: &str) -> Value {
        Value::Error(text.into())
    }

    /// A formula's results in the groups `a`, `b` and so on of the term `arm`.
    pub fn grouped(formula: &str, values: impl IntoIterator<Item = Value>) -> Vec<v1::StatResult> {
        let result = |(value, label): (Value, char)| v1::StatResult {
            formula: formula.into(),
            group: [("arm".to_owned(), label.to_string())].into(),
            value: Some(value),
            ..Default::default()
        };
        values.into_iter().zip('a'..='z').map(result).collect()
    }

    /// The results, each with these details.
    pub fn with_details(
        mut results: Vec<v1::StatResult>,
        details: &[(&str, f64)],
    ) -> Vec<v1::StatResult> {
        for result in &mut results {
            result.details =
                details.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
        }
        results
    }

    /// A table's line, with `|` between the cells that are not empty.
    pub fn cells(line: &str) -> String {
        let cells = line.split("  ").map(str::trim).filter(|cell| !cell.is_empty());
        cells.collect::<Vec<_>>().join("|")
    }
}

#[cfg(test)]
mod tests {
    use super::{
        Value, by_formula,
        examples::{cells, grouped, series, with_details},
        margins, render, v1,
    };

    fn job(formulas: &[Vec<v1::StatResult>]) -> v1::Job {
        v1::Job { results: formulas.concat(), ..Default::default() }
    }

    #[test]
    fn a_repeated_formula_is_kept_apart() {
        let sums = grouped("SUM(x)", [1.0, 2.0].map(Value::Number));
        assert_eq!(by_formula(&job(&[sums.clone(), sums.clone()])), [&sums[..], &sums[..]]);
    }

    #[test]
    fn tables_keep_the_order_of_the_formulas() {
        let (text, rounded) = render(&job(&[
            grouped("SUM(x)", [Value::Number(0.123456)]),
            grouped("frequency(g)", [series(&["I"], &[8.0])]),
            grouped("MIN(x)", [Value::Number(1.0)]),
            grouped("MAX(x)", [Value::Number(2.0)]),
        ]));
        let expected = [
            "formula|arm|result",
            "SUM(x)|a|0.123456",
            "",
            "frequency(g)",
            "arm|a",
            "I|8 (100.0%)",
            "total|8",
            "",
            "formula|arm|result",
            "MIN(x)|a|1",
            "MAX(x)|a|2",
        ];
        assert_eq!(text.lines().map(cells).collect::<Vec<_>>(), expected);
        assert!(!rounded);
    }

    #[test]
    fn noisy_results_have_margins_in_place_of_details_and_one_note() {
        let mean = grouped("AVERAGE(x)", [Value::Number(49.512)]);
        let counts = grouped("FREQUENCY(g)", [series(&["I", "II"], &[8.0, -3.0])]);
        let mut job = job(&[
            with_details(mean, &[("lower", 49.262), ("upper", 49.762)]),
            with_details(counts, &[("margin", 6.0)]),
        ]);
        job.results.iter_mut().for_each(|result| result.group.clear());
        let (text, rounded) = render(&job);
        let first = format!("FREQUENCY(g)|I|8 ± 6|{}", "█".repeat(30));
        let expected = [
            "formula|result",
            "AVERAGE(x)|49.51 ± 0.25",
            first.as_str(),
            "II|-3 ± 6",
            "",
            margins::NOTE,
        ];
        assert_eq!(text.lines().map(cells).collect::<Vec<_>>(), expected);
        assert!(rounded);
    }

    #[test]
    fn a_model_is_rounded_and_wide_counts_are_listed() {
        let fit = grouped("=LINEST(y, x)", [series(&["x", "intercept"], &[1.23456, 2.0])]);
        let (text, rounded) = render(&job(&[fit]));
        assert!(rounded && text.contains("1.23\n"), "{text}");

        let counts = grouped("FREQUENCY(g)", vec![series(&["I"], &[8.0]); 20]);
        let (text, _) = render(&job(&[counts]));
        assert!(text.starts_with("formula") && text.contains('█'), "{text}");
    }
}
