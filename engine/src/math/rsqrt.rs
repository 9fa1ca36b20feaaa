//! 1/sqrt x. An odd exponent is made even by doubling the mantissa, which has its own table.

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

/// `2^precision / sqrt(m)` for mantissas `m` in `[1, 2)`, or of `2m` where `doubled` is set, to
/// within 2, as `precision + 1` planes.
pub(super) fn rsqrt(
    ctx: &mut Ctx,
    mantissa: &[Bits],
    doubled: &Bits,
    precision: usize,
) -> Result<Vec<Bits>> {
    ctx.phase("math/rsqrt", |ctx| {
        let polynomial = Polynomial::new(mantissa.len(), precision, PIECE_BITS);
        let value = polynomial.evaluate(
            ctx,
            mantissa,
            std::slice::from_ref(doubled),
            1,
            |doubled, at| {
                let root = ((BigInt::from(1) << (2 * at.precision + at.shift - doubled))
                    / at.numerator)
                    .sqrt();
                // The binomial series: 1/2, 3/8, 5/16, ...
                at.alternating((1..=at.degree).fold(root, |term, j| term * (2 * j - 1) / (2 * j)))
            },
        )?;
        to_bits(ctx, &value, polynomial.scale() - precision..polynomial.scale() + 1)
    })
}

/// 1/sqrt x in fixed point with an even number of fractional bits, for positive `x`. Nothing is
/// opened.
pub(crate) fn fixed_rsqrt(ctx: &mut Ctx, x: &Arith, format: Fixed) -> Result<Arith> {
    let planes = to_bits(ctx, x, 0..format.bits - 1)?;
    let top = msnzb(ctx, &planes)?;
    let mantissa = top.normalise(ctx, &planes)?;
    let unshifted =
        rsqrt(ctx, &mantissa, &top.position[0], 3 * format.fraction / 2 + 1)?.split_off(1);
    let width = unshifted.len();
    let planes = shift_down(ctx, unshifted, &top.position[1..], width)?;
    from_bits(ctx, &planes, format.bits)
}
