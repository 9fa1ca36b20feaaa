//! One-way `ANOVA`. Both sums of squares are sums of exact, non-negative terms, each divided by its
//! level's size, so nothing cancels however close the values are.

use super::{
    Statistic,
    chi_square::{inverse_precision, tabulable},
    distributions::f_tails,
    p_value,
};
use crate::{
    error::Result,
    frame::{ExcelError, Fields, Frame, Monomial, Results, Sample, Sealed, Variable},
    math::{Exact, exactly},
    table::Operand,
};

pub(crate) struct Anova {
    pub y: Operand,
    pub level: Operand,
}

impl Anova {
    fn powers(&self) -> [Monomial; 2] {
        [1, 2].map(|power| vec![Variable::of(&self.y.term); power])
    }
}

impl Statistic for Anova {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let (sample, terms, levels) = (
            Sample::of([&self.y, &self.level]),
            std::slice::from_ref(&self.level.term),
            self.level.term.values(),
        );
        tabulable(frame, terms)?;
        let sizes = frame.counts(&sample, terms)?;
        let sizes = frame.exact(sizes);
        let inverses = sizes.inverse(frame.ctx, inverse_precision(frame.scope.ring()))?;
        let sums = [
            vec![frame.size(&sample)?, sizes, inverses],
            frame.sums(&sample, terms, &self.powers())?,
        ]
        .concat();
        let results = exactly(frame.ctx, &sums, |ctx, x| {
            let [n, size, inverse, sum, squares] = x else { unreachable!() };
            let total = sum.run_sums(levels).repeated(levels);
            let [own, shared, scaled, square] = Exact::each_product(
                ctx,
                [(&n.repeated(levels), sum), (size, &total), (size, squares), (sum, sum)],
            )?;
            let gap = &own - &shared;
            let gap = gap.mul(ctx, &gap)?;
            let [between, within] =
                Exact::each_product(ctx, [(&gap, inverse), (&(&scaled - &square), inverse)])?;
            let used = size.nonzero(ctx)?.run_sums(levels);
            let (df1, df2) = (used.plus(-1), n - &used);
            let weight = n.mul(ctx, n)?.mul(ctx, &df1)?;
            let [numerator, denominator] = Exact::each_product(
                ctx,
                [(&between.run_sums(levels), &df2), (&within.run_sums(levels), &weight)],
            )?;
            Ok(Results::default()
                .fail_below(&df1, 1, ExcelError::DivZero)
                .fail_below(&df2, 1, ExcelError::DivZero)
                .ratio("f", &numerator, &denominator)
                .integer("df1", &df1)
                .integer("df2", &df2))
        })?;

        // Each level is a sample of the test.
        let enough = frame.enough_in_each(&sample, terms)?;
        frame.seal(&enough, results, |fields: &Fields| {
            let names = ["f", "df1", "df2"];
            let [f, df1, df2] = names.map(|name| fields.number(name));
            p_value(f_tails(f, df1, df2).1, fields, &names)
        })
    }

    fn opens(&self) -> Option<&'static str> {
        Some("the test statistic and its degrees of freedom, from which the p-value follows")
    }
}
