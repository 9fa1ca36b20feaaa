//! Additive shares of numbers of either sign. A ring has two bits more than its numbers' size takes,
//! so that widening needs no comparison. Every step is exact, so equal inputs give equal outputs.

use num_bigint::BigInt;

use crate::{
    error::Result,
    gates::{
        Arith, Circuit, Ctx, Factor, b2a, bits_for, extend_all, is_zero, multiply, mux, truncate,
    },
    link::Cost,
};

/// Bits of a ring beyond those of its numbers' size.
pub(crate) const SPARE: usize = 2;

pub(crate) fn power_of_two(exponent: usize) -> BigInt {
    BigInt::from(1) << exponent
}

/// The same numbers in another ring, or modulo a narrower one.
pub(crate) fn widen(ctx: &mut Ctx, value: &Arith, ring: usize) -> Result<Arith> {
    Ok(widen_all(ctx, std::slice::from_ref(value), ring)?.remove(0))
}

/// [`widen`] for several vectors, in one round.
pub(crate) fn widen_all(ctx: &mut Ctx, values: &[Arith], ring: usize) -> Result<Vec<Arith>> {
    if values.iter().all(|value| ring <= value.ring()) {
        return Ok(values.iter().map(|value| value.resized(ring)).collect());
    }
    let (bias, leads) = (|value: &Arith| power_of_two(value.ring() - SPARE), ctx.leads());
    let positive =
        Vec::from_iter(values.iter().map(|value| value.clone().plus(bias(value), leads)));
    let wide = extend_all(ctx, &Vec::from_iter(&positive), ring)?;
    Ok(wide.into_iter().zip(values).map(|(wide, value)| wide.plus(-bias(value), leads)).collect())
}

/// Each factor, which is under `2^bits` in size, times its row of `values`, in their ring.
pub(crate) fn product(
    ctx: &mut Ctx,
    factors: &Arith,
    bits: usize,
    values: &Arith,
) -> Result<Arith> {
    let positive = factors.clone().plus(power_of_two(bits), ctx.leads());
    Ok(multiply(ctx, &Factor::narrow(&positive, bits + 1), values)? - &values.shifted_up(bits))
}

/// [`truncate`], with the carries of a few numbers in a garbled circuit, which takes fewer rounds.
fn shifted_down(ctx: &mut Ctx, value: &Arith, shift: usize) -> Result<Arith> {
    let gates = value.len() * shift;
    let garbling =
        Cost::ots(gates) + Cost::bits(385 * gates) + Cost::aes(40 * gates) + Cost::rounds(2);
    if ctx.is_alone()
        || ctx.link().seconds(garbling) >= ctx.link().seconds(Cost::rounds(1 + bits_for(shift)))
    {
        return truncate(ctx, value, shift);
    }
    let low = value.resized(shift).resized(shift + 1);
    let carries = Circuit::for_each(ctx, &[low], |_, sum| Ok(vec![sum[0].is_negative()]))?;
    Ok(value.shifted_down(shift) + &b2a(ctx, &carries, value.ring() - shift)?)
}

/// Fixed-point numbers with `to` fractional bits instead of `from`, rounded to the nearest, in `ring`.
pub(crate) fn rescale(
    ctx: &mut Ctx,
    value: &Arith,
    [from, to]: [usize; 2],
    ring: usize,
) -> Result<Arith> {
    if from <= to {
        return Ok(widen(ctx, value, ring)?.shifted_up(to - from));
    }
    let value = widen(ctx, value, value.ring().max(from - to + SPARE))?;
    let cut = shifted_down(ctx, &value.plus(power_of_two(from - to - 1), ctx.leads()), from - to)?;
    widen(ctx, &cut, ring)
}

/// The same numbers, with zero for those that round to it in units of `2^bits`. An approximation of
/// zero is all error, which would tell something of the rows.
pub(crate) fn zeroed_below(ctx: &mut Ctx, value: Arith, bits: usize) -> Result<Arith> {
    let coarse = rescale(ctx, &value, [bits, 0], value.ring() - bits)?;
    let negligible = is_zero(ctx, &coarse)?;
    Ok(value.clone() - &mux(ctx, &negligible, &value)?)
}
