//! The paper's CMax, and the matching minimum.
//!
//! The maximum is the number of prefix counts short of the total, and the minimum the number that
//! are zero, so equality tests do the work of comparisons. Nothing is opened.

use super::percentile::count_leading;
use crate::{
    crypto::Bits,
    error::Result,
    gates::{Arith, Ctx, is_zero},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extreme {
    Min,
    Max,
}

/// For each run of `domain` counts, the planes of the first or last value that occurs.
pub(crate) fn extreme(
    ctx: &mut Ctx,
    which: Extreme,
    counts: &Arith,
    domain: usize,
) -> Result<Vec<Bits>> {
    ctx.phase("order/extreme", |ctx| {
        // Equality needs no sign bit.
        let prefixes = counts.resized(counts.ring() - 1).running_sums(domain);
        let before = match which {
            Extreme::Min => is_zero(ctx, &prefixes)?,
            Extreme::Max => {
                let totals =
                    prefixes.gather((0..prefixes.len()).map(|i| i / domain * domain + domain - 1));
                let complete = is_zero(ctx, &(prefixes - &totals))?;
                ctx.not(&complete)
            }
        };
        Ok(count_leading(&before, domain))
    })
}
