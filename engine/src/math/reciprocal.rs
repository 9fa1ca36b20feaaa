//! 1/x: normalise by the MSNZB, compress the interval, evaluate, and shift back.

use num_bigint::BigInt;

use super::{
    Fixed,
    compress::{PIECE_BITS, Polynomial},
    msnzb::{msnzb, shift_down},
};
use crate::{
    crypto::Bits,
    error::Result,
    gates::{Arith, Ctx, from_bits, to_bits},
};

/// `2^precision / m` for mantissas `m` in `[1, 2)`, to within 2, as `precision + 1` planes.
pub(super) fn reciprocal(
    ctx: &mut Ctx,
    mantissa: &[Bits],
    precision: usize,
    piece_bits: usize,
) -> Result<Vec<Bits>> {
    ctx.phase("math/reciprocal", |ctx| {
        let polynomial = Polynomial::new(mantissa.len(), precision, piece_bits);
        let value = polynomial.evaluate(ctx, mantissa, &[], 1, |_, at| {
            at.alternating((BigInt::from(1) << (at.precision + at.shift)) / at.numerator)
        })?;
        to_bits(ctx, &value, polynomial.scale() - precision..polynomial.scale() + 1)
    })
}

/// 1/x in fixed point, for positive `x` whose reciprocal the format can hold. Nothing is opened.
pub(crate) fn fixed_reciprocal(ctx: &mut Ctx, x: &Arith, format: Fixed) -> Result<Arith> {
    let planes = to_bits(ctx, x, 0..format.bits - 1)?;
    let top = msnzb(ctx, &planes)?;
    let mantissa = top.normalise(ctx, &planes)?;
    let unshifted = reciprocal(ctx, &mantissa, 2 * format.fraction, PIECE_BITS)?;
    let planes = shift_down(ctx, unshifted, &top.position, format.bits - 1)?;
    from_bits(ctx, &planes, format.bits)
}
