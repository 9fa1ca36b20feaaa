//! Whole quotients and roots of each row's numbers, exactly.
//!
//! In and out: XOR shares, of numbers that are not negative. Nothing is opened. Long division takes
//! one subtraction for each bit of the result, so about an AND for each pair of a bit of the divisor
//! and one of the quotient.

use num_bigint::BigInt;

use super::{power_of_two, widen};
use crate::{
    crypto::Bits,
    error::Result,
    gates::{Arith, Ctx, add, select, truncate},
};

/// The number `rest`, less `trial` unless that makes it negative, and whether it did not. The two
/// differ by less than half of what their planes can spell.
fn try_subtract(ctx: &mut Ctx, rest: &[Bits], trial: &[Bits]) -> Result<(Vec<Bits>, Bits)> {
    let inverted =
        |ctx: &Ctx, planes: &[Bits]| Vec::from_iter(planes.iter().map(|plane| ctx.not(plane)));
    let mut sum = add(ctx, &inverted(ctx, rest), trial)?;
    let fits = sum.pop().expect("a sign");
    Ok((select(ctx, &fits, &inverted(ctx, &sum), &rest[..sum.len()])?, fits))
}

/// A quotient that is known to be under `2^bits`, rounded down. A zero divisor gives garbage.
pub(crate) fn quotient(
    ctx: &mut Ctx,
    dividend: &[Bits],
    divisor: &[Bits],
    bits: usize,
) -> Result<Vec<Bits>> {
    ctx.phase("math/divide", |ctx| {
        let zeros = Bits::zeros(divisor[0].len());
        let mut low = dividend.to_vec();
        low.resize(bits + divisor.len(), zeros.clone());
        let (mut rest, divisor) = (low.split_off(bits), [divisor, &[zeros]].concat());
        for place in low.iter_mut().rev() {
            rest.insert(0, place.clone());
            (rest, *place) = try_subtract(ctx, &rest, &divisor)?;
        }
        Ok(low)
    })
}

/// The square root, rounded down.
pub(crate) fn square_root(ctx: &mut Ctx, planes: &[Bits]) -> Result<Vec<Bits>> {
    ctx.phase("math/root", |ctx| {
        let rows = planes[0].len();
        let (zeros, ones) = (Bits::zeros(rows), ctx.public_bits(true, rows));
        let (mut root, mut rest) = (Vec::new(), Vec::new());
        for pair in planes.chunks(2).rev() {
            // The rest is at most twice the root so far.
            let mut trial = [&[ones.clone(), zeros.clone()], &root[..]].concat();
            trial.push(zeros.clone());
            rest.splice(0..0, pair.iter().cloned());
            rest.resize(trial.len(), zeros.clone());
            let (left, fits) = try_subtract(ctx, &rest, &trial)?;
            rest = left;
            root.insert(0, fits);
        }
        Ok(root)
    })
}

/// Additively shared numbers from 0 to under `2^bits`, over a public divisor, rounded down, in `ring`.
///
/// It multiplies by the reciprocal, rounded up, which is exact with as many bits as the two numbers
/// have together (Granlund and Montgomery, PLDI 1994).
pub(crate) fn divided(
    ctx: &mut Ctx,
    value: &Arith,
    bits: usize,
    divisor: &BigInt,
    ring: usize,
) -> Result<Arith> {
    let twos = divisor.trailing_zeros().unwrap_or(0) as usize;
    let shift = if *divisor == power_of_two(twos) { twos } else { bits + divisor.bits() as usize };
    let reciprocal = (power_of_two(shift) + divisor - 1) / divisor;
    let scaled = widen(ctx, value, shift + ring)?.scaled(&reciprocal);
    if shift == 0 { Ok(scaled) } else { truncate(ctx, &scaled, shift) }
}
