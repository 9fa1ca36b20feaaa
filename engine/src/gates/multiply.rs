//! Multiplication, after Gilboa (CRYPTO 1999): one MUX for each bit of the narrower factor.

use std::ops::Range;

use num_bigint::BigInt;

use super::{
    Arith, Ctx,
    cot::{self, Offer},
};
use crate::{crypto::Bits, error::Result};

/// Whether this party, and whether the peer, has a share of some bits. One that has none holds zeros,
/// and both know that.
pub(crate) type Holders = [bool; 2];

/// The factor of a product that is taken bit by bit.
pub(crate) struct Factor {
    planes: Vec<Bits>,
    additive: bool,
    holders: Holders,
}

impl Factor {
    /// The number that XOR-shared planes spell.
    pub fn bits(planes: Vec<Bits>) -> Self {
        Self::held(planes, [true; 2])
    }

    /// The same, at half the cost if only one party holds them.
    pub fn held(planes: Vec<Bits>, holders: Holders) -> Self {
        Self { planes, additive: false, holders }
    }

    /// Additively shared numbers under `2^width`, in a ring of more than `width` bits. Modulo
    /// `2^(width + 1)`, such a number is the sum of its shares' low bits, minus `2^width` times the
    /// XOR of their top bits. So it takes `width + 1` MUXes and no comparison.
    pub fn narrow(value: &Arith, width: usize) -> Self {
        Self { planes: value.planes(width + 1), additive: true, holders: [true; 2] }
    }

    fn rows(&self) -> usize {
        self.planes[0].len()
    }

    /// How many of its planes can reach `value`'s ring.
    fn reaching(&self, value: &Arith) -> usize {
        self.planes.len().min(value.ring())
    }

    /// Adds an offer for each of those planes, and returns the term that needs no OT.
    fn offer(&self, rows: &Range<usize>, value: &Arith, offers: &mut Vec<Offer>) -> Arith {
        let (ring, width, [own, peers]) = (value.ring(), value.len() / self.rows(), self.holders);
        let value = value.slice(rows.start * width..rows.end * width);
        let mut local = Arith::zeros(ring, value.len());
        for (bit, plane) in self.planes.iter().take(ring).enumerate() {
            let (value, top) = (value.resized(ring - bit), bit + 1 == self.planes.len());
            let value = if self.additive && top { -value } else { value };
            let choices = if own { plane.slice(rows.clone()) } else { Bits::default() };
            let values = match (own, peers) {
                (false, _) => value,
                (true, false) => {
                    local.add_shifted(&value.kept(&choices), bit);
                    Arith::zeros(ring - bit, 0)
                }
                (true, true) => {
                    local.add_shifted(&value.clone().kept(&choices), bit);
                    // With XOR shares `a` and `b`, `(a ^ b) * y = a * y + b * (1 - 2a) * y`.
                    if self.additive && !top { value } else { value.negated_where(&choices) }
                }
            };
            offers.push(Offer { choices, values, width });
        }
        local
    }
}

/// Each row's factor times that row's numbers, in `value`'s ring. One round; for each bit `i` of
/// the factor and each of its holders, an OT and `ring - i` bits for each number.
pub(crate) fn multiply(ctx: &mut Ctx, factor: &Factor, value: &Arith) -> Result<Arith> {
    if ctx.is_alone() && value.len() == factor.rows() && factor.rows() > 0 {
        return Ok(value.times(&Arith::from_planes(factor.planes.len(), &factor.planes)));
    }
    Ok(multiply_all(ctx, &[(factor, value)])?.remove(0))
}

/// [`multiply`] for one or more pairs with equally many rows, in the same round.
pub(crate) fn multiply_all(ctx: &mut Ctx, pairs: &[(&Factor, &Arith)]) -> Result<Vec<Arith>> {
    let rows = pairs[0].0.rows();
    if rows == 0 {
        return Ok(pairs.iter().map(|&(_, value)| value.clone()).collect());
    }
    let ots = pairs.iter().map(|(factor, value)| factor.reaching(value)).sum();
    // Numbers take a word or more in memory, however few bits they take on the wire.
    let bits = |(factor, value): &(&Factor, &Arith)| {
        factor.planes.len() * (value.len() / rows) * 64 * value.limbs()
    };
    ctx.in_slices(rows, ots, pairs.iter().map(bits).sum(), |ctx, rows| {
        let mut offers = Vec::new();
        let mut products = Vec::from_iter(
            pairs.iter().map(|(factor, value)| factor.offer(&rows, value, &mut offers)),
        );
        let mut terms = cot::arithmetic(ctx, offers)?.into_iter();
        for (product, (factor, value)) in products.iter_mut().zip(pairs) {
            for (bit, [chosen, sent]) in terms.by_ref().take(factor.reaching(value)).enumerate() {
                let term = match factor.holders {
                    [true, true] => chosen + &sent,
                    [true, false] => chosen,
                    [false, _] => sent,
                };
                product.add_shifted(&term, bit);
            }
        }
        Ok(products)
    })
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
