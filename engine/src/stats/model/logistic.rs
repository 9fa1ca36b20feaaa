//! `LOGISTIC`. A row with linear predictor `t` and `e = 2^-|t|` has the smaller probability
//! `e / (1 + e)` and the weight `e / (1 + e)^2`, so a rare outcome loses no digits.
//!
//! Newton's method starts where every weight is at its greatest, so its steps tend to fall short, and
//! none is damped.

use super::{
    Design,
    basis::Constant,
    newton::{BATCH, Likelihood, Point, Slope, fit},
    predictors::{Predictors, RUN_BITS, totals},
};
use crate::{
    crypto::Bits,
    error::Result,
    frame::{ExcelError, Fields, Frame, Sealed, require},
    gates::{
        Arith, Ctx, Factor, Total, and, any, b2a, bits_for, extend, from_bits, multiply, mux,
        negate_if, sliced, to_bits, truncate,
    },
    limits,
    math::{Exact, SPARE, exp2, invert, ln_of_mantissa, ln_of_public, rescale, shift_down, widen},
    stats::{Event, Statistic, survival::members},
};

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

impl Rows<'_> {
    /// Fractional bits of a weight. The lightest must still count when all are added.
    fn fraction(&self, point: &Point) -> usize {
        let count_bits = bits_for(self.x.rows()).max(12);
        point.precision + if point.is_last { count_bits + 6 } else { count_bits - 2 }
    }

    fn deviance_ring(&self) -> usize {
        Self::DEVIANCE + bits_for(self.x.rows()) + 2 + SPARE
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
        let mut distance = size.split_off(precision);
        distance.push(any(ctx, &far)?);

        // Inverting a fraction's bits takes it from 1.
        let complement: Vec<Bits> = size.iter().map(|plane| ctx.not(plane)).collect();
        let power =
            [vec![Bits::zeros(rows); fraction - precision - 1], exp2(ctx, &complement)?].concat();
        let e = shift_down(ctx, power, &distance, fraction)?;
        let one_plus_e = [&e[..], &[ctx.public_bits(true, rows)]].concat();
        let greater = Factor::bits(invert(ctx, &one_plus_e, precision)?);
        let ring = fraction + 1 + SPARE;
        let times_greater = |ctx: &mut Ctx, value: &Arith| {
            let product = multiply(ctx, &greater, value)?;
            truncate(ctx, &product, precision)
        };
        let e = from_bits(ctx, &e, ring + precision)?;
        let lesser = times_greater(ctx, &e)?;
        let wide = extend(ctx, &lesser, ring + precision)?;
        let weights = times_greater(ctx, &wide)?;

        // The fitted probability is 1 less the lesser where the predictor is positive.
        let positive = and(ctx, &ctx.not(&negative), members)?;
        let whole = b2a(ctx, &Bits::concat([y, &positive]), ring)?;
        let whole = (whole.slice(0..rows) - &whole.slice(rows..2 * rows)).shifted_up(fraction);
        let residuals = whole - &negate_if(ctx, &positive, lesser)?;
        let deviance = match point.is_last && self.with_deviance {
            true => self.deviance(ctx, point, linear, &one_plus_e, [&positive, y])?,
            false => Arith::zeros(self.deviance_ring(), 1),
        };
        Ok(Weighed { weights, residuals, deviance })
    }

    /// Twice the sum of `ln(1 + e)`, and of the predictor's size where it points away from `y`.
    fn deviance(
        &self,
        ctx: &mut Ctx,
        point: &Point,
        linear: &Arith,
        one_plus_e: &[Bits],
        [positive, y]: [&Bits; 2],
    ) -> Result<Arith> {
        let (ring, kept) = (self.deviance_ring(), Self::DEVIANCE + 1);
        let logs = ctx.in_slices(y.len(), 0, 64 * kept, |ctx, rows| {
            let (logs, scale) = ln_of_mantissa(ctx, &sliced(one_plus_e, &rows), kept + 4)?;
            let logs = totals(ctx, &logs, 1, scale + bits_for(BATCH) + SPARE)?;
            rescale(ctx, &logs, [scale, kept], ring).map(Total)
        })?;
        let wrong = (mux(ctx, positive, linear)? - &mux(ctx, y, linear)?).column_sums(1);
        let wrong = widen(ctx, &wrong, point.fraction + ring + 1)?.scaled(&ln_of_public(
            &2.into(),
            0,
            kept,
        ));
        Ok(logs.0 + &rescale(ctx, &wrong, [point.fraction, 0], ring)?)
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
        let (mut sums, mut weighted) = (totals(ctx, &both, 2, total)?, Vec::new());
        for column in 0..x.0.len() {
            let products = x.times(ctx, column, &both.resized(in_runs + x.0[column].len()))?;
            sums.append(&totals(ctx, &products, 2, total)?);
            weighted.push(widen(ctx, &products.columns(2, 0..1), in_runs + 2 * x.bits())?);
        }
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
        let all = 0..self.x.rows();
        let sums = ctx.in_shared_runs(&[all], BATCH, |ctx, rows| self.sums(ctx, point, rows))?;
        let [information, gradient, deviance] = [0, 1, 2].map(|part| sums[part].0.clone());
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
            &design.predictors(frame)?,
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
