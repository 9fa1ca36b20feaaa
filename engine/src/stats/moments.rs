//! `SUM`, `AVERAGE`, `GEOMEAN`, variances, `SKEW` and `KURT`. Each is an exact integer, a ratio of
//! two, or the root of one; no mean or count is opened on the way.

use super::{
    Statistic, VALUE,
    gram::{Gram, fail_on_rows, without_logarithm},
    noisy,
};
use crate::{
    error::Result,
    frame::{ExcelError, Fields, Frame, Monomial, Results, Sample, Sealed, Value, Variable},
    gates::Ctx,
    math::{Exact, exactly},
    noise::{Estimator, Mechanism, Noisy},
    table::Operand,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum MomentKind {
    Sum,
    Average,
    GeometricMean,
    Variance { of_sample: bool, root: bool },
    Skew,
    Kurtosis,
}

pub(crate) struct Moment {
    pub x: Operand,
    pub kind: MomentKind,
}

impl Moment {
    fn variable(&self) -> Variable {
        let variable = Variable::of(&self.x.term);
        if self.kind == MomentKind::GeometricMean { variable.ln() } else { variable }
    }

    fn powers(&self) -> Vec<Monomial> {
        let highest = match self.kind {
            MomentKind::Sum | MomentKind::Average | MomentKind::GeometricMean => 1,
            MomentKind::Variance { .. } => 2,
            MomentKind::Skew => 3,
            MomentKind::Kurtosis => 4,
        };
        (1..=highest).map(|power| vec![self.variable(); power]).collect()
    }

    fn undefined_rows(&self, sample: &Sample) -> Option<Sample> {
        without_logarithm(sample, self.variable(), self.x.term.source.span())
            .filter(|_| self.kind == MomentKind::GeometricMean)
    }

    /// Each denominator is zero exactly where Excel says `#DIV/0!`.
    pub fn results(&self, ctx: &mut Ctx, x: &[Exact]) -> Result<Results> {
        let (gram, unit) =
            (Gram::new(x, vec![self.variable().offset()]), self.variable().denominator());
        let (n, results, decimals) = (gram.n, Results::default(), self.variable().decimals());
        match self.kind {
            MomentKind::Sum => {
                Ok(results.circuit([&gram.sum(0)], move |f, [sum]| f.decimal(VALUE, sum, decimals)))
            }
            MomentKind::Average => Ok(results.ratio(VALUE, &gram.sum(0), &n.times(unit))),
            MomentKind::GeometricMean => Ok(results.fail_below(n, 1, ExcelError::Num).ratio(
                VALUE,
                &gram.sum(0),
                &n.times(unit),
            )),
            MomentKind::Variance { of_sample, root } => {
                let [total, square, divisor] = Exact::each_product(
                    ctx,
                    [(n, &x[2]), (&x[1], &x[1]), (n, &n.plus(-i32::from(of_sample)))],
                )?;
                let (above, below) = (&total - &square, divisor.times(unit.pow(2)));
                Ok(match root {
                    true => results.root(VALUE, [&above, &below], None),
                    false => results.ratio(VALUE, &above, &below),
                })
            }
            MomentKind::Skew | MomentKind::Kurtosis => self.shape(ctx, x),
        }
    }

    /// With `Mk` for `n^(k-1)` times the sum of the deviations' k-th powers:
    /// `SKEW^2 = M3^2 n (n-1) / (M2^3 (n-2)^2)` and
    /// `KURT = (n-1) ((n+1) M4 - 3 (n-1) M2^2) / ((n-2) (n-3) M2^2)`.
    fn shape(&self, ctx: &mut Ctx, x: &[Exact]) -> Result<Results> {
        let (n, s1) = (&x[0], &x[1]);
        let [n_s2, s1_s1, n_n] = Exact::each_product(ctx, [(n, &x[2]), (s1, s1), (n, n)])?;
        let m2 = &n_s2 - &s1_s1;
        if self.kind == MomentKind::Skew {
            let [cubes, rest, m2_m2] = Exact::each_product(
                ctx,
                [(&n_n, &x[3]), (s1, &(&s1_s1.times(2) - &n_s2.times(3))), (&m2, &m2)],
            )?;
            let m3 = &cubes + &rest;
            let [above, below] = Exact::each_product(
                ctx,
                [(&m3, &(&n_n - n)), (&m2, &(&n_n - &n.times(4)).plus(4))],
            )?;
            let [numerator, denominator] =
                Exact::each_product(ctx, [(&m3, &above), (&m2_m2, &below)])?;
            return Ok(Results::default().root(VALUE, [&numerator, &denominator], Some(&m3)));
        }
        let [n_s4, s1_s3, rest, m2_m2] = Exact::each_product(
            ctx,
            [(n, &x[4]), (s1, &x[3]), (&s1_s1, &(&n_s2.times(6) - &s1_s1.times(3))), (&m2, &m2)],
        )?;
        let m4 = &n_n.mul(ctx, &(&n_s4 - &s1_s3.times(4)))? + &rest;
        let factors = [n_n.plus(-1), (&n_n - &n.times(2)).plus(1), (&n_n - &n.times(5)).plus(6)];
        let [fourth, normal, denominator] = Exact::each_product(
            ctx,
            [(&factors[0], &m4), (&factors[1], &m2_m2), (&factors[2], &m2_m2)],
        )?;
        Ok(Results::default().ratio(VALUE, &(&fourth - &normal.times(3)), &denominator))
    }
}

impl Statistic for Moment {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let (sample, kind, decimals) =
            (Sample::of([&self.x]), self.kind, self.variable().decimals());
        let sums = [vec![frame.size(&sample)?], frame.sums(&sample, &[], &self.powers())?].concat();
        let results = exactly(frame.ctx, &sums, |ctx, x| self.results(ctx, x))?;
        let results = fail_on_rows(frame, self.undefined_rows(&sample).as_ref())?.then(results);
        // The mean logarithm says no more than its exponential.
        let read = move |fields: &Fields| match kind {
            MomentKind::Sum => Value::Number(fields.decimal(VALUE, decimals)).into(),
            MomentKind::GeometricMean => Value::Number(fields.number(VALUE).exp()).into(),
            _ => super::number(fields),
        };
        let enough = frame.enough(&sample, &[])?;
        frame.seal(&enough, results, read)
    }

    fn noisy(&self) -> Option<Noisy> {
        let (x, term) = (&self.x, self.x.term.clone());
        match self.kind {
            MomentKind::Sum => noisy(
                x,
                Mechanism::Sum(term),
                Estimator::Total { decimals: self.variable().decimals() },
            ),
            MomentKind::Average => noisy(x, Mechanism::Mean(term.clone()), Estimator::Mean(term)),
            MomentKind::Variance { of_sample, root } => noisy(
                x,
                Mechanism::Variance(term.clone()),
                Estimator::Variance { term, of_sample, root },
            ),
            MomentKind::GeometricMean | MomentKind::Skew | MomentKind::Kurtosis => None,
        }
    }
}
