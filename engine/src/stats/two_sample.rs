//! `T.TEST` and `F.TEST`. The statistic and its degrees of freedom are opened, and the p-value is
//! computed from them in the clear.

use num_bigint::BigInt;

use super::{
    Statistic,
    distributions::{f_tails, t_two_tails},
    gram::Sums,
    p_value,
};
use crate::{
    error::Result,
    frame::{ExcelError, Fields, Frame, Results, Sample, Sealed, Variable},
    gates::Ctx,
    math::{Exact, exactly},
    table::Operand,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum TwoSampleKind {
    Paired,
    Pooled,
    Welch,
    Variances,
}

pub(crate) struct TwoSample {
    /// One for a paired test, else two.
    samples: Vec<Sums>,
    /// What brings each column to their common unit.
    scales: [BigInt; 2],
    kind: TwoSampleKind,
    tails: f64,
}

impl TwoSample {
    pub fn new(a: &Operand, b: &Operand, kind: TwoSampleKind, tails: u8) -> Self {
        let sums = |operands: &[&Operand]| Sums {
            sample: Sample::of(operands.iter().copied()),
            variables: operands.iter().map(|operand| Variable::of(&operand.term)).collect(),
        };
        let samples = if kind == TwoSampleKind::Paired {
            vec![sums(&[a, b])]
        } else {
            vec![sums(&[a]), sums(&[b])]
        };
        let units = [a, b].map(|operand| Variable::of(&operand.term).denominator());
        let common = units[0].clone().max(units[1].clone());
        Self { samples, scales: units.map(|unit| &common / unit), kind, tails: tails.into() }
    }

    fn results(&self, ctx: &mut Ctx, x: &[Exact]) -> Result<Results> {
        let at_least_two =
            |results: Results, size| results.fail_below(size, 2, ExcelError::DivZero);
        let [sa, sb] = self.scales.clone();
        if self.kind == TwoSampleKind::Paired {
            let gram = self.samples[0].gram(x);
            let [aa, bb, ab] = gram.centred(ctx, [(0, 0), (1, 1), (0, 1)])?;
            let spread = &(&aa.times(&sa * &sa) + &bb.times(&sb * &sb)) - &ab.times(&sa * &sb * 2);
            let difference = &gram.sum(0).times(sa) - &gram.sum(1).times(sb);
            let square = difference.mul(ctx, &difference)?.mul(ctx, &gram.n.plus(-1))?;
            return Ok(at_least_two(Results::default(), gram.n)
                .root("t", [&square, &spread], Some(&difference))
                .integer("df", &gram.n.plus(-1)));
        }

        let (a, b) = (self.samples[0].gram(&x[..3]), self.samples[1].gram(&x[3..]));
        let ([va], [vb]) = (a.centred(ctx, [(0, 0)])?, b.centred(ctx, [(0, 0)])?);
        let (va, vb, fa, fb) =
            (va.times(&sa * &sa), vb.times(&sb * &sb), a.n.plus(-1), b.n.plus(-1));
        let [pairs_a, pairs_b, mean_a, mean_b] = Exact::each_product(
            ctx,
            [(a.n, &fa), (b.n, &fb), (&a.sum(0).times(sa), b.n), (&b.sum(0).times(sb), a.n)],
        )?;
        let difference = &mean_a - &mean_b;
        let results = [a.n, b.n].into_iter().fold(Results::default(), at_least_two);
        Ok(match self.kind {
            TwoSampleKind::Variances => {
                let [above, below] = Exact::each_product(ctx, [(&va, &pairs_b), (&vb, &pairs_a)])?;
                results
                    .circuit([&above, &below], |f, [above, below]| {
                        f.fail_if_zero(above);
                        f.ratio("f", above, below)
                    })
                    .integer("df1", &fa)
                    .integer("df2", &fb)
            }
            TwoSampleKind::Pooled => {
                let [square, of_a, of_b] =
                    Exact::each_product(ctx, [(&difference, &difference), (&va, b.n), (&vb, a.n)])?;
                let df = &fa + &fb;
                let [above, below] =
                    Exact::each_product(ctx, [(&square, &df), (&(&of_a + &of_b), &(a.n + b.n))])?;
                results.root("t", [&above, &below], Some(&difference)).integer("df", &df)
            }
            _ => {
                // The two squared standard errors, over their common denominator.
                let [square, freedom, cube_a, cube_b] = Exact::each_product(
                    ctx,
                    [(&difference, &difference), (&fa, &fb), (&pairs_a, a.n), (&pairs_b, b.n)],
                )?;
                let [numerator, ea, eb] = Exact::each_product(
                    ctx,
                    [(&square, &freedom), (&va, &cube_b), (&vb, &cube_a)],
                )?;
                let error = &ea + &eb;
                let [total, ea_ea, eb_eb] =
                    Exact::each_product(ctx, [(&error, &error), (&ea, &ea), (&eb, &eb)])?;
                let [above, of_a, of_b] =
                    Exact::each_product(ctx, [(&total, &freedom), (&ea_ea, &fb), (&eb_eb, &fa)])?;
                results.root("t", [&numerator, &error], Some(&difference)).ratio(
                    "df",
                    &above,
                    &(&of_a + &of_b),
                )
            }
        })
    }
}

impl Statistic for TwoSample {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let sums = self
            .samples
            .iter()
            .map(|sums| sums.compute(frame))
            .collect::<Result<Vec<_>>>()?
            .concat();
        let results = exactly(frame.ctx, &sums, |ctx, x| self.results(ctx, x))?;
        let enough =
            frame.all_enough(&self.samples.iter().map(|sums| &sums.sample).collect::<Vec<_>>())?;
        let (kind, tails) = (self.kind, self.tails);
        frame.seal(&enough, results, move |fields: &Fields| {
            if kind != TwoSampleKind::Variances {
                let p = t_two_tails(fields.number("t"), fields.number("df")) * tails / 2.0;
                return p_value(p, fields, &["t", "df"]);
            }
            let names = ["f", "df1", "df2"];
            let [f, df1, df2] = names.map(|name| fields.number(name));
            let (lower, upper) = f_tails(f, df1, df2);
            p_value((2.0 * lower.min(upper)).min(1.0), fields, &names)
        })
    }

    fn opens(&self) -> Option<&'static str> {
        Some("the test statistic and its degrees of freedom, from which the p-value follows")
    }
}
