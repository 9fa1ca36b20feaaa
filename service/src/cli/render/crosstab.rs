//! `FREQUENCY` by groups, as counts and column percentages, or as noisy counts and their margins.

use safestats_proto::v1::{self, stat_result::Value};
use unicode_width::UnicodeWidthStr;

use super::{escape, margins, results, table::Table};
use crate::figures;

/// The most columns of a terminal that a cross-tab may take.
const WIDTH: usize = 120;
/// Why [`rows`] left percentages out.
pub const NO_PERCENTAGES: &str = "Counts have no percentages where one of them is suppressed.";

/// One formula's results, with a column for each group. `None` if that is too wide to read, or if
/// no group has counts.
pub fn render(groups: &[v1::StatResult], terms: &[&str]) -> Option<String> {
    if groups.len() > WIDTH || groups.iter().all(|group| results::series(group).is_none()) {
        return None;
    }
    let mut table = header(groups, terms);
    for row in rows(groups) {
        table.row(&row);
    }
    let totals = groups.iter().map(|group| match results::series(group) {
        Some(series) => results::in_series(series.values.iter().sum()),
        None => error(group),
    });
    // A total of noisy counts has a wider margin than theirs, which the results do not give.
    if !groups.iter().any(margins::is_noisy) {
        table.labelled("total", totals);
    }

    let text = table.render();
    if text.lines().any(|line| line.width() > WIDTH) {
        return None;
    }
    let mut lines = vec![escape::line(&groups[0].formula), text];
    if lacks_percentages(groups) {
        lines.push(NO_PERCENTAGES.into());
    }
    Some(lines.join("\n"))
}

/// A table with a column for each group, headed by a row for each term.
pub fn header(groups: &[v1::StatResult], terms: &[&str]) -> Table {
    let mut table = Table::default();
    for term in terms {
        let labels = groups.iter().map(|group| group.group.get(*term).cloned().unwrap_or_default());
        table.labelled(term, labels);
    }
    table
}

/// A row for each value: its indented label, then its count and percentage in each group. If no
/// group has counts, the one row has their errors. A noisy count, which can be negative, has its
/// margin in place of a percentage.
pub fn rows(groups: &[v1::StatResult]) -> Vec<Vec<String>> {
    let mut rows: Vec<Vec<String>> = match groups.iter().find_map(results::series) {
        Some(series) => series.labels.iter().map(|label| vec![format!("  {label}")]).collect(),
        None => vec![vec![String::new()]],
    };
    for group in groups {
        let cells = match results::series(group) {
            Some(series) => {
                margins::values(group).unwrap_or_else(|| with_percentages(&series.values))
            }
            None => vec![error(group); rows.len()],
        };
        for (row, cell) in rows.iter_mut().zip(cells) {
            row.push(cell);
        }
    }
    rows
}

/// Whether some group shows counts beside a suppressed one.
pub fn lacks_percentages(groups: &[v1::StatResult]) -> bool {
    let mut counts = groups.iter().filter_map(results::series).flat_map(|series| &series.values);
    counts.any(|count| count.is_nan())
}

fn with_percentages(counts: &[f64]) -> Vec<String> {
    // A suppressed count is NaN and makes the total NaN, so no share is taken of a partial total.
    let total: f64 = counts.iter().sum();
    let cell = |count: &f64| {
        if total > 0.0 {
            format!("{} ({})", results::in_series(*count), figures::percentage(count / total))
        } else {
            results::in_series(*count)
        }
    };
    counts.iter().map(cell).collect()
}

fn error(result: &v1::StatResult) -> String {
    match &result.value {
        Some(Value::Error(error)) => error.clone(),
        _ => String::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::render::results::examples::{error, grouped, series, with_details};

    fn counts(values: [f64; 2]) -> Value {
        series(&["I", "II"], &values)
    }

    #[test]
    fn percentages_are_of_each_group() {
        let groups = grouped("FREQUENCY(grade)", [counts([30.0, 10.0]), counts([0.0, 0.0])]);
        let lines = [
            "FREQUENCY(grade)",
            "arm    a           b",
            "  I    30 (75.0%)  0",
            "  II   10 (25.0%)  0",
            "total  40          0",
        ];
        assert_eq!(render(&groups, &["arm"]).unwrap(), lines.join("\n"));
    }

    #[test]
    fn a_suppressed_count_leaves_no_total_and_no_percentages() {
        let groups = grouped("FREQUENCY(grade)", [counts([30.0, f64::NAN]), error("#SUPPRESSED")]);
        let lines = [
            "FREQUENCY(grade)",
            "arm    a            b",
            "  I    30           #SUPPRESSED",
            "  II   #SUPPRESSED  #SUPPRESSED",
            "total  #SUPPRESSED  #SUPPRESSED",
            NO_PERCENTAGES,
        ];
        assert_eq!(render(&groups, &["arm"]).unwrap(), lines.join("\n"));
    }

    #[test]
    fn noisy_counts_have_no_total_and_no_percentages() {
        let groups = grouped("FREQUENCY(grade)", [counts([30.0, -4.0]), counts([0.0, 2.0])]);
        let groups = with_details(groups, &[("margin", 6.0)]);
        let lines =
            ["FREQUENCY(grade)", "arm   a       b", "  I   30 ± 6  0 ± 6", "  II  -4 ± 6  2 ± 6"];
        assert_eq!(render(&groups, &["arm"]).unwrap(), lines.join("\n"));
    }

    #[test]
    fn too_many_groups_or_no_counts_make_no_cross_tab() {
        let wide = grouped("FREQUENCY(grade)", vec![counts([30.0, 10.0]); 12]);
        assert_eq!(render(&wide, &["arm"]), None);
        assert_eq!(render(&grouped("FREQUENCY(grade)", [error("#SUPPRESSED")]), &["arm"]), None);
    }
}
