//! A summary of every column, each with its histogram.

use safestats_proto::v1;

use super::{escape, results, table::Table};
use crate::summary::Summary;

pub fn render(summaries: &[Summary<'_>], jobs: &[v1::Job]) -> String {
    let mut answers = jobs.iter().flat_map(|job| &job.results);
    let mut blocks = Vec::new();
    for summary in summaries {
        // The histogram has a table of its own, so that long means do not push its bars away.
        let (mut values, mut bins) = (Table::default(), Table::default());
        for ((caption, _), result) in summary.lines.iter().zip(&mut answers) {
            let series = matches!(result.value, Some(v1::stat_result::Value::Series(_)));
            let table = if series { &mut bins } else { &mut values };
            results::add_rows(table, &[format!("  {caption:14}").as_str()], result);
        }
        let block =
            format!("{}\n{}\n{}", escape::line(summary.name), values.render(), bins.render());
        blocks.push(block.trim_end().to_owned());
    }
    blocks.join("\n\n")
}
