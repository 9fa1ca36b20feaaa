//! `PEARSON`, `RSQ`, covariances, `SLOPE` and `INTERCEPT`.

use super::{
    Statistic, VALUE,
    gram::{Gram, Sums},
    number,
};
use crate::{
    error::Result,
    frame::{Frame, Results, Sample, Sealed, Variable},
    gates::Ctx,
    math::{Exact, exactly},
    table::Operand,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PairedKind {
    Pearson,
    RSquared,
    Covariance { of_sample: bool },
    Slope,
    Intercept,
}

/// A statistic of `y` and `x`, in that order, over the rows that have both.
pub(crate) struct Paired {
    sums: Sums,
    kind: PairedKind,
}

/// The correlation of a gram's two variables, or its square.
pub(super) fn correlation(ctx: &mut Ctx, gram: &Gram, squared: bool) -> Result<Results> {
    let [yx, yy, xx] = gram.centred(ctx, [(0, 1), (0, 0), (1, 1)])?;
    let [above, below] = Exact::each_product(ctx, [(&yx, &yx), (&yy, &xx)])?;
    Ok(match squared {
        true => Results::default().ratio(VALUE, &above, &below),
        false => Results::default().root(VALUE, [&above, &below], Some(&yx)),
    })
}

impl Paired {
    pub fn new(y: &Operand, x: &Operand, kind: PairedKind) -> Self {
        Self {
            sums: Sums {
                sample: Sample::of([y, x]),
                variables: vec![Variable::of(&y.term), Variable::of(&x.term)],
            },
            kind,
        }
    }

    fn results(&self, ctx: &mut Ctx, gram: &Gram) -> Result<Results> {
        let ratio =
            |above: Exact, below: Exact| Ok(Results::default().ratio(VALUE, &above, &below));
        let (y_unit, x_unit, n) = (self.sums.denominator(0), self.sums.denominator(1), gram.n);
        match self.kind {
            PairedKind::Pearson => correlation(ctx, gram, false),
            PairedKind::RSquared => correlation(ctx, gram, true),
            PairedKind::Covariance { of_sample } => {
                let [yx] = gram.centred(ctx, [(0, 1)])?;
                ratio(yx, n.mul(ctx, &n.plus(-i32::from(of_sample)))?.times(y_unit * x_unit))
            }
            PairedKind::Slope => {
                let [yx, xx] = gram.centred(ctx, [(0, 1), (1, 1)])?;
                ratio(yx.times(x_unit), xx.times(y_unit))
            }
            PairedKind::Intercept => {
                let [yx, xx] = gram.centred(ctx, [(0, 1), (1, 1)])?;
                let [mean, slope, denominator] =
                    Exact::each_product(ctx, [(&gram.sum(0), &xx), (&gram.sum(1), &yx), (n, &xx)])?;
                ratio(&mean - &slope, denominator.times(y_unit))
            }
        }
    }
}

impl Statistic for Paired {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let sums = self.sums.compute(frame)?;
        let results = exactly(frame.ctx, &sums, |ctx, x| self.results(ctx, &self.sums.gram(x)))?;
        let enough = frame.enough(&self.sums.sample, &[])?;
        frame.seal(&enough, results, number)
    }
}
