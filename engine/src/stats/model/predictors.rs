//! A model's rows on shares, and the sums over them that Newton's method takes.
//!
//! Every product has a column's own bits as one factor, which are few. So the sums are exact for the
//! weights given. They cost two OTs for each bit of a row, or one if its owner holds the row.

use std::ops::Range;

use crate::{
    crypto::Bits,
    error::Result,
    frame::Frame,
    gates::{Arith, Ctx, Factor, Holders, Total, multiply_all, sliced},
    math::widen_all,
    table::Term,
};

/// Rows are added up in runs of `2^RUN_BITS` before their ring is widened for the total.
pub(super) const RUN_BITS: usize = 3;

pub(super) struct Predictors {
    /// The planes of each column's steps.
    pub columns: Vec<Vec<Bits>>,
    /// All the rows, in parts that each have their holders.
    parts: Vec<(Range<usize>, Holders)>,
}

/// The sum of each column of some tables of signed numbers, in `ring`. If their own ring is
/// narrower, it has room for the sum of a run.
pub(super) fn totals(ctx: &mut Ctx, tables: &[Arith], rows: usize, ring: usize) -> Result<Arith> {
    let runs = rows.div_ceil(1 << RUN_BITS);
    let partial = |table: &Arith| {
        let width = table.len() / rows;
        let padding = Arith::zeros(table.ring(), ((runs * width) << RUN_BITS) - table.len());
        Arith::concat(&[table.clone(), padding]).column_sums(runs * width)
    };
    let wide = widen_all(ctx, &Vec::from_iter(tables.iter().map(partial)), ring)?;
    Ok(Arith::concat(&Vec::from_iter(wide.iter().map(|wide| wide.column_sums(wide.len() / runs)))))
}

impl Predictors {
    /// With every row shared, so that the rows can be moved under secrecy.
    pub fn shared(frame: &mut Frame, terms: &[Term]) -> Result<Self> {
        let columns = terms.iter().map(|term| frame.planes(std::slice::from_ref(term)));
        let columns = columns.collect::<Result<_>>()?;
        Ok(Self { columns, parts: vec![(0..frame.scope.rows, [true; 2])] })
    }

    /// With the rows that an owner reads held by it alone.
    pub fn held(frame: &mut Frame, terms: &[Term]) -> Result<Self> {
        Ok(Self { columns: frame.held_planes(terms)?, parts: frame.holders().into() })
    }

    pub fn rows(&self) -> usize {
        self.columns[0][0].len()
    }

    /// Products are cheapest if they take these one at a time.
    pub fn parts(&self) -> Vec<Range<usize>> {
        self.parts.iter().map(|(rows, _)| rows.clone()).collect()
    }

    /// Who has a share of any of these rows.
    fn holders(&self, rows: &Range<usize>) -> Holders {
        let meets = |part: &Range<usize>| part.start.max(rows.start) < part.end.min(rows.end);
        [0, 1].map(|party| self.parts.iter().any(|(part, holders)| holders[party] && meets(part)))
    }

    pub fn slice(&self, rows: &Range<usize>) -> Self {
        Self {
            columns: self.columns.iter().map(|planes| sliced(planes, rows)).collect(),
            parts: vec![(0..rows.len(), self.holders(rows))],
        }
    }

    /// Bits of the widest column.
    pub fn bits(&self) -> usize {
        self.columns.iter().map(Vec::len).fold(0, usize::max)
    }

    /// For each column, its step in each row times that row's numbers in the column's `values`.
    pub fn times(&self, ctx: &mut Ctx, values: impl Fn(usize) -> Arith) -> Result<Vec<Arith>> {
        let holders = self.holders(&(0..self.rows()));
        let pair = |(column, planes): (usize, &Vec<Bits>)| {
            (Factor::held(planes.clone(), holders), values(column))
        };
        let pairs = Vec::from_iter(self.columns.iter().enumerate().map(pair));
        multiply_all(ctx, &Vec::from_iter(pairs.iter().map(|(factor, values)| (factor, values))))
    }

    /// For each row, the first coefficient plus each later one times its column.
    pub fn linear(&self, ctx: &mut Ctx, coefficients: &Arith) -> Result<Arith> {
        let repeated = |place: usize| coefficients.gather(std::iter::repeat_n(place, self.rows()));
        let terms = self.times(ctx, |column| repeated(column + 1))?;
        Ok(terms.iter().fold(repeated(0), |sum, term| sum + term))
    }

    /// The symmetric matrix that has `first` as its first row, and elsewhere the sums of one column
    /// times another's `weighted` values. It is in the ring of `first`. The values' ring is what
    /// [`totals`] needs of their product with the widest column.
    pub fn matrix(&self, ctx: &mut Ctx, first: &Arith, weighted: &[Arith]) -> Result<Arith> {
        // The narrower of two columns is the factor.
        let rank = |column: usize| (self.columns[column].len(), std::cmp::Reverse(column));
        let others =
            |column: usize| (0..weighted.len()).filter(move |&other| rank(other) >= rank(column));
        let sums = |ctx: &mut Ctx, rows: Range<usize>| {
            let weighted = Vec::from_iter(weighted.iter().map(|all| all.slice(rows.clone())));
            let products = self.slice(&rows).times(ctx, |column| {
                let ring = weighted[column].ring() - (self.bits() - self.columns[column].len());
                let others = Vec::from_iter(others(column).map(|other| &weighted[other]));
                Arith::interleave(&others, rows.len()).resized(ring)
            })?;
            totals(ctx, &products, rows.len(), first.ring()).map(Total)
        };
        // A row has a number for each pair of columns, so few rows are in memory at a time.
        let size = first.len();
        let row_bits = size * (size - 1) / 2 * 64 * weighted[0].limbs();
        let entries = [first.clone(), ctx.in_slices(self.rows(), 0, row_bits, sums)?.0];

        let mut places = Vec::from_iter((0..size * size).map(|cell| cell / size + cell % size));
        let pairs = (0..weighted.len()).flat_map(|i| others(i).map(move |j| [i + 1, j + 1]));
        for (place, [i, j]) in (size..).zip(pairs) {
            (places[i * size + j], places[j * size + i]) = (place, place);
        }
        Ok(Arith::concat(&entries).gather(places))
    }
}
