//! Standardising a model's columns under secrecy, so that a fixed point serves them at any scale.
//!
//! Column `x` becomes `z = (a * x + b) / 2^scale`, with secret whole numbers `a` and `b`, such that `z`
//! sums to zero and its squares to between 1/4 and 1. No row is touched: sums over rows are linear in
//! each column, so the change is made to the sums, exactly. Place 0 is the constant column.

use num_bigint::BigInt;
use num_traits::Signed;

use crate::{
    error::Result,
    frame::{Frame, Variable},
    gates::{Arith, Circuit, Ctx, Number, Wire, bits_for, extend_all, from_bits},
    math::{Exact, SPARE, Sweep, product, rescale, widen},
};

/// For each group, an entry for each place.
pub(super) struct Basis {
    pub size: usize,
    pub scale: usize,
    a: Arith,
    b: Arith,
    /// `b` for the columns' values, where `b` is for their steps.
    b_of_values: Arith,
    /// Of the widest column's steps or values.
    value_bits: usize,
}

/// What the constant column is to a model.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Constant {
    Fitted,
    /// It has no effect, so columns may be centred without it.
    Idle,
    Absent,
}

/// The power of two whose square brings a number under `4^scale`, and to a quarter of that or more.
/// It is 1 for zero.
fn normaliser(c: &mut Circuit, squares: &Number, scale: usize) -> Vec<Wire> {
    let (mut seen, mut power) = (Wire::Public(false), Vec::new());
    for pair in squares.wires(2 * scale).rchunks(2) {
        let now = c.any(&[seen, pair[0], pair[1]]);
        power.push(c.xor(now, seen));
        seen = now;
    }
    power[0] = c.xor(power[0], c.not(seen));
    power
}

/// Square matrices of this size, one after another, with rows for columns.
fn transposed(matrices: &Arith, size: usize) -> Arith {
    let cells = size * size;
    matrices
        .gather((0..matrices.len()).map(|i| i / cells * cells + i % size * size + i % cells / size))
}

impl Basis {
    /// From the sample's size, and each variable's sum and sum of squares.
    pub fn new(
        frame: &mut Frame,
        variables: &[Variable],
        n: &Exact,
        moments: &[[&Exact; 2]],
        constant: Constant,
    ) -> Result<Self> {
        let (ctx, groups, size) = (&mut *frame.ctx, n.len(), 1 + variables.len());
        let value_bits =
            |x: &Variable| (x.offset().abs() + (BigInt::from(1) << x.bits())).bits() as usize;
        let step_bits = variables.iter().map(|x| x.bits()).fold(1, usize::max);
        let value_bits = variables.iter().map(value_bits).fold(1, usize::max);
        let (count_bits, centred) = (bits_for(frame.scope.rows), constant != Constant::Absent);
        let scale = if centred { step_bits } else { value_bits } + (3 * count_bits).div_ceil(2);
        let ring = (2 * scale).max(scale + value_bits + 3) + SPARE;

        let shares: Vec<Arith> =
            moments.iter().flatten().chain([&n]).map(|sum| sum.shares()).collect();
        let mut sums = extend_all(ctx, &shares.iter().collect::<Vec<_>>(), ring)?;
        let (n, zeros) = (sums.pop().expect("the size"), Arith::zeros(ring, groups));
        let ones = zeros.clone().plus(1, ctx.leads());
        let by_place = |first: &Arith, entry: &dyn Fn(&Arith, &Arith, BigInt) -> Arith| {
            let entries = sums
                .chunks(2)
                .zip(variables)
                .map(|(sums, x)| entry(&sums[0], &sums[1], x.offset()));
            let entries: Vec<Arith> = entries.collect();
            Arith::interleave(&[first].into_iter().chain(&entries).collect::<Vec<_>>(), groups)
        };
        // Before it is scaled, a centred column is `n * x - sum`, and any other `x + offset`.
        let fitted = if constant == Constant::Fitted { &ones } else { &zeros };
        let (squares, a, b, b_of_values) = if centred {
            let (a, b) = (
                by_place(&ones, &|_, _, _| n.clone()),
                by_place(&zeros, &|sum, _, _| -sum.clone()),
            );
            let spread =
                product(ctx, &a, count_bits, &by_place(&n, &|_, squares, _| squares.clone()))?
                    - &product(ctx, &b, count_bits + step_bits, &b)?;
            let b_of_values = by_place(&zeros, &|sum, _, offset| -(n.scaled(&offset) + sum));
            (
                product(ctx, &a, count_bits, &spread)?,
                by_place(fitted, &|_, _, _| n.clone()),
                b,
                b_of_values,
            )
        } else {
            let squares = by_place(&n, &|sum, squares, offset| {
                (n.scaled(&offset) + sum + sum).scaled(&offset) + squares
            });
            let (a, b) = (
                by_place(&zeros, &|_, _, _| ones.clone()),
                by_place(&zeros, &|_, _, offset| ones.scaled(&offset)),
            );
            (squares, a, b, Arith::zeros(ring, groups * size))
        };
        let powers = Circuit::for_each(ctx, &[squares], |c, x| Ok(normaliser(c, &x[0], scale)))?;
        let powers = from_bits(ctx, &powers.columns(scale), ring)?;
        let scaled =
            product(ctx, &powers, scale, &Arith::interleave(&[&a, &b, &b_of_values], a.len()))?;
        let [a, b, b_of_values] = [0, 1, 2].map(|part| scaled.columns(3, part..part + 1));
        Ok(Self { size, scale, a, b, b_of_values, value_bits })
    }

    pub fn of_group(&self, group: usize) -> Self {
        let [a, b, b_of_values] = [&self.a, &self.b, &self.b_of_values]
            .map(|all| all.slice(group * self.size..(group + 1) * self.size));
        Self { a, b, b_of_values, ..*self }
    }

    /// The most bits that [`Basis::back`] adds to a number.
    pub fn gain(&self) -> usize {
        self.scale + self.value_bits + 2 + bits_for(self.size)
    }

    /// The `a` of the last column, and its bits.
    pub fn last(&self) -> (Arith, usize) {
        (self.a.columns(self.size, self.size - 1..self.size), self.scale + 1)
    }

    /// From sums that are linear in each column to those of `z`, times `2^scale`. Each place has a row
    /// of them.
    pub fn forward(&self, ctx: &mut Ctx, rows: &Arith) -> Result<Arith> {
        let width = rows.len() / self.a.len();
        let of_constant = rows
            .gather((0..rows.len()).map(|i| i / width / self.size * self.size * width + i % width));
        Ok(product(ctx, &self.a, self.scale + 1, rows)?
            + &product(ctx, &self.b, self.b_bits(), &of_constant)?)
    }

    fn b_bits(&self) -> usize {
        self.scale + 1 + self.value_bits
    }

    /// From coefficients of `z` to those of the columns' steps, times `2^scale`. The constant's is
    /// the model's value where the steps are zero, or with `of_values` where the values are.
    pub fn back(&self, ctx: &mut Ctx, rows: &Arith, of_values: bool) -> Result<Arith> {
        let (width, b) =
            (rows.len() / self.a.len(), if of_values { &self.b_of_values } else { &self.b });
        let (own, shifts) = (
            product(ctx, &self.a, self.scale + 1, rows)?,
            product(ctx, b, self.b_bits() + 1, rows)?,
        );
        let place = |all: &Arith, places: std::ops::Range<usize>| {
            all.columns(self.size * width, places.start * width..places.end * width)
        };
        let constant =
            (1..self.size).fold(place(&own, 0..1), |sum, j| sum + &place(&shifts, j..j + 1));
        Ok(Arith::interleave(&[&constant, &place(&own, 1..self.size)], self.a.len() / self.size))
    }

    /// Matrices of weighted sums of products, as a `sweep` takes them. No weight is above
    /// `2^weight_scale`, which counts as 1.
    pub fn standardised(
        &self,
        ctx: &mut Ctx,
        matrices: &Arith,
        weight_scale: usize,
        sweep: Sweep,
    ) -> Result<Arith> {
        let fraction = weight_scale + 2 * self.scale;
        let matrices = widen(ctx, matrices, fraction + 1 + SPARE)?;
        let half = self.forward(ctx, &matrices)?;
        let matrices = self.forward(ctx, &transposed(&half, self.size))?;
        rescale(ctx, &matrices, [fraction, sweep.fraction], sweep.ring())
    }

    /// For each place, its diagonal entry of the inverse in `swept` entries, for the columns' values.
    /// It has `fraction + 2 * scale` fractional bits. Only the first `fitted` places count.
    pub fn variances(
        &self,
        ctx: &mut Ctx,
        swept: &Arith,
        sweep: Sweep,
        fitted: usize,
        fraction: usize,
    ) -> Result<Arith> {
        let (size, cells) = (self.size, self.size * self.size);
        let entry = |i: usize| match (i / cells, i % cells / size, i % size) {
            (matrix, row, column) if row.max(column) < fitted => {
                (matrix * sweep.size + row) * sweep.size + column
            }
            _ => swept.len(),
        };
        let entries = Arith::concat(&[swept.clone(), Arith::zeros(swept.ring(), 1)]);
        let inverse = -entries.gather((0..self.a.len() * size).map(entry));
        let ring = fraction + sweep.whole() + 2 * self.gain() + SPARE;
        let inverse = rescale(ctx, &inverse, [2 * sweep.fraction, fraction], ring)?;
        let half = self.back(ctx, &inverse, true)?;
        let covariances = self.back(ctx, &transposed(&half, size), true)?;
        Ok(covariances.gather((0..self.a.len()).map(|i| i * size + i % size)))
    }
}
