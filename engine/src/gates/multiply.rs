//! Multiplication, after Gilboa (CRYPTO 1999): one MUX for each bit of the narrower factor.

use std::ops::Range;

use num_bigint::BigInt;

use super::{
    Arith, Ctx,
    cot::{self, Offer},
};
use crate::{crypto::Bits, error::Result};

/// The factor of a product that is taken bit by bit.
pub(crate) struct Factor {
    planes: Vec<Bits>,
    additive: bool,
}

impl Factor {
    /// The number that XOR-shared planes spell.
    pub fn bits(planes: Vec<Bits>) -> Self {
        Self { planes, additive: false }
    }

    /// Additively shared numbers under `2^width`, in a ring of more than `width` bits. Modulo
    /// `2^(width + 1)`, such a number is the sum of its shares' low bits, minus `2^width` times the
    /// XOR of their top bits. So it takes `width + 1` MUXes and no comparison.
    pub fn narrow(value: &Arith, width: usize) -> Self {
        Self { planes: value.planes(width + 1), additive: true }
    }

    fn rows(&self) -> usize {
        self.planes[0].len()
    }

    /// One offer for each plane that can reach `value`'s ring, and the term that needs no OT.
    fn offers(&self, rows: Range<usize>, value: &Arith) -> (Vec<Offer>, Arith) {
        let (ring, width) = (value.ring(), value.len() / rows.len());
        let mut local = Arith::zeros(ring, value.len());
        let offer = |(bit, plane): (usize, &Bits)| {
            let (choices, top) = (plane.slice(rows.clone()), bit + 1 == self.planes.len());
            let value = value.resized(ring - bit);
            let value = if self.additive && top { -value } else { value };
            local.add_shifted(&value.clone().kept(&choices), bit);
            // With XOR shares `a` and `b`, `(a ^ b) * y = a * y + b * (1 - 2a) * y`.
            let values = if self.additive && !top { value } else { value.negated_where(&choices) };
            Offer { choices, values, width }
        };
        (self.planes.iter().take(ring).enumerate().map(offer).collect(), local)
    }
}

/// Each row's factor times that row's numbers, in `value`'s ring. One round; for each bit `i` of
/// the factor, two OTs and `2 * (ring - i)` bits for each number.
pub(crate) fn multiply(ctx: &mut Ctx, factor: &Factor, value: &Arith) -> Result<Arith> {
    let (ring, planes) = (value.ring(), factor.planes.len());
    let width = value.len() / factor.rows().max(1);
    if factor.rows() == 0 {
        return Ok(value.clone());
    }
    if ctx.is_alone() && width == 1 {
        return Ok(value.times(&Arith::from_planes(planes, &factor.planes)));
    }
    // Numbers take a word or more in memory, however few bits they take on the wire.
    ctx.in_slices(
        factor.rows(),
        planes.min(ring),
        planes * width * 64 * value.limbs(),
        |ctx, rows| {
            let (offers, mut product) =
                factor.offers(rows.clone(), &value.slice(rows.start * width..rows.end * width));
            for (bit, [chosen, sent]) in cot::arithmetic(ctx, offers)?.into_iter().enumerate() {
                product.add_shifted(&(chosen + &sent), bit);
            }
            Ok(product)
        },
    )
}

/// The squares, in `ring`, of numbers under `2^width` whose own ring is wider than that. Two rounds.
///
/// As in [`Factor::narrow`], such a number is `a + b - 2^width * t`. Of its square only `2ab` and the
/// terms with `t` need the peer, which is `width + 2` OTs: half of what a product takes.
pub(crate) fn square(ctx: &mut Ctx, value: &Arith, width: usize, ring: usize) -> Result<Arith> {
    let (low, wrapped) = (value.resized(width).resized(ring), value.plane(width));
    let step = 2 * ctx.slice_len(width, width * 64 * low.limbs());
    let mut squares = ctx.in_runs(0..value.len(), step, |ctx, range| {
        let (choosing, sending) = cot::halves(ctx, range);
        let (choosing, sending) = (low.slice(choosing), low.slice(sending));
        let offer = |(choices, ring)| Offer { choices, values: sending.resized(ring), width: 1 };
        let offers =
            choosing.planes(width.min(ring)).into_iter().zip((1..ring).rev()).map(offer).collect();
        let mut halves = [choosing.squared(), sending.squared()];
        for (bit, products) in cot::arithmetic(ctx, offers)?.iter().enumerate() {
            halves
                .iter_mut()
                .zip(products)
                .for_each(|(half, product)| half.add_shifted(product, bit + 1));
        }
        Ok(cot::rejoined(ctx, halves))
    })?;
    if ring > width + 1 {
        let change =
            (-low.resized(ring - width - 1)).plus(BigInt::from(1) << (width - 1), ctx.leads());
        squares.add_shifted(&mux(ctx, &wrapped, &change)?, width + 1);
    }
    Ok(squares)
}

/// Each row's numbers where its bit is set, and zeros elsewhere.
pub(crate) fn mux(ctx: &mut Ctx, bit: &Bits, value: &Arith) -> Result<Arith> {
    multiply(ctx, &Factor::bits(vec![bit.clone()]), value)
}

/// Each row's numbers, negated where its bit is set.
pub(crate) fn negate_if(ctx: &mut Ctx, bit: &Bits, value: Arith) -> Result<Arith> {
    let negated = mux(ctx, bit, &value)?;
    Ok(value - &negated - &negated)
}
