//! Least squares on more columns than exact determinants can serve.
//!
//! The sums are exact, and so is their standardising. Only the sweep rounds, at 128 bits. A column is
//! collinear if the others explain all but about `2^-48` of its variance.

use num_bigint::BigInt;

use super::{
    Regression,
    basis::{Basis, Constant},
    coefficient_field, error_field,
};
use crate::{
    crypto::Bits,
    error::Result,
    frame::{ExcelError, Frame, Results},
    gates::{Arith, Ctx, b2a, extend, extend_all},
    math::{Exact, SPARE, Sweep, power_of_two, product, rescale, widen},
};

/// Fractional bits that are kept of a solution. The rest are error, and rounding them away makes a
/// perfect fit's residue exactly zero.
const KEPT: usize = 100;
/// Fractional bits of the inverse, whose diagonal is at least 1.
const INVERSE: usize = 64;

/// The same fields as the exact route's, from the `sums` of the predictors and the response.
pub(super) fn results(frame: &mut Frame, model: &Regression, sums: &[Exact]) -> Result<Results> {
    let (gram, variables, intercept) =
        (model.sums.gram(sums), &model.sums.variables, model.design.intercept);
    let moments = Vec::from_iter(
        (0..variables.len()).map(|x| [gram.shifted_sum(x), gram.shifted_product(x, x)]),
    );
    let constant = if intercept { Constant::Fitted } else { Constant::Absent };
    let basis = Basis::new(frame, variables, gram.n, &moments, constant)?;
    let (ctx, size, groups, y) = (&mut *frame.ctx, basis.size, gram.n.len(), basis.size - 1);

    let shares: Vec<Arith> = sums.iter().map(Exact::shares).collect();
    let ring = shares.iter().map(Arith::ring).fold(0, usize::max) + 1;
    let shares = extend_all(ctx, &shares.iter().collect::<Vec<_>>(), ring)?;
    // The size, then the sums, then the lower triangle of the products.
    let entry = |cell: usize| match ((cell / size).max(cell % size), (cell / size).min(cell % size))
    {
        (high, 0) => &shares[high],
        (high, low) => &shares[size + high * (high - 1) / 2 + low - 1],
    };
    let matrices = Arith::interleave(&(0..size * size).map(entry).collect::<Vec<_>>(), groups);
    let sweep = Sweep { size, growth: 48, fraction: 128, inverts: model.statistics };
    let matrices = basis.standardised(ctx, &matrices, 0, sweep)?;
    let swept = sweep.run(ctx, &matrices, usize::from(!intercept)..y, None)?;

    // One ring for all that follows. Its widest number is a variance, times the residue and a unit.
    let (units, y_unit) = (|place: usize| unit(model, place), model.sums.denominator(y - 1));
    let unit_bits = (0..=y).map(|place| units(place).bits() as usize).fold(0, usize::max);
    let ring = INVERSE
        + KEPT
        + sweep.whole()
        + 2 * (basis.gain() + unit_bits)
        + frame.scope.ring()
        + SPARE;
    let last_row = swept.entries.columns(size * size, y * size..size * size);
    let last_row = rescale(ctx, &last_row, [2 * sweep.fraction, KEPT], ring)?;
    // The residue of a row is the response less the fit, so the response's coefficient is -1.
    let minus_one = Arith::zeros(ring, groups).plus(-power_of_two(KEPT), ctx.leads());
    let solution = basis.back(
        ctx,
        &Arith::interleave(&[&last_row.columns(size, 0..y), &minus_one], groups),
        true,
    )?;
    let at = |all: &Arith, place: usize| all.columns(size, place..place + 1);
    let exact = |ctx: &Ctx, shares: Arith| Exact::signed(ctx, shares);
    let mut results = Results::default().fail_below(gram.n, 1, ExcelError::DivZero);
    let below = exact(ctx, at(&solution, y).scaled(&-&y_unit));
    for (place, name) in model.design.coefficients() {
        let above = exact(ctx, at(&solution, place).scaled(&units(place)));
        results = results.ratio(coefficient_field(name), &above, &below);
    }
    if !model.statistics {
        return Ok(results);
    }

    let total = matrices.columns(size * size, size * size - 1..size * size);
    let (residual, total) = (at(&last_row, y), rescale(ctx, &total, [sweep.fraction, KEPT], ring)?);
    let rank = b2a(ctx, &Bits::concat(&swept.kept), ring)?.column_sums(groups);
    let freedom = extend(ctx, &gram.n.shares(), ring)? - &rank;
    let (used, explained) =
        (rank.plus(-i32::from(intercept), ctx.leads()), total.clone() - &residual);
    // A sum of squares of `z` is that of the response times `a^2 / 4^scale`.
    let ((a, a_bits), count_bits) = (basis.last(), frame.scope.ring());
    let wide_a = widen(ctx, &a, ring)?;
    let square_unit = product(ctx, &a, a_bits, &wide_a)?.scaled(&y_unit.pow(2)).shifted_up(KEPT);
    let per_freedom = product(ctx, &freedom, count_bits, &square_unit)?;
    let variances = basis.variances(ctx, &swept.entries, sweep, y, INVERSE)?;
    let variances = widen(ctx, &variances, ring)?;
    let variances = product(ctx, &residual, KEPT + 1, &variances)?;
    let f_above = product(ctx, &freedom, count_bits, &explained)?;
    let f_below = product(ctx, &used, count_bits, &residual)?;

    let below = exact(ctx, per_freedom.shifted_up(INVERSE));
    for (place, name) in model.design.coefficients() {
        let above = exact(ctx, at(&variances, place).scaled(&units(place).pow(2)));
        results = results.detail(error_field(name), [&above, &below], true);
    }
    let [ss_reg, ss_resid] =
        [&explained, &residual].map(|sum| exact(ctx, sum.shifted_up(2 * basis.scale)));
    let [explained, total, per_freedom, square_unit, f_above, f_below] =
        [explained, total, per_freedom, square_unit, f_above, f_below]
            .map(|shares| exact(ctx, shares));
    Ok(results
        .detail("r2", [&explained, &total], false)
        .detail("se_y", [&ss_resid, &per_freedom], true)
        .detail("f", [&f_above, &f_below], false)
        .detail("ss_reg", [&ss_reg, &square_unit], false)
        .detail("ss_resid", [&ss_resid, &square_unit], false)
        .integer("df", &exact(ctx, freedom.resized(count_bits))))
}

/// The steps in one unit of the variable at a place.
fn unit(model: &Regression, place: usize) -> BigInt {
    place.checked_sub(1).map_or(1.into(), |variable| model.sums.denominator(variable))
}
