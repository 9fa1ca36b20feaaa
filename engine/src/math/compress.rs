//! Interval compression, and the polynomial that follows it.
//!
//! A polynomial converges fastest on a short interval. The paper cuts `[1, 2)` in two, and scales
//! the upper piece down by a constant `c`. Here it is cut in `2^piece_bits` pieces, each scaled to
//! around 1 by its own `c = 1 / centre`. The scaling must be undone in the result (add `ln(centre)`,
//! or multiply by `c` or its root), which the paper leaves out. Both steps depend on the piece alone,
//! so they are folded into its coefficients, and one table lookup does it all.
//!
//! In: XOR shares of the mantissa. Out: additive shares of the function. Nothing is opened or
//! rounded on the way, so equal inputs give equal outputs.

use num_bigint::BigInt;

use super::widen;
use crate::{
    crypto::Bits,
    error::Result,
    gates::{Arith, Ctx, Factor, lookup, multiply, one_hot},
};

/// Each further bit would double the table to gain one bit for each degree.
pub(super) const PIECE_BITS: usize = 8;
/// Extra bits with which coefficients are derived.
const GUARD: usize = 16;

/// The Taylor series of a function around `numerator / 2^shift`: its coefficient of this degree,
/// times `2^precision`. On `[1, 2)` none may exceed 1 in size.
pub(super) struct Expansion<'a> {
    pub numerator: &'a BigInt,
    pub shift: usize,
    pub degree: usize,
    pub precision: usize,
}

/// The sizes with which Horner's rule is right to `2^-precision`.
pub(super) struct Polynomial {
    piece_bits: usize,
    precision: usize,
    /// From the highest degree down to 1: the bits of the offset within the piece that matter.
    offset_bits: Vec<usize>,
    /// From the highest degree down to 0: the fractional bits of the running sum.
    scales: Vec<usize>,
}

impl Polynomial {
    /// For mantissas of `width` bits.
    pub fn new(width: usize, precision: usize, piece_bits: usize) -> Self {
        // An offset from a piece's centre is at most `2^-gain`. Half the error is left to the terms
        // cut off, and degree `j` may add `2^-(j + 2)` of it by its offset and by its coefficient.
        let (gain, available) = (piece_bits + 1, width.saturating_sub(piece_bits + 1).max(1));
        let top = (precision + 2).div_ceil(gain).max(2) - 1;
        let needed = |j: usize| {
            (precision + j + 3).saturating_sub(piece_bits + gain * (j - 1)).clamp(1, available)
        };
        let offset_bits: Vec<usize> = (1..=top).rev().map(needed).collect();
        let mut scales = vec![(precision + top + 2).saturating_sub(gain * top)];
        offset_bits
            .iter()
            .for_each(|bits| scales.push(scales[scales.len() - 1] + piece_bits + bits));
        Self { piece_bits, precision, offset_bits, scales }
    }

    /// The fractional bits of the result.
    pub fn scale(&self) -> usize {
        self.scales[self.scales.len() - 1]
    }

    /// The function of each mantissa in `[1, 2)`, with `whole_bits` bits before the point, the sign
    /// included. `variant` planes choose among several functions, which `series` expands.
    pub fn evaluate(
        &self,
        ctx: &mut Ctx,
        mantissa: &[Bits],
        variant: &[Bits],
        whole_bits: usize,
        series: impl Fn(usize, Expansion) -> BigInt,
    ) -> Result<Arith> {
        let mut fraction = mantissa[..mantissa.len() - 1].to_vec();
        while fraction.len() <= self.piece_bits {
            fraction.insert(0, Bits::zeros(mantissa[0].len()));
        }
        let (offset, piece) = fraction.split_at(fraction.len() - self.piece_bits);
        let terms = self.scales.len();
        let marks = one_hot(ctx, &[piece, variant].concat())?;
        let coefficients = lookup(
            ctx,
            &marks,
            &self.table(marks.len(), self.scale() + whole_bits.max(3), series),
        )?;

        // The running sum stays under 2 in size, so it needs three bits before the point until last.
        let ring = |term: usize| {
            if term + 1 == terms { coefficients.ring() } else { self.scales[term] + 3 }
        };
        let coefficient =
            |term: usize| coefficients.columns(terms, term..term + 1).resized(ring(term));
        let mut sum = coefficient(0);
        for (term, &bits) in (1..).zip(&self.offset_bits) {
            let wide = widen(ctx, &sum, ring(term))?;
            let from_edge =
                multiply(ctx, &Factor::bits(offset[offset.len() - bits..].to_vec()), &wide)?;
            sum = from_edge - &wide.scaled(&(BigInt::from(1) << (bits - 1))) + &coefficient(term);
        }
        Ok(sum)
    }

    fn table(
        &self,
        entries: usize,
        ring: usize,
        series: impl Fn(usize, Expansion) -> BigInt,
    ) -> Arith {
        let (shift, precision) = (self.piece_bits + 1, self.precision + GUARD);
        let terms = self.scales.len();
        let coefficient = |i: usize| {
            let (entry, scale, degree) = (i / terms, self.scales[i % terms], terms - 1 - i % terms);
            let numerator = BigInt::from((1 << shift) + 2 * (entry % (1 << self.piece_bits)) + 1);
            let at = Expansion { numerator: &numerator, shift, degree, precision };
            ((series(entry >> self.piece_bits, at) << (scale + 1) >> precision) + 1) >> 1
        };
        Arith::from_bigints(ring, (0..entries * terms).map(coefficient))
    }
}

impl Expansion<'_> {
    /// `value * (-1 / centre)^degree`.
    pub fn alternating(&self, value: BigInt) -> BigInt {
        (value << (self.shift * self.degree)) / (-self.numerator).pow(self.degree as u32)
    }
}
