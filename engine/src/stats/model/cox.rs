//! `COX`, with Breslow's ties.
//!
//! Rows lie in descending order of time, so a risk set's sum is a running sum. With hazards `e`, the
//! running sums `S0` of `e` and `S` of `e x`, and `d` events at a time, let `u = d / S0^2`, and let `G0`
//! and `G` be the sums of `u S0` and `u S` over a row's own time and all earlier ones. Then the
//! gradient is the sum of `x (event - e G0)`, and the information that of `x (e G0 x - e G)'`.
//!
//! Only `e` and `u` are rounded. So the information is exactly that of slightly other hazards and
//! counts: it is positive semi-definite, and nothing cancels wrongly however far `x` is from zero.

use super::{
    Design,
    basis::Constant,
    few_groups,
    newton::{Likelihood, Point, Slope, fit, in_any_row},
    predictors::Predictors,
};
use crate::{
    crypto::Bits,
    error::Result,
    frame::{ExcelError, Fields, Frame, Sealed, require},
    gates::{Arith, Ctx, and, any, b2a, bits_for, fan_out, to_bits},
    limits,
    math::{SPARE, Scaled, power_of_two, widen},
    stats::{
        Statistic,
        survival::{FollowUp, Timeline, members},
    },
};

/// A hazard may be `2^(2^(WINDOW - 1))` times that of the mean row, or as many times smaller.
const WINDOW: usize = 6;

pub(crate) struct Cox {
    pub follow_up: FollowUp,
    pub design: Design,
    pub statistics: bool,
}

struct Rows<'a> {
    x: &'a Predictors,
    members: Bits,
    /// The planes of the number of events at each time, in the last of its rows.
    tied: Vec<Bits>,
    /// The number of events, and each column's sum over them.
    observed: Arith,
}

/// For each row of a table, its sum with all below it.
fn from_here_down(table: &Arith, width: usize) -> Arith {
    -table.sums_above(-table.column_sums(width))
}

impl Rows<'_> {
    /// Each row's hazard, which is zero if the row does not count, and whether any left the window.
    fn hazards(&self, ctx: &mut Ctx, point: &Point) -> Result<(Scaled, Bits)> {
        let middle = power_of_two(point.fraction + WINDOW - 1);
        let end = if point.is_last { point.coefficients.ring() } else { point.fraction + WINDOW };
        let linear =
            self.x.linear(ctx, &point.coefficients.resized(end))?.plus(middle, ctx.leads());
        let mut planes = to_bits(ctx, &linear, point.fraction - point.precision..end)?;
        let (outside, mut beyond) = (planes.split_off(point.precision + WINDOW), Bits::zeros(1));
        if point.is_last {
            let outside = any(ctx, &outside)?;
            let outside = and(ctx, &outside, &self.members)?;
            beyond = in_any_row(ctx, vec![outside])?.remove(0);
        }
        let mut hazards = Scaled::exp2(ctx, &planes, point.precision)?;
        hazards.mantissa = fan_out(ctx, &self.members, &hazards.mantissa)?;
        Ok((hazards, beyond))
    }
}

impl Likelihood for Rows<'_> {
    /// The first step can be far too long, if a few rows have a great hazard.
    const DAMPED: bool = true;

    fn rough_steps(_: usize) -> usize {
        12
    }

    /// A row's weight is its cumulative hazard, which is at most the number of events.
    fn weight_bits(rows: usize) -> usize {
        bits_for(rows) + 1
    }

    fn predictors(&self) -> &Predictors {
        self.x
    }

    fn members(&self) -> &Bits {
        &self.members
    }

    fn slope(&self, ctx: &mut Ctx, point: &Point) -> Result<Slope> {
        let (x, precision, rows) = (self.x, point.precision, self.x.rows());
        let (size, count_bits) = (1 + x.columns.len(), bits_for(rows));
        let (hazards, beyond) = self.hazards(ctx, point)?;
        let risk_bits = precision + (1 << WINDOW) + count_bits;
        let values = hazards.values(ctx, risk_bits + x.bits() + 1)?;
        let products = x.times(ctx, |_| values.clone())?;
        let table =
            Arith::interleave(&Vec::from_iter([&values].into_iter().chain(&products)), rows);
        let at_risk = table.sums_above(Arith::zeros(table.ring(), size)) + &table;

        let total_risk = to_bits(ctx, &at_risk.columns(size, 0..1), 0..risk_bits)?;
        let inverse = Scaled::inverse(ctx, &total_risk, precision + 2)?;
        let u = inverse.weighted_square(ctx, &self.tied, precision + 2)?;
        let fraction = precision + 2 + 2 * (risk_bits - 1);
        let ring = fraction + count_bits + 1 + 2 * x.bits() + SPARE;
        let increments = u.times(ctx, &at_risk, ring)?;
        let expected = hazards.times(ctx, &from_here_down(&increments, size), ring)?;

        let weights = expected.columns(size, 0..1);
        let (mut sums, mut weighted) = (weights.column_sums(1), Vec::new());
        for (column, own) in x.times(ctx, |_| weights.clone())?.into_iter().enumerate() {
            sums.append(&own.column_sums(1));
            weighted.push(own - &expected.columns(size, column + 1..column + 2));
        }
        Ok(Slope {
            gradient: widen(ctx, &self.observed, ring)?.shifted_up(fraction) - &sums,
            information: x.matrix(ctx, &Arith::zeros(ring, size), &weighted)?,
            fraction,
            beyond,
            deviance: Arith::zeros(1, 1),
        })
    }
}

impl Statistic for Cox {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let (design, scope, event) = (&self.design, frame.scope, &self.follow_up.event);
        require(scope.rows as u64 <= limits::COX_ROWS, || {
            format!("it fits {} rows, and the limit is {}", scope.rows, limits::COX_ROWS)
        })?;
        few_groups(frame)?;
        let mut x = Predictors::shared(frame, &design.columns)?;
        let timeline =
            Timeline::new(frame, &design.sample, &self.follow_up, &[], x.columns.concat())?;
        let mut sorted = timeline.carried.iter().cloned();
        x.columns.iter_mut().flatten().for_each(|plane| *plane = sorted.next().unwrap_or_default());
        let members = members(frame.ctx, &timeline.weight, &timeline.index, &scope.slots)?;
        let (_, results, reading) =
            fit(frame, design, Constant::Idle, self.statistics, |ctx, group| {
                let events = and(ctx, &timeline.event, &members[group])?;
                let (tied, counted) = (
                    timeline.tied(ctx, &events, scope.ring())?,
                    b2a(ctx, &events, scope.ring() + x.bits() + 1)?,
                );
                let mut observed = counted.column_sums(1);
                for products in x.times(ctx, |_| counted.clone())? {
                    observed.append(&products.column_sums(1));
                }
                let tied = to_bits(ctx, &tied, 0..scope.ring() - 1)?;
                Ok(Rows { x: &x, members: members[group].clone(), tied, observed })
            })?;

        let events = frame.size(&event.rows(&design.sample))?;
        let results = event
            .checked(frame, &design.sample)?
            .fail_below(&events, 1, ExcelError::Num)
            .then(results);
        let levels = [&design.levels[..], std::slice::from_ref(&event.happened)].concat();
        let enough = frame.enough_in_each(&design.sample, &levels)?;
        frame.seal(&enough, results, move |fields: &Fields| {
            reading.outcome(fields, Vec::new(), false)
        })
    }

    fn opens(&self) -> Option<&'static str> {
        Some(match self.statistics {
            true => "the coefficients and their standard errors, or that the fit failed",
            false => "the coefficients, or that the fit failed",
        })
    }
}
