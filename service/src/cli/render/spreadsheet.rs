//! A job's results as CSV that is safe to open in a spreadsheet.

use std::io::{self, IsTerminal};

use anyhow::Result;
use safestats_engine::Decimal;
use safestats_proto::v1;

use super::{
    output,
    results::{self, Entry},
};
use crate::figures;

/// Prints a row for each value and each detail of the jobs, which must have the same groups.
pub fn print(jobs: &[v1::Job]) -> Result<()> {
    let text = render(jobs);
    // A file must hold the labels as they are; a terminal must not obey them.
    if io::stdout().is_terminal() {
        output::text(text.trim_end())
    } else {
        output::raw(text.as_bytes())
    }
}

fn render(jobs: &[v1::Job]) -> String {
    let terms = jobs.first().map(results::group_terms).unwrap_or_default();
    let mut text = record("formula", &terms, "label", "value");
    for result in jobs.iter().flat_map(|job| &job.results) {
        let group = results::group_labels(result, &terms);
        let details = result
            .details
            .iter()
            .map(|(name, value)| Entry { label: name.as_str(), value: figures::number(*value) });
        for entry in results::entries(result).into_iter().chain(details) {
            text.push_str(&record(&result.formula, &group, entry.label, &entry.value));
        }
    }
    text
}

fn record(formula: &str, group: &[&str], label: &str, value: &str) -> String {
    let mut fields = vec![field(formula)];
    fields.extend(group.iter().copied().map(field));
    fields.extend([field(label), field(value)]);
    format!("{}\n", fields.join(","))
}

fn field(text: &str) -> String {
    let runs =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    let guard = if runs && text.parse::<Decimal>().is_err() { "'" } else { "" };
    // Some locales split at semicolons or tabs, which would start a cell in mid-text.
    if text.contains([',', '"', '\n', '\r', ';', '\t']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_never_a_formula_and_numbers_stay_numbers() {
        for (text, written) in [
            ("=1+1", "'=1+1"),
            ("-2+3", "'-2+3"),
            (" @A1", "' @A1"),
            ("\tx", "\"'\tx\""),
            ("+f(\"a\", 1)", "\"'+f(\"\"a\"\", 1)\""),
            ("-1.5e-7", "-1.5e-7"),
            ("<= 60", "<= 60"),
        ] {
            assert_eq!(field(text), written);
        }
    }

    #[test]
    fn details_have_rows_of_their_own() {
        let result = v1::StatResult {
            formula: "=F.TEST(a, b)".into(),
            group: [("sex".to_owned(), "male".to_owned())].into(),
            value: Some(v1::stat_result::Value::Number(0.25)),
            details: [("f".to_owned(), 2.0)].into(),
            continued: false,
        };
        let text = render(&[v1::Job { results: vec![result], ..Default::default() }]);
        let rows = "\"'=F.TEST(a, b)\",male,,0.25\n\"'=F.TEST(a, b)\",male,f,2\n";
        assert_eq!(text, format!("formula,sex,label,value\n{rows}"));
    }
}
