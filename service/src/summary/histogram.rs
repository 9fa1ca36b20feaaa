//! Round bins for a column, chosen from its public domain alone.

use jiff::civil::Date;
use safestats_engine::{Column, Domain, days_between};

use super::formula;

/// The most bin widths that a domain may span.
const BINS: u64 = 12;
/// Dates that span fewer days are binned by days, and others by months or years.
const SHORT_DAYS: u64 = 100;

/// The `FREQUENCY` formula with the column's [`edges`], or a bin for every value if it has none.
pub fn frequency(column: &Column) -> String {
    let name = formula::column(&column.name);
    let constant = |step: u64| formula::constant(&column.domain, step);
    let mut steps = edges(&column.domain);
    // Without edges, the counts of a number or date column fall under a policy's rule for `SORT`.
    if steps.is_empty() && !matches!(column.domain, Domain::Category(_)) {
        steps.extend(0..column.domain.span().max(1));
    }
    let edges: Vec<String> = steps.into_iter().map(constant).collect();
    if edges.is_empty() {
        format!("FREQUENCY({name})")
    } else {
        format!("FREQUENCY({name}, {{{}}})", edges.join(", "))
    }
}

/// Inclusive upper edges, as ascending steps. None where each value can have its own bin.
pub fn edges(domain: &Domain) -> Vec<u64> {
    match *domain {
        Domain::Number { min, span, .. } if span > BINS => multiples(min, span),
        Domain::Date { first, span } if span >= SHORT_DAYS => month_ends(first, span),
        Domain::Date { span, .. } if span > BINS => multiples(0, span),
        _ => Vec::new(),
    }
}

/// The least of 1, 2, 5, 10, 20, ... that covers `span` in [`BINS`] bins.
fn round_width(span: u64) -> u64 {
    let mut widths = (0..19).flat_map(|power| [1u64, 2, 5].map(|digit| digit * 10u64.pow(power)));
    widths.find(|width| span.div_ceil(*width) <= BINS).unwrap_or(span)
}

/// The steps, other than the two ends, whose values are multiples of a round width.
fn multiples(min: i128, span: u64) -> Vec<u64> {
    let width = round_width(span);
    let first = width - min.rem_euclid(i128::from(width)) as u64;
    (0..BINS).map(|index| first + index * width).take_while(|step| *step < span).collect()
}

/// The last days of months, quarters, years, decades and so on.
fn month_ends(first: Date, span: u64) -> Vec<u64> {
    let months = span / 30;
    let stride = [1u64, 2, 3, 6]
        .into_iter()
        .find(|stride| months <= stride * BINS)
        .unwrap_or_else(|| 12 * round_width(span / 365));
    // Months are counted from the start of the year 0, so that bins begin in round years.
    let start = first.year() as u64 * 12 + first.month() as u64 - 1;
    (start / stride + 1..)
        .map(|bin| bin * stride)
        .map_while(|month| Date::new((month / 12) as i16, (month % 12 + 1) as i8, 1).ok())
        .map(|next| (days_between(first, next) - 1) as u64)
        .take_while(|step| *step < span)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(domain: Domain) -> Vec<String> {
        edges(&domain).into_iter().map(|step| domain.label(step)).collect()
    }

    #[test]
    fn numbers_have_round_edges() {
        let edges = labels(Domain::Number { min: -130, span: 330, decimals: 2 });
        assert_eq!(edges, ["-1", "-0.5", "0", "0.5", "1", "1.5"]);
        assert_eq!(labels(Domain::Number { min: 0, span: 1 << 63, decimals: 0 }).len(), 9);
        assert!(labels(Domain::Number { min: 1, span: 4, decimals: 0 }).is_empty());
    }

    #[test]
    fn dates_are_cut_at_the_ends_of_periods() {
        let first = Date::constant(2000, 1, 1);
        assert_eq!(labels(Domain::Date { first, span: 14_609 })[..2], ["2004-12-31", "2009-12-31"]);
        assert_eq!(labels(Domain::Date { first, span: 365 })[..2], ["2000-01-31", "2000-02-29"]);
    }
}
