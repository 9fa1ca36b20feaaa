//! `LOGISTIC`. A row with linear predictor `t` and `e = 2^-|t|` has the smaller probability
//! `e / (1 + e)` and the weight `e / (1 + e)^2`, so a rare outcome loses no digits.
//!
//! Newton's method starts where every weight is at its greatest, so its steps tend to fall short, and
//! none is damped.

use super::{
    Design,
    basis::Constant,
    newton::{BATCH, Likelihood, Point, ROUGH, Slope, fit},
    predictors::{Predictors, RUN_BITS, totals},
};
use crate::{
    crypto::Bits,
    error::Result,
    frame::{ExcelError, Fields, Frame, Sealed, require},
    gates::{
        Arith, Ctx, Factor, Total, and, any, b2a, bits_for, extend, fan_out, from_bits, lookup,
        multiply, mux, negate_if, one_hot, sliced, to_bits, truncate,
    },
    limits,
    math::{
        Exact, SPARE, exp2, invert, ln_of_mantissa, ln_of_public, power_of_two, rescale,
        shift_down, widen, widen_all,
    },
    stats::{Event, Statistic, survival::members},
};

/// In an early step, a linear predictor's bits after the point that choose an entry of the table, and
/// those that place it between that entry and the next.
const TABULATED: usize = 3;
const BETWEEN: usize = ROUGH - TABULATED;

pub(crate) struct Logistic {
    pub y: Event,
    pub design: Design,
    pub statistics: bool,
}

struct Rows<'a> {
    x: &'a Predictors,
    members: Bits,
    /// Clear in the rows that do not count.
    y: Bits,
    with_deviance: bool,
}

/// Each row's figures, which are zero if it does not count.
struct Weighed {
    weights: Arith,
    residuals: Arith,
    deviance: Arith,
}

/// For each of so many intervals of `2^-TABULATED`: the smaller probability and the weight at its
/// start, with `fraction + BETWEEN` fractional bits, and their falls across it, with `fraction`. Both
/// parties must have the very same table, so it uses no floats.
fn table(entries: usize, fraction: usize) -> Arith {
    const POINT: usize = 48;
    let (steps, one) = (1 << TABULATED, power_of_two(POINT));
    let step = power_of_two(steps * POINT - 1).nth_root(steps as u32);
    let (mut e, mut ends) = (one.clone(), Vec::new());
    for _ in 0..=entries {
        let lesser = (&e << fraction) / (&one + &e);
        let weight = (&lesser << POINT) / (&one + &e);
        ends.push([lesser, weight]);
        e = (e * &step) >> POINT;
    }
    let figures = ends.iter().zip(&ends[1..]).flat_map(|(start, end)| {
        [&start[0] << BETWEEN, &start[1] << BETWEEN, &start[0] - &end[0], &start[1] - &end[1]]
    });
    Arith::from_bigints(fraction + BETWEEN + 1 + SPARE, Vec::from_iter(figures))
}

/// Each row's smaller probability and weight to about [`ROUGH`] bits, from the planes of its
/// predictor's `size`. They are zero where it is `far`, as in the table's last entry.
///
/// They lie on the line between two entries. The nearest entry alone would not do: with a weak effect
/// most rows share one, the gradient jumps as they pass to the next, and the fit may never settle.
fn looked_up(ctx: &mut Ctx, size: &[Bits], far: &Bits, fraction: usize) -> Result<[Arith; 2]> {
    let (along, entry) = size.split_at(BETWEEN);
    let clear = Vec::from_iter(entry.iter().map(|plane| ctx.not(plane)));
    let added = fan_out(ctx, far, &clear)?;
    let marks = one_hot(ctx, &Vec::from_iter(entry.iter().zip(&added).map(|(a, b)| a ^ b)))?;
    let found = lookup(ctx, &marks, &table(marks.len(), fraction))?;
    let fallen = multiply(ctx, &Factor::bits(along.to_vec()), &found.columns(4, 2..4))?;
    let both = truncate(ctx, &(found.columns(4, 0..2) - &fallen), BETWEEN)?;
    Ok([0, 1].map(|figure| both.columns(2, figure..figure + 1)))
}

/// The same to `precision` bits, and the planes of `1 + e`.
fn worked_out(
    ctx: &mut Ctx,
    size: &[Bits],
    far: Bits,
    [precision, fraction]: [usize; 2],
) -> Result<([Arith; 2], Vec<Bits>)> {
    let (rows, (part, whole)) = (far.len(), size.split_at(precision));
    // Inverting a fraction's bits takes it from 1.
    let complement: Vec<Bits> = part.iter().map(|plane| ctx.not(plane)).collect();
    let power =
        [vec![Bits::zeros(rows); fraction - precision - 1], exp2(ctx, &complement)?].concat();
    let e = shift_down(ctx, power, &[whole, &[far]].concat(), fraction)?;
    let one_plus_e = [&e[..], &[ctx.public_bits(true, rows)]].concat();
    let greater = Factor::bits(invert(ctx, &one_plus_e, precision)?);
    let times_greater = |ctx: &mut Ctx, value: &Arith| {
        let product = multiply(ctx, &greater, value)?;
        truncate(ctx, &product, precision)
    };
    let ring = fraction + 1 + SPARE + precision;
    let e = from_bits(ctx, &e, ring)?;
    let lesser = times_greater(ctx, &e)?;
    let wide = extend(ctx, &lesser, ring)?;
    Ok(([lesser, times_greater(ctx, &wide)?], one_plus_e))
}

impl Rows<'_> {
    /// Fractional bits of a weight. The lightest must still count when all are added.
    fn fraction(&self, point: &Point) -> usize {
        let count_bits = bits_for(self.x.rows()).max(12);
        point.precision + if point.is_last { count_bits + 6 } else { count_bits - 2 }
    }

    /// Bits before the point in the ring of half the deviance.
    fn deviance_whole(&self) -> usize {
        bits_for(self.x.rows()) + 1 + SPARE
    }

    fn weigh(
        &self,
        ctx: &mut Ctx,
        point: &Point,
        linear: &Arith,
        [members, y]: [&Bits; 2],
    ) -> Result<Weighed> {
        let (precision, fraction, rows) = (point.precision, self.fraction(point), y.len());
        let mut size = to_bits(ctx, linear, point.fraction - precision..linear.ring())?;
        let negative = size.pop().expect("a sign");
        size.iter_mut().for_each(|plane| *plane ^= &negative);
        let mut far = size.split_off(precision + bits_for(fraction));
        far.push(ctx.not(members));
        let far = any(ctx, &far)?;
        let ([lesser, weights], one_plus_e) = match precision {
            ROUGH => (looked_up(ctx, &size, &far, fraction)?, Vec::new()),
            _ => worked_out(ctx, &size, far, [precision, fraction])?,
        };

        // The fitted probability is 1 less the lesser where the predictor is positive.
        let positive = and(ctx, &ctx.not(&negative), members)?;
        let whole = b2a(ctx, &Bits::concat([y, &positive]), lesser.ring())?;
        let whole = (whole.slice(0..rows) - &whole.slice(rows..2 * rows)).shifted_up(fraction);
        let residuals = whole - &negate_if(ctx, &positive, lesser)?;
        let deviance = match point.is_last && self.with_deviance {
            true => self.deviance(ctx, point, linear, &one_plus_e, [&positive, y])?,
            false => Arith::zeros(self.deviance_whole(), 1),
        };
        Ok(Weighed { weights, residuals, deviance })
    }

    /// Half the deviance: the sum of `ln(1 + e)`, and of the predictor's size where it points away
    /// from `y`. Nothing is rounded, so it does not matter where the runs of rows end.
    fn deviance(
        &self,
        ctx: &mut Ctx,
        point: &Point,
        linear: &Arith,
        one_plus_e: &[Bits],
        [positive, y]: [&Bits; 2],
    ) -> Result<Arith> {
        let (whole, kept) = (self.deviance_whole(), Self::DEVIANCE + 1);
        let Total(logs) = ctx.in_slices(y.len(), 0, 64 * kept, |ctx, rows| {
            let (logs, scale) = ln_of_mantissa(ctx, &sliced(one_plus_e, &rows), kept + 4)?;
            totals(ctx, &[logs], rows.len(), scale + whole).map(Total)
        })?;
        let [of_logs, of_wrong] = [logs.ring() - whole, point.fraction + kept];
        let (fraction, ln_2) = (of_logs.max(of_wrong), ln_of_public(&2.into(), 0, kept));
        let wrong = (mux(ctx, positive, linear)? - &mux(ctx, y, linear)?).column_sums(1);
        let wrong = rescale(ctx, &wrong, [of_wrong, fraction], fraction + whole)?.scaled(&ln_2);
        Ok(rescale(ctx, &logs, [of_logs, fraction], fraction + whole)? + &wrong)
    }

    /// The information, the gradient and the deviance of some rows.
    fn sums(
        &self,
        ctx: &mut Ctx,
        point: &Point,
        rows: std::ops::Range<usize>,
    ) -> Result<Vec<Total>> {
        let (x, members, y) =
            (self.x.slice(&rows), self.members.slice(rows.clone()), self.y.slice(rows));
        let linear = x.linear(ctx, &point.coefficients)?;
        let Weighed { weights, residuals, deviance } =
            self.weigh(ctx, point, &linear, [&members, &y])?;

        let in_runs = self.fraction(point) + 1 + RUN_BITS + SPARE;
        let total = in_runs - RUN_BITS + 2 * x.bits() + bits_for(self.x.rows());
        let both =
            widen(ctx, &Arith::interleave(&[&weights, &residuals], y.len()), in_runs + x.bits())?;
        let mut products =
            x.times(ctx, |column| both.resized(in_runs + x.columns[column].len()))?;
        let weighted = Vec::from_iter(products.iter().map(|products| products.columns(2, 0..1)));
        let weighted = widen_all(ctx, &weighted, in_runs + 2 * x.bits())?;
        products.insert(0, both);
        let sums = totals(ctx, &products, y.len(), total)?;
        let information = x.matrix(ctx, &sums.columns(2, 0..1), &weighted)?;
        Ok([information, sums.columns(2, 1..2), deviance].map(Total).into())
    }
}

impl Likelihood for Rows<'_> {
    const DAMPED: bool = false;

    /// Each step takes a rare outcome's probability down by a factor of e or more.
    fn rough_steps(rows: usize) -> usize {
        10 + bits_for(rows) / 2
    }

    fn weight_bits(_: usize) -> usize {
        0
    }

    fn predictors(&self) -> &Predictors {
        self.x
    }

    fn members(&self) -> &Bits {
        &self.members
    }

    fn slope(&self, ctx: &mut Ctx, point: &Point) -> Result<Slope> {
        let sums =
            ctx.in_shared_runs(&self.x.parts(), BATCH, |ctx, rows| self.sums(ctx, point, rows))?;
        let [information, gradient, half] = [0, 1, 2].map(|part| sums[part].0.clone());
        let (whole, kept) = (self.deviance_whole(), Self::DEVIANCE + 1);
        let deviance = match half.ring() - whole {
            0 => Arith::zeros(kept + whole, 1),
            fraction => rescale(ctx, &half, [fraction, kept], kept + whole)?,
        };
        Ok(Slope {
            gradient,
            information,
            fraction: self.fraction(point),
            beyond: Bits::zeros(1),
            deviance,
        })
    }
}

impl Statistic for Logistic {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let (design, scope, statistics) = (&self.design, frame.scope, self.statistics);
        require(scope.rows as u64 <= limits::LOGISTIC_ROWS, || {
            format!("it fits {} rows, and the limit is {}", scope.rows, limits::LOGISTIC_ROWS)
        })?;
        super::few_groups(frame)?;
        let (x, y) = (
            &Predictors::held(frame, &design.columns)?,
            frame.planes(std::slice::from_ref(&self.y.happened))?.remove(0),
        );
        let (weight, index) = (frame.weight(&design.sample)?, frame.planes(&scope.groups)?);
        let members = members(frame.ctx, &weight, &index, &scope.slots)?;
        let constant = if design.intercept { Constant::Fitted } else { Constant::Absent };
        let (fitted, results, reading) = fit(frame, design, constant, statistics, |ctx, group| {
            Ok(Rows {
                x,
                y: and(ctx, &y, &members[group])?,
                members: members[group].clone(),
                with_deviance: statistics,
            })
        })?;

        let n = frame.size(&design.sample)?;
        let mut results =
            self.y.checked(frame, &design.sample)?.fail_below(&n, 1, ExcelError::Num).then(results);
        if statistics {
            let [deviance, df] = [fitted.deviance, n.shares() - &fitted.rank]
                .map(|figure| Exact::signed(frame.ctx, figure));
            results = results.float("deviance", &deviance).integer("df", &df);
        }
        let levels = [&design.levels[..], std::slice::from_ref(&self.y.happened)].concat();
        let enough = frame.enough_in_each(&design.sample, &levels)?;
        frame.seal(&enough, results, move |fields: &Fields| {
            let mut of_fit = fields.details(if statistics { &["deviance", "df"] } else { &[] });
            of_fit
                .iter_mut()
                .take(1)
                .for_each(|(_, deviance)| *deviance *= 0.5f64.powi(Rows::DEVIANCE as i32));
            reading.outcome(fields, of_fit, true)
        })
    }

    fn opens(&self) -> Option<&'static str> {
        Some(match self.statistics {
            true => {
                "the coefficients, their standard errors, the deviance and df, or that the fit failed"
            }
            false => "the coefficients, or that the fit failed",
        })
    }
}
