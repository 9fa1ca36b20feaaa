//! Factors in floating point, one for each row: powers of two, and reciprocals.
//!
//! Only the factor is rounded. Its products with shared integers are exact, so an identity that holds
//! for any factor still holds. Nothing is opened.

use num_bigint::BigInt;

use super::{
    compress::{Expansion, PIECE_BITS, Polynomial},
    ln_of_public, msnzb, power_of_two,
    reciprocal::reciprocal,
};
use crate::{
    crypto::Bits,
    error::Result,
    gates::{Arith, Ctx, Factor, add, bits_for, extend, from_bits, multiply, mux, sliced, to_bits},
};

/// `mantissa * 2^(stride * exponent)`, as XOR shares.
pub(crate) struct Scaled {
    pub mantissa: Vec<Bits>,
    pub exponent: Vec<Bits>,
    stride: usize,
}

/// A small table is enough for a rough value.
pub(crate) fn piece_bits(precision: usize) -> usize {
    PIECE_BITS.min(precision / 2 + 1)
}

/// Runs a polynomial's `step` on a slice of the rows at a time, since its coefficients take
/// thousands of bits a row.
fn sliced_step(
    ctx: &mut Ctx,
    planes: &[Bits],
    precision: usize,
    step: impl Fn(&mut Ctx, &[Bits]) -> Result<Vec<Bits>>,
) -> Result<Vec<Bits>> {
    ctx.in_slices(planes[0].len(), 0, 64 * precision, |ctx, rows| step(ctx, &sliced(planes, &rows)))
}

/// The Taylor series of `2^(m - 1)`, given ln 2 with `2 * at.precision` fractional bits or more.
fn exp2_series(ln_2: &BigInt, bits: usize, at: &Expansion) -> BigInt {
    let (precision, ln_2) = (at.precision + 8, ln_2 >> (bits - at.precision - 8));
    let power = ((at.numerator - power_of_two(at.shift)) * &ln_2) >> at.shift;
    let (mut term, mut sum) = (power_of_two(precision), BigInt::ZERO);
    for order in 1u32.. {
        if term == BigInt::ZERO {
            break;
        }
        sum += &term;
        term = ((term * &power) >> precision) / order;
    }
    (1..=at.degree).fold(sum, |term, order| ((term * &ln_2) >> precision) / order) >> 8
}

/// `2^precision * 2^x`, to within 2, for fractions `x` of `precision` planes. It is under twice
/// `2^precision`.
pub(crate) fn exp2(ctx: &mut Ctx, fraction: &[Bits]) -> Result<Vec<Bits>> {
    let (precision, bits) = (fraction.len(), 2 * fraction.len() + 64);
    let polynomial = Polynomial::new(precision + 1, precision + 1, piece_bits(precision));
    let (ln_2, scale) = (ln_of_public(&2.into(), 0, bits), polynomial.scale());
    ctx.phase("math/exp", |ctx| {
        sliced_step(ctx, fraction, precision, |ctx, fraction| {
            let mantissa = [fraction, &[ctx.public_bits(true, fraction[0].len())]].concat();
            let value = polynomial
                .evaluate(ctx, &mantissa, &[], 1, |_, at| exp2_series(&ln_2, bits, &at))?;
            to_bits(ctx, &value, scale - precision..scale + 1)
        })
    })
}

/// `2^precision / m` for mantissas `m` in `[1, 2)`, to within 2.
pub(crate) fn invert(ctx: &mut Ctx, mantissa: &[Bits], precision: usize) -> Result<Vec<Bits>> {
    let leading = &mantissa[mantissa.len().saturating_sub(precision + 3)..];
    sliced_step(ctx, leading, precision, |ctx, leading| {
        reciprocal(ctx, leading, precision, piece_bits(precision))
    })
}

impl Scaled {
    /// `2^precision * 2^x`, where the lowest `precision` planes of `x` follow its point.
    pub fn exp2(ctx: &mut Ctx, x: &[Bits], precision: usize) -> Result<Self> {
        Ok(Self {
            mantissa: exp2(ctx, &x[..precision])?,
            exponent: x[precision..].into(),
            stride: 1,
        })
    }

    /// `2^(precision + x.len() - 1) / x`, to `precision - 2` bits. A zero is taken for 1.
    pub fn inverse(ctx: &mut Ctx, x: &[Bits], precision: usize) -> Result<Self> {
        let (top, rows) = (msnzb(ctx, x)?, x[0].len());
        let mantissa = top.normalise(ctx, x)?;
        // With `b` planes, the inverted position is `2^b - 1 - position`.
        let width = bits_for(x.len() - 1).max(1);
        let inverted: Vec<Bits> =
            top.position[..width].iter().map(|plane| ctx.not(plane)).collect();
        let length = ctx.public_planes(std::iter::repeat_n(x.len() as u64, rows), width);
        let exponent = add(ctx, &inverted, &length)?;
        Ok(Self { mantissa: invert(ctx, &mantissa, precision)?, exponent, stride: 1 })
    }

    /// Its square times the numbers that `weights` spell, over `2^shift`.
    pub fn weighted_square(&self, ctx: &mut Ctx, weights: &[Bits], shift: usize) -> Result<Self> {
        let ring = 2 * self.mantissa.len() - 1 + weights.len();
        let (factor, mut value) =
            (Factor::bits(self.mantissa.clone()), from_bits(ctx, weights, ring)?);
        for _ in 0..2 {
            value = multiply(ctx, &factor, &value)?;
        }
        let (exponent, stride) = (self.exponent.clone(), 2 * self.stride);
        Ok(Self { mantissa: to_bits(ctx, &value, shift..ring)?, exponent, stride })
    }

    /// Each row's factor times that row's `values`, modulo `2^ring`. Unless they are in that ring
    /// already, their top bit is clear.
    pub fn times(&self, ctx: &mut Ctx, values: &Arith, ring: usize) -> Result<Arith> {
        let room = |ctx: &mut Ctx, values: &Arith, more| {
            extend(ctx, values, ring.min(values.ring() + more))
        };
        let values = room(ctx, values, self.mantissa.len())?;
        let mut values = multiply(ctx, &Factor::bits(self.mantissa.clone()), &values)?;
        for (level, bit) in self.exponent.iter().enumerate() {
            let wide = room(ctx, &values, self.stride << level)?;
            let moved = mux(ctx, bit, &wide)?;
            values = wide - &moved + &moved.shifted_up(self.stride << level);
        }
        extend(ctx, &values, ring)
    }

    /// The factors themselves.
    pub fn values(&self, ctx: &mut Ctx, ring: usize) -> Result<Arith> {
        let ones = Arith::zeros(2, self.mantissa[0].len()).plus(1, ctx.leads());
        self.times(ctx, &ones, ring)
    }
}
