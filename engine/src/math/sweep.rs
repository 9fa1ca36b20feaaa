//! Symmetric linear systems in wide fixed point, by the sweep operator (Goodnight, 1979).
//!
//! Sweeping a row exchanges it for its part of the inverse. In and out: additive shares. Nothing is
//! opened, and whether a row is left out as collinear stays secret. Each row takes one garbled
//! division, and a product for each entry of the lower triangle.

use std::ops::Range;

use super::{SPARE, power_of_two, product, rescale};
use crate::{
    crypto::Bits,
    error::Result,
    gates::{Arith, Circuit, Ctx, Factor, Wire, bits_for, multiply},
};

/// The sizes of some systems. Each matrix is positive semi-definite with no entry above 1, but may
/// have a last row of length up to 1 that is not swept.
#[derive(Clone, Copy)]
pub(crate) struct Sweep {
    pub size: usize,
    /// A row is left out if it would add `2^growth` or more to the inverse's trace. That bounds every
    /// entry, so nothing overflows.
    pub growth: usize,
    /// Fractional bits, which must be more than `growth`. Errors are about `2^-fraction` times the
    /// inverse.
    pub fraction: usize,
    /// Whether the inverse is wanted beside the solutions. If not, its entries are garbage.
    pub inverts: bool,
}

/// Matrices after sweeping, with zeros in the rows that were left out.
pub(crate) struct Swept {
    /// With twice the fractional bits. Among the swept rows: minus the inverse. Beside them: the
    /// solutions. Elsewhere: what is left unexplained.
    pub entries: Arith,
    /// For each swept row, in which matrices it was kept.
    pub kept: Vec<Bits>,
}

impl Sweep {
    /// Bits before the point of any entry.
    pub fn whole(self) -> usize {
        self.growth + bits_for(self.size) + 1
    }

    pub fn ring(self) -> usize {
        self.whole() + 2 * self.fraction + SPARE
    }

    /// Sweeps the `rows` of `matrices`, which lie one after another, row by row, in [`Sweep::ring`].
    /// A row that is not `allowed` is left out too.
    pub fn run(
        self,
        ctx: &mut Ctx,
        matrices: &Arith,
        rows: Range<usize>,
        allowed: Option<&[Bits]>,
    ) -> Result<Swept> {
        let all = ctx.public_bits(true, matrices.len() / self.size.pow(2));
        let mut swept = Swept { entries: matrices.shifted_up(self.fraction), kept: Vec::new() };
        ctx.phase("math/sweep", |ctx| {
            for (place, pivot) in rows.enumerate() {
                let allowed = allowed.map_or(&all, |allowed| &allowed[place]);
                self.step(ctx, &mut swept, pivot, allowed)?;
            }
            Ok(swept)
        })
    }

    fn step(self, ctx: &mut Ctx, swept: &mut Swept, pivot: usize, allowed: &Bits) -> Result<()> {
        let Self { size, fraction, .. } = self;
        let (ring, count, halved) = (self.ring(), allowed.len(), [2 * fraction, fraction]);
        let row = swept.entries.columns(size * size, pivot * size..(pivot + 1) * size);
        let row = rescale(ctx, &row, halved, ring)?;
        // The row holds its coefficients on the earlier ones, which are at most the inverse's root.
        let row_bits = fraction + self.growth.div_ceil(2) + bits_for(size);
        let earlier = row.columns(size, 0..pivot.max(1));
        let length = match pivot {
            0 => Arith::zeros(ring, count),
            _ => product(ctx, &earlier, row_bits, &earlier)?.row_sums(pivot),
        };
        let length = length.plus(power_of_two(2 * fraction), ctx.leads());
        let (inverse, kept) =
            self.inverse(ctx, &row.columns(size, pivot..pivot + 1), length, allowed)?;

        // With -1 for the pivot, the ratios are the whole of the new row.
        let minus_one = Arith::zeros(ring, 1).plus(-power_of_two(fraction), ctx.leads());
        let (places, marked) = (0..count * size, Arith::concat(&[row.clone(), minus_one]));
        let marked =
            marked.gather(places.map(|i| if i % size == pivot { count * size } else { i }));
        let ratios = multiply(ctx, &inverse, &marked)?;
        let cut_ratios = rescale(ctx, &ratios, halved, ring)?;

        let changes =
            |&[i, j]: &[usize; 2]| i != pivot && j != pivot && (self.inverts || i > pivot);
        let pairs =
            Vec::from_iter((0..size).flat_map(|i| (0..=i).map(move |j| [i, j])).filter(changes));
        let side = |values: &Arith, side: usize| {
            let place = |i: usize| i / pairs.len() * size + pairs[i % pairs.len()][side];
            values.gather((0..count * pairs.len()).map(place))
        };
        let before = |i: usize| {
            let [row, column] = pairs[i % pairs.len()];
            (i / pairs.len() * size + row) * size + column
        };
        let changed = swept.entries.gather((0..count * pairs.len()).map(before))
            - &product(ctx, &side(&row, 0), row_bits, &side(&cut_ratios, 1))?;
        // An entry is in the pivot's row or column, or has changed, or is of no further use.
        let source = |cell: usize| {
            let (matrix, i, j) = (cell / size / size, cell / size % size, cell % size);
            match pairs.binary_search(&[i.max(j), i.min(j)]) {
                Ok(pair) => ratios.len() + matrix * pairs.len() + pair,
                Err(_) => matrix * size + if i == pivot { j } else { i },
            }
        };
        swept.entries =
            Arith::concat(&[ratios.clone(), changed]).gather((0..count * size * size).map(source));
        swept.kept.push(kept);
        Ok(())
    }

    /// The reciprocal of each pivot, or zero if its row is left out, and whether it is kept. The row
    /// adds its squared `length` over its pivot to the trace.
    fn inverse(
        self,
        ctx: &mut Ctx,
        pivots: &Arith,
        length: Arith,
        allowed: &Bits,
    ) -> Result<(Factor, Bits)> {
        let Self { growth, fraction, .. } = self;
        let excess = length - &pivots.shifted_up(growth + fraction);
        let allowed = Arith::from_planes(1, std::slice::from_ref(allowed));
        let (zero, one) = (Wire::Public(false), Wire::Public(true));
        let outputs =
            Circuit::for_each(ctx, &[pivots.resized(fraction + 2), excess, allowed], |c, x| {
                let [pivot, excess, allowed] = x else { unreachable!() };
                let kept = c.and(excess.is_negative(), allowed.is_negative());
                let high = [vec![zero; fraction - growth], vec![one]].concat();
                let (inverse, _) =
                    c.divide(&high, &vec![zero; fraction + growth], &pivot.wires(fraction + 1));
                Ok([vec![kept], c.keep(kept, &inverse)].concat())
            })?;
        let mut planes = outputs.columns(fraction + growth + 2);
        let kept = planes.remove(0);
        Ok((Factor::bits(planes), kept))
    }
}
