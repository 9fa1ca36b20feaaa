//! The paper's counting sort by segment indicators (CSort).
//!
//! With prefix counts `z`, place `k` of the sorted column holds the number of `z[i] <= k`. So the
//! column is the prefix sum of the counts *of `z`*: the paper's segment indicators, added up.
//! Sorting is counting twice, the second time by arithmetic shifts or by trees.
//!
//! In: additive shares of the counts. Out: additive shares of the sorted values. Nothing is opened.

use crate::{
    count::{Protocol, count_ring, histogram, histogram_cost, sum_of_shifts, sum_of_shifts_cost},
    error::Result,
    gates::{Arith, Ctx, to_bits, to_modulus},
    link::{Cost, Link},
};

/// The values with these `counts` in ascending order, followed by `counts.len()` until there are
/// `rows` of them. The paper's protocol serves fewer than `2^15` counts.
pub(crate) fn counting_sort(
    ctx: &mut Ctx,
    protocol: Protocol,
    counts: &Arith,
    rows: usize,
) -> Result<Arith> {
    let (domain, ring) = (counts.len(), count_ring(counts.len()));
    let prefixes = counts.clone().running_sums(domain);
    let steps = match protocol {
        Protocol::Paper => ctx.phase("sort/shift", |ctx| {
            let ends = to_modulus(ctx, &prefixes, rows + 1)?;
            sum_of_shifts(ctx, &ends, rows + 1, ring)
        }),
        Protocol::Auto => ctx.phase("sort/tree", |ctx| {
            let ends = to_bits(ctx, &prefixes, 0..counts.ring() - 1)?;
            histogram(ctx, protocol, &[ctx.public_bits(true, domain)], &ends, rows + 1, ring)
        }),
    }?;
    Ok(steps.running_sums(rows + 1).slice(0..rows))
}

pub(crate) fn counting_sort_cost(
    link: Link,
    protocol: Protocol,
    domain: usize,
    rows: usize,
) -> Cost {
    match protocol {
        Protocol::Paper => sum_of_shifts_cost(link, domain, rows + 1, count_ring(domain)),
        Protocol::Auto => {
            histogram_cost(link, protocol, domain, rows + 1, 1)
                + Cost::product(2) * (2 * domain * count_ring(rows))
        }
    }
}
