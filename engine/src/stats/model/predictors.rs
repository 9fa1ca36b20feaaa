//! A model's rows on shares, and the sums over them that Newton's method takes.
//!
//! Every product has a column's own bits as one factor, which are few. So the sums are exact for the
//! weights given, and cost two OTs for each bit of a row.

use std::ops::Range;

use crate::{
    crypto::Bits,
    error::Result,
    gates::{Arith, Ctx, Factor, multiply, sliced},
    math::widen,
};

/// Rows are added up in runs of `2^RUN_BITS` before their ring is widened for the total.
pub(super) const RUN_BITS: usize = 3;

/// The planes of each column's steps.
pub(super) struct Predictors(pub Vec<Vec<Bits>>);

/// The sum of each column of a table of signed numbers, in `ring`. If their own ring is narrower, it
/// has room for the sum of a run.
pub(super) fn totals(ctx: &mut Ctx, table: &Arith, width: usize, ring: usize) -> Result<Arith> {
    let runs = (table.len() / width).div_ceil(1 << RUN_BITS);
    let padding = Arith::zeros(table.ring(), ((runs * width) << RUN_BITS) - table.len());
    let partial = Arith::concat(&[table.clone(), padding]).column_sums(runs * width);
    Ok(widen(ctx, &partial, ring)?.column_sums(width))
}

impl Predictors {
    pub fn rows(&self) -> usize {
        self.0[0][0].len()
    }

    pub fn slice(&self, rows: &Range<usize>) -> Self {
        Self(self.0.iter().map(|planes| sliced(planes, rows)).collect())
    }

    /// Bits of the widest column.
    pub fn bits(&self) -> usize {
        self.0.iter().map(Vec::len).fold(0, usize::max)
    }

    /// One column's step in each row, times that row's `values`.
    pub fn times(&self, ctx: &mut Ctx, column: usize, values: &Arith) -> Result<Arith> {
        multiply(ctx, &Factor::bits(self.0[column].clone()), values)
    }

    /// For each row, the first coefficient plus each later one times its column.
    pub fn linear(&self, ctx: &mut Ctx, coefficients: &Arith) -> Result<Arith> {
        let repeated = |place: usize| coefficients.gather(std::iter::repeat_n(place, self.rows()));
        (0..self.0.len()).try_fold(repeated(0), |sum, column| {
            Ok(sum + &self.times(ctx, column, &repeated(column + 1))?)
        })
    }

    /// The symmetric matrix that has `first` as its first row, and elsewhere the sums of one column
    /// times another's `weighted` values. It is in the ring of `first`. The values' ring is what
    /// [`totals`] needs of their product with the widest column.
    pub fn matrix(&self, ctx: &mut Ctx, first: &Arith, weighted: &[Arith]) -> Result<Arith> {
        // The narrower of two columns is the factor.
        let mut order: Vec<usize> = (0..self.0.len()).collect();
        order.sort_by_key(|&column| std::cmp::Reverse(self.0[column].len()));
        let (size, mut entries) = (first.len(), first.clone());
        let mut places: Vec<usize> =
            (0..size * size).map(|cell| cell / size + cell % size).collect();
        for (rank, &column) in order.iter().enumerate() {
            let others = Vec::from_iter(order[..=rank].iter().map(|&other| &weighted[other]));
            let ring = weighted[column].ring() - (self.bits() - self.0[column].len());
            let products =
                self.times(ctx, column, &Arith::interleave(&others, self.rows()).resized(ring))?;
            for (place, &other) in (entries.len()..).zip(&order[..=rank]) {
                places[(column + 1) * size + other + 1] = place;
                places[(other + 1) * size + column + 1] = place;
            }
            entries.append(&totals(ctx, &products, rank + 1, first.ring())?);
        }
        Ok(entries.gather(places))
    }
}
