//! Newton's method under secrecy, for `LOGISTIC` and `COX`.
//!
//! The coefficients stay shared from first to last, and every fit takes the same steps. The early
//! ones work to a few bits, and the last to many. Only the last has to be right: whatever came
//! before, it measures the gradient and the information at one point, in rings that nothing can
//! overflow. If its step moves no row's linear predictor by `2^-SETTLED`, the weights cannot change
//! by more than that between there and the maximum, so the fit is right. Otherwise it is `#NUM!`.
//!
//! Linear predictors are in units of ln 2, so that their exponentials are powers of two.

use std::f64::consts::LN_2;

use super::{
    Coefficient, Design,
    basis::{Basis, Constant},
    coefficient_field, error_field,
    predictors::Predictors,
};
use crate::{
    crypto::Bits,
    error::Result,
    frame::{ExcelError, Fields, Frame, Outcome, Results},
    gates::{Arith, Ctx, Factor, Merge, any, b2a, bits_for, fan_out, multiply, sliced, to_bits},
    math::{
        Exact, SPARE, Sweep, Swept, ln_of_public, msnzb, power_of_two, rescale, widen, zeroed_below,
    },
    stats::to_digits,
};

/// Bits to which the weights are right: in the early steps, in those that follow, and in the last.
pub(super) const ROUGH: usize = 10;
const FINER: [usize; 2] = [22, 38];
const FINEST: usize = 42;
const SETTLED: usize = 26;
/// Bits before the point of a linear predictor in an early step. One that is larger wraps, which
/// can only keep the fit from converging.
const ROUGH_WHOLE: usize = 22;
/// A damped step moves no linear predictor by more than `2^STRIDE`.
const STRIDE: usize = 2;
/// A column is collinear if the others explain all but about `2^-COLLINEAR` of its variance.
const COLLINEAR: usize = 36;
/// Fractional bits of the standardised coefficients. One under `2^-NEGLIGIBLE` is taken for zero.
const FRACTION: usize = 72;
const NEGLIGIBLE: usize = 32;
/// Fractional bits of their covariances, and of the factor from natural units to those of ln 2.
const COVARIANCE: usize = 48;
const LOG2_E: usize = 24;
/// Significant bits that are opened of each figure, and the digits that are shown.
const SIGNIFICANT: usize = 36;
const DIGITS: usize = 10;
/// Rows that are worked on at a time.
pub(super) const BATCH: usize = 1 << 14;

/// The linear predictor at one point: its constant and coefficients, with `fraction` fractional bits.
pub(super) struct Point {
    pub coefficients: Arith,
    pub fraction: usize,
    /// Bits to which each row's weight must be right.
    pub precision: usize,
    pub is_last: bool,
}

/// The gradient and the information at a point, for the constant and the columns' steps.
pub(super) struct Slope {
    pub gradient: Arith,
    pub information: Arith,
    /// Their fractional bits.
    pub fraction: usize,
    /// Whether some row was beyond what the model can weigh.
    pub beyond: Bits,
    /// With [`Likelihood::DEVIANCE`] fractional bits. Only the last step's is read.
    pub deviance: Arith,
}

/// A model on one group's rows.
pub(super) trait Likelihood: Sync {
    const DEVIANCE: usize = 40;
    /// Whether long steps are shortened.
    const DAMPED: bool;

    /// How many early steps it takes on so many rows.
    fn rough_steps(rows: usize) -> usize;
    /// No row's weight is above `2^weight_bits`.
    fn weight_bits(rows: usize) -> usize;
    fn predictors(&self) -> &Predictors;
    /// Which rows count.
    fn members(&self) -> &Bits;
    fn slope(&self, ctx: &mut Ctx, point: &Point) -> Result<Slope>;
}

/// For each plane, whether any row has it set.
pub(super) fn in_any_row(ctx: &mut Ctx, mut planes: Vec<Bits>) -> Result<Vec<Bits>> {
    while let rows @ 2.. = planes[0].len() {
        let half =
            |first: usize| Bits::concat(&sliced(&planes, &(first..first + rows.div_ceil(2))));
        planes = any(ctx, &[half(0), half(rows / 2)])?.split(planes.len());
    }
    Ok(planes)
}

struct Fit<'a, L> {
    model: &'a L,
    basis: Basis,
    /// The first place that has a coefficient.
    first: usize,
    rows: usize,
}

/// What one step found.
struct Step {
    change: Arith,
    sweep: Sweep,
    swept: Swept,
    slope: Slope,
}

impl<L: Likelihood> Fit<'_, L> {
    /// At the start every row has about the same weight, so a small pivot means a collinear column.
    /// Later it may only mean rare outcomes, and the finer steps allow for the rarest.
    fn sweep(&self, is_first: bool, precision: usize) -> Sweep {
        let at_first = COLLINEAR + 2 + L::weight_bits(self.rows);
        let (more, guard) = match precision {
            _ if is_first => (0, 8),
            ROUGH => (4, 8),
            FINEST => (12 + bits_for(self.rows), 32),
            _ => (12 + bits_for(self.rows), 10),
        };
        let growth = at_first + more;
        Sweep {
            size: self.basis.size + 1,
            growth,
            fraction: growth + guard,
            inverts: precision == FINEST,
        }
    }

    /// The standardised gradient's length is under `2^gain`.
    fn gain(&self) -> usize {
        bits_for(self.rows) / 2 + 5
    }

    /// Bits before the point that hold the sum of all steps, and so any linear predictor.
    fn whole(&self) -> usize {
        self.sweep(false, FINEST).whole() + self.gain() + 12
    }

    fn point(
        &self,
        ctx: &mut Ctx,
        standardised: &Arith,
        precision: usize,
        is_last: bool,
    ) -> Result<Point> {
        let whole = if is_last { self.whole() } else { ROUGH_WHOLE };
        let fraction = precision + self.model.predictors().bits() + bits_for(self.basis.size);
        let from = FRACTION + self.basis.scale;
        let standardised = widen(ctx, standardised, from + whole)?;
        let coefficients = self.basis.back(ctx, &standardised, false)?;
        let coefficients = rescale(ctx, &coefficients, [from, fraction], fraction + whole)?;
        Ok(Point { coefficients, fraction, precision, is_last })
    }

    /// For each bit of a linear predictor's size, from `2^lowest` up, whether any row has it set.
    fn reach(&self, ctx: &mut Ctx, point: &Point, lowest: isize) -> Result<Vec<Bits>> {
        let x = self.model.predictors();
        let planes = ctx.in_shared_runs(&x.parts(), BATCH, |ctx, rows| {
            let linear = x.slice(&rows).linear(ctx, &point.coefficients)?;
            let mut planes =
                to_bits(ctx, &linear, point.fraction.saturating_add_signed(lowest)..linear.ring())?;
            let sign = planes.pop().expect("a sign");
            planes.iter_mut().for_each(|plane| *plane ^= &sign);
            if point.is_last {
                planes = vec![any(ctx, &planes)?];
            }
            fan_out(ctx, &self.model.members().slice(rows), &planes)
        })?;
        in_any_row(ctx, planes)
    }

    /// The change, halved until it is no longer than a stride.
    fn damped(&self, ctx: &mut Ctx, change: &Arith) -> Result<Arith> {
        let point = self.point(ctx, change, 2, false)?;
        let sizes =
            [vec![ctx.public_bits(true, 1)], self.reach(ctx, &point, STRIDE as isize)?].concat();
        let mut factor = msnzb(ctx, &sizes)?.one_hot(ctx)?;
        factor.truncate(sizes.len());
        factor.reverse();
        let wide = widen(ctx, change, change.ring() + sizes.len())?;
        let scaled = multiply(ctx, &Factor::bits(factor), &wide)?;
        rescale(ctx, &scaled, [sizes.len() - 1, 0], change.ring())
    }

    /// Newton's step from `at`, in the columns that were `kept` by the first.
    fn step(
        &self,
        ctx: &mut Ctx,
        at: &Arith,
        precision: usize,
        kept: Option<&[Bits]>,
    ) -> Result<Step> {
        let (size, is_last) = (self.basis.size, precision == FINEST);
        let (point, sweep) =
            (self.point(ctx, at, precision, is_last)?, self.sweep(kept.is_none(), precision));
        let slope = self.model.slope(ctx, &point)?;

        let unit = slope.fraction + L::weight_bits(self.rows);
        let information = self.basis.standardised(ctx, &slope.information, unit, sweep)?;
        let fraction = unit + self.basis.scale + LOG2_E + self.gain();
        let log2_e = power_of_two(2 * LOG2_E) / ln_of_public(&2.into(), 0, LOG2_E);
        let gradient = widen(ctx, &slope.gradient, fraction + SPARE)?.scaled(&log2_e);
        let gradient = self.basis.forward(ctx, &gradient)?;
        let gradient = rescale(ctx, &gradient, [fraction, sweep.fraction], sweep.ring())?;
        let bordered = Arith::concat(&[
            Arith::interleave(&[&information, &gradient], size),
            gradient,
            Arith::zeros(sweep.ring(), 1),
        ]);
        let swept = sweep.run(ctx, &bordered, self.first..size, kept)?;
        let solution = swept.entries.slice(size * sweep.size..size * sweep.size + size);
        let mut change =
            rescale(ctx, &solution, [2 * sweep.fraction - self.gain(), FRACTION], at.ring())?;
        if L::DAMPED && precision == ROUGH {
            change = self.damped(ctx, &change)?;
        }
        Ok(Step { change, sweep, swept, slope })
    }

    fn run(&self, ctx: &mut Ctx, statistics: bool) -> Result<Fitted> {
        let start = Arith::zeros(FRACTION + self.whole() + SPARE, self.basis.size);
        let Step { change, swept: Swept { kept, .. }, .. } = self.step(ctx, &start, ROUGH, None)?;
        let advance = |ctx: &mut Ctx, at: Arith, precision| {
            Ok(self.step(ctx, &at, precision, Some(&kept))?.change + &at)
        };
        let at =
            ctx.repeat(L::rough_steps(self.rows) - 1, change, |ctx, at| advance(ctx, at, ROUGH))?;
        let at = FINER.into_iter().try_fold(at, |at, precision| advance(ctx, at, precision))?;
        let last = self.step(ctx, &at, FINEST, Some(&kept))?;

        let moved = self.point(ctx, &last.change, SETTLED + 2, true)?;
        let mut faults = self.reach(ctx, &moved, -(SETTLED as isize))?;
        // A column that has dropped out since the start has lost its weight to separation.
        faults.extend(kept.iter().zip(&last.swept.kept).map(|(before, now)| before ^ now));
        faults.push(last.slope.beyond);
        let ring = FRACTION + self.whole() + self.basis.gain() + SPARE;
        let answer = zeroed_below(ctx, at + &last.change, FRACTION - NEGLIGIBLE)?;
        let answer = widen(ctx, &answer, ring)?;
        Ok(Fitted {
            failed: Arith::from_planes(1, &[any(ctx, &faults)?]),
            coefficients: self.basis.back(ctx, &answer, true)?,
            variances: match statistics {
                true => self.basis.variances(
                    ctx,
                    &last.swept.entries,
                    last.sweep,
                    self.basis.size,
                    COVARIANCE,
                )?,
                false => Arith::zeros(1, self.basis.size),
            },
            rank: b2a(ctx, &Bits::concat(&kept), bits_for(self.rows) + 1)?.column_sums(1),
            deviance: last.slope.deviance,
        })
    }
}

/// Each group's fit, in turn.
#[derive(Clone)]
pub(super) struct Fitted {
    failed: Arith,
    coefficients: Arith,
    variances: Arith,
    /// How many coefficients were fitted, in the ring of counts.
    pub rank: Arith,
    pub deviance: Arith,
}

impl Merge for Fitted {
    fn merge(&mut self, next: &Self) {
        self.failed.append(&next.failed);
        self.coefficients.append(&next.coefficients);
        self.variances.append(&next.variances);
        self.rank.append(&next.rank);
        self.deviance.append(&next.deviance);
    }
}

/// How the opened coefficients are read.
pub(super) struct Reading {
    design: Design,
    statistics: bool,
    /// Fractional bits of a coefficient, and of a variance.
    fractions: [usize; 2],
}

/// Fits the model that `of_group` gives to each group. Returns the fits, their coefficients and
/// errors to open, and how to read those.
pub(super) fn fit<L: Likelihood>(
    frame: &mut Frame,
    design: &Design,
    constant: Constant,
    statistics: bool,
    of_group: impl Fn(&mut Ctx, usize) -> Result<L>,
) -> Result<(Fitted, Results, Reading)> {
    let (variables, rows, n) = (design.variables(), frame.scope.rows, frame.size(&design.sample)?);
    let powers = Vec::from_iter(variables.iter().flat_map(|&x| [vec![x], vec![x, x]]));
    let sums = frame.sums(&design.sample, &[], &powers)?;
    let moments = Vec::from_iter(sums.chunks(2).map(|sums| [&sums[0], &sums[1]]));
    let basis = Basis::new(frame, &variables, &n, &moments, constant)?;
    let first = usize::from(constant != Constant::Fitted);
    let fitted = frame.ctx.phase("model/newton", |ctx| {
        ctx.in_runs(0..n.len(), 1, |ctx, group| {
            let model = &of_group(ctx, group.start)?;
            Fit { model, basis: basis.of_group(group.start), first, rows }.run(ctx, statistics)
        })
    })?;

    let at = |all: &Arith, place: usize| {
        Exact::signed(frame.ctx, all.columns(basis.size, place..place + 1))
    };
    let failed = Exact::signed(frame.ctx, fitted.failed.clone());
    let mut results = Results::rounded_to(SIGNIFICANT).fail_if_any(&failed, ExcelError::Num);
    for (place, name) in design.coefficients() {
        results = results.float(coefficient_field(name), &at(&fitted.coefficients, place));
        if statistics {
            results = results.float(error_field(name), &at(&fitted.variances, place));
        }
    }
    let fractions = [FRACTION + basis.scale, COVARIANCE + 2 * basis.scale + L::weight_bits(rows)];
    Ok((fitted, results, Reading { design: design.clone(), statistics, fractions }))
}

impl Reading {
    pub fn outcome(
        &self,
        fields: &Fields,
        of_fit: Vec<(String, f64)>,
        ends_with_intercept: bool,
    ) -> Outcome {
        let [of_value, of_variance] = self.fractions.map(|fraction| 0.5f64.powi(fraction as i32));
        let coefficient = |place: usize, name: &str| {
            let error = || {
                (fields.number(&error_field(name)) * of_variance).sqrt() * self.design.unit(place)
            };
            let value =
                fields.number(&coefficient_field(name)) * of_value * LN_2 * self.design.unit(place);
            Coefficient { value, error: self.statistics.then(error) }
        };
        let mut outcome = self.design.outcome(
            coefficient,
            of_fit,
            None,
            |value| to_digits(value, DIGITS),
            ends_with_intercept,
        );
        outcome.details.iter_mut().for_each(|(_, value)| *value = to_digits(*value, DIGITS));
        outcome
    }
}
