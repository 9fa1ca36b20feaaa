//! Weighted one-hot vectors by doubling.

use crate::{
    crypto::Bits,
    error::Result,
    gates::{Arith, Ctx, mux},
    link::Cost,
};

/// For each row, `2^index.len()` copies of its numbers, all zero but the one that `index` names.
/// A vector MUX and a round for each bit of the index.
pub(crate) fn spread(ctx: &mut Ctx, mut values: Arith, index: &[Bits]) -> Result<Arith> {
    for bit in index {
        let high = mux(ctx, bit, &values)?;
        values = Arith::interleave(&[&(values - &high), &high], bit.len());
    }
    Ok(values)
}

/// What one row of a vector MUX costs. Its local work on each number is about four AES blocks'.
pub(super) fn mux_cost(width: usize, ring: usize) -> Cost {
    Cost::product(width * ring) + Cost::aes(4 * width * ring.div_ceil(64))
}
