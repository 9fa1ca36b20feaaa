//! ln x: the logarithm of the mantissa, plus the MSNZB's position times ln 2.

use num_bigint::BigInt;

use super::{
    Fixed,
    compress::{PIECE_BITS, Polynomial},
    msnzb::msnzb,
    widen,
};
use crate::{
    crypto::{Bits, Hollow},
    error::Result,
    gates::{Arith, Ctx, bits_for, lookup, to_bits, truncate},
};

/// Bits before the point of the logarithm of a number of so many planes, with its sign and a bit to
/// spare.
fn whole_bits(planes: usize) -> usize {
    bits_for(planes).max(7) + 2
}

/// `ln(value / 2^shift) * 2^precision` for a positive public `value`, to within 1.
pub(crate) fn ln_of_public(value: &BigInt, shift: usize, precision: usize) -> BigInt {
    const GUARD: usize = 24;
    // ln(a / b) = 2 * (z + z^3/3 + ...) with z = (a - b) / (a + b), which is at most 1/3 here.
    let ratio = |a: &BigInt, b: &BigInt| {
        let (mut power, mut sum) = (((a - b) << (precision + GUARD + 1)) / (a + b), BigInt::ZERO);
        let (above, below) = ((a - b).pow(2), (a + b).pow(2));
        for odd in (1u32..).step_by(2) {
            if power == BigInt::ZERO {
                break;
            }
            sum += &power / odd;
            power = power * &above / &below;
        }
        sum
    };
    Hollow::took(10 * precision as u64);
    let top = value.bits() - 1;
    let doublings = top as i64 - shift as i64;
    let whole = if doublings == 0 { BigInt::ZERO } else { ratio(&2.into(), &1.into()) * doublings };
    (whole + ratio(value, &(BigInt::from(1) << top)) + (1 << (GUARD - 1))) >> GUARD
}

/// The logarithms of mantissas in `[1, 2)`, right to `precision` bits, and how many bits follow
/// their point.
pub(crate) fn ln_of_mantissa(
    ctx: &mut Ctx,
    mantissa: &[Bits],
    precision: usize,
) -> Result<(Arith, usize)> {
    let polynomial = Polynomial::new(mantissa.len(), precision + 1, PIECE_BITS);
    let logs =
        polynomial.evaluate(ctx, mantissa, &[], whole_bits(mantissa.len()), |_, at| {
            match at.degree {
                0 => ln_of_public(at.numerator, at.shift, at.precision),
                degree => at.alternating(-(BigInt::from(1) << at.precision) / degree),
            }
        })?;
    Ok((logs, polynomial.scale()))
}

/// `ln(x / 2^shift) * 2^precision` for positive `x`, to within 1, signed, in a ring of
/// `precision + 9` bits, or more from 128 planes on. A zero gives garbage. Nothing is opened.
pub(crate) fn ln(ctx: &mut Ctx, x: &[Bits], shift: usize, precision: usize) -> Result<Arith> {
    ctx.phase("math/ln", |ctx| {
        let top = msnzb(ctx, x)?;
        let mantissa = top.normalise(ctx, x)?;
        let (of_mantissa, scale) = ln_of_mantissa(ctx, &mantissa, precision)?;
        let marks = top.one_hot(ctx)?;
        let ln_2 = ln_of_public(&2.into(), 0, scale + 8);
        let table =
            (0..marks.len()).map(|position| (&ln_2 * (position as i64 - shift as i64)) >> 8);
        let of_exponent = lookup(ctx, &marks, &Arith::from_bigints(of_mantissa.ring(), table))?;
        let half = BigInt::from(1) << (scale - precision - 1);
        truncate(ctx, &(of_mantissa + &of_exponent).plus(half, ctx.leads()), scale - precision)
    })
}

/// ln x in fixed point, for positive `x`.
pub(crate) fn fixed_ln(ctx: &mut Ctx, x: &Arith, format: Fixed) -> Result<Arith> {
    let planes = to_bits(ctx, x, 0..format.bits - 1)?;
    let logs = ln(ctx, &planes, format.fraction, format.fraction)?;
    widen(ctx, &logs, format.bits)
}
