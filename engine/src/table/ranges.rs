//! Sets of steps, as ranges that ascend, are not empty and do not touch.

use std::ops::Range;

/// The steps that are in any of the ranges, which may be empty, overlap or come in any order.
pub(crate) fn union(ranges: impl IntoIterator<Item = Range<u64>>) -> Vec<Range<u64>> {
    let mut ranges: Vec<_> = ranges.into_iter().filter(|range| !range.is_empty()).collect();
    ranges.sort_by_key(|range| range.start);
    let mut merged: Vec<Range<u64>> = Vec::with_capacity(ranges.len());
    for range in ranges {
        match merged.last_mut() {
            Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
            _ => merged.push(range),
        }
    }
    merged
}

/// The steps up to `span` that are not in the set.
pub(crate) fn complement(set: &[Range<u64>], span: u64) -> Vec<Range<u64>> {
    let starts = [0].into_iter().chain(set.iter().map(|range| range.end));
    let ends = set.iter().map(|range| range.start).chain([span + 1]);
    union(starts.zip(ends).map(|(start, end)| start..end))
}

/// The steps that are in both sets.
pub(crate) fn intersection(a: &[Range<u64>], b: &[Range<u64>], span: u64) -> Vec<Range<u64>> {
    complement(&union(complement(a, span).into_iter().chain(complement(b, span))), span)
}
