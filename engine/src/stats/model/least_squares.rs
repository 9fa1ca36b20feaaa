//! `LINEST` and `LOGEST`. Up to eight columns, the normal equations are solved in exact integers, so
//! ill conditioning loses nothing, and a collinear predictor or a perfect fit is recognised exactly.

use num_bigint::BigInt;

use super::{Coefficient, Design, coefficient_field, error_field, few_groups, many_columns};
use crate::{
    error::Result,
    frame::{ExcelError, Fields, Frame, Results, Sample, Sealed, Variable},
    gates::Ctx,
    limits,
    math::{Exact, System, exactly},
    stats::{
        Statistic,
        gram::{Gram, Sums, fail_on_rows, without_logarithm},
    },
    table::Operand,
};

pub(crate) struct Regression {
    pub(super) design: Design,
    /// The predictors, then the response.
    pub(super) sums: Sums,
    exponential: bool,
    undefined_rows: Option<Sample>,
    pub(super) statistics: bool,
}

impl Regression {
    pub fn new(y: &Operand, design: Design, exponential: bool, statistics: bool) -> Self {
        let (sample, response) = (design.sample.clone(), Variable::of(&y.term));
        let undefined_rows =
            without_logarithm(&sample, response, y.term.source.span()).filter(|_| exponential);
        let mut variables = design.variables();
        variables.push(if exponential { response.ln() } else { response });
        Self { design, sums: Sums { sample, variables }, exponential, undefined_rows, statistics }
    }

    fn results(&self, ctx: &mut Ctx, gram: &Gram) -> Result<Results> {
        // The intercept is a predictor that is always 1. It comes first, so that it is a constant
        // predictor that gives way to it.
        let (y, n, intercept) = (self.design.columns.len(), gram.n, self.design.intercept);
        let columns: Vec<Option<usize>> =
            intercept.then_some(None).into_iter().chain((0..y).map(Some)).collect();
        let entry = |a: Option<usize>, b: Option<usize>| match (a, b) {
            (Some(a), Some(b)) => gram.product(a, b),
            (Some(only), None) | (None, Some(only)) => gram.sum(only),
            (None, None) => n.clone(),
        };
        let border = |column: Option<usize>, size: usize| {
            columns[..size].iter().map(|&row| entry(row, column)).collect::<Vec<_>>()
        };
        let mut system = System::new(n.constant(1));
        for (size, &column) in columns.iter().enumerate() {
            system.push(ctx, &border(column, size), &entry(column, column))?;
        }
        let fit = system.bordered(ctx, &border(Some(y), columns.len()), &gram.product(y, y))?;

        let (determinant, y_unit) = (system.determinant(), self.sums.denominator(y));
        let unit = |row: usize| columns[row].map_or(BigInt::from(1), |x| self.sums.denominator(x));

        let row_of = |place: usize| place - usize::from(!intercept);
        let mut results = Results::default().fail_below(n, 1, ExcelError::DivZero);
        for (place, name) in self.design.coefficients() {
            let above = fit.solution[row_of(place)].times(unit(row_of(place)));
            results =
                results.ratio(coefficient_field(name), &above, &determinant.times(y_unit.clone()));
        }
        if !self.statistics {
            return Ok(results);
        }

        // The residual sum of squares is `residual / determinant`, and the total is `total / weight`.
        let (residual, square_unit) = (fit.determinant(), y_unit.pow(2));
        let (total, weight) = if intercept {
            (gram.centred(ctx, [(y, y)])?[0].clone(), n.clone())
        } else {
            (gram.product(y, y), n.constant(1))
        };
        let rank = system.kept.iter().fold(n.constant(0), |rank, kept| &rank + kept);
        let (freedom, used) = (n - &rank, rank.plus(-i32::from(intercept)));
        let [whole, unexplained, common, per_freedom] = Exact::each_product(
            ctx,
            [
                (&total, determinant),
                (&weight, residual),
                (&weight, determinant),
                (&freedom, determinant),
            ],
        )?;
        let explained = &whole - &unexplained;
        let [f_above, f_below] =
            Exact::each_product(ctx, [(&explained, &freedom), (&unexplained, &used)])?;
        let diagonal = system.adjugate_diagonal(ctx)?;
        let mut variances = Exact::products(
            ctx,
            &diagonal
                .iter()
                .map(|entry| (entry, residual))
                .chain([(determinant, &per_freedom)])
                .collect::<Vec<_>>(),
        )?;
        let divisor = variances.remove(columns.len()).times(square_unit.clone());

        for (place, name) in self.design.coefficients() {
            let above = variances[row_of(place)].times(unit(row_of(place)).pow(2));
            results = results.detail(error_field(name), [&above, &divisor], true);
        }
        let scaled = |x: &Exact| x.times(square_unit.clone());
        Ok(results
            .detail("r2", [&explained, &whole], false)
            .detail("se_y", [residual, &scaled(&per_freedom)], true)
            .detail("f", [&f_above, &f_below], false)
            .detail("ss_reg", [&explained, &scaled(&common)], false)
            .detail("ss_resid", [residual, &scaled(determinant)], false)
            .integer("df", &freedom))
    }
}

impl Statistic for Regression {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        if self.design.columns.len() > 1 {
            few_groups(frame)?;
        }
        let sums = self.sums.compute(frame)?;
        let results = match self.design.columns.len() <= limits::PREDICTORS {
            true => frame.ctx.phase("math/linear", |ctx| {
                exactly(ctx, &sums, |ctx, x| self.results(ctx, &self.sums.gram(x)))
            })?,
            false => many_columns::results(frame, self, &sums)?,
        };
        let results = fail_on_rows(frame, self.undefined_rows.as_ref())?.then(results);
        let enough = frame.enough_in_each(&self.design.sample, &self.design.levels)?;
        let (design, exponential, statistics) =
            (self.design.clone(), self.exponential, self.statistics);
        frame.seal(&enough, results, move |fields: &Fields| {
            let coefficient = |_, name: &str| Coefficient {
                value: fields.number(&coefficient_field(name)),
                error: statistics
                    .then(|| fields.number(&error_field(name)))
                    .filter(|error| !error.is_nan()),
            };
            // A coefficient of the logarithms says no more than its exponential.
            let shown = |value: f64| if exponential { value.exp() } else { value };
            let names: &[&str] =
                if statistics { &["r2", "se_y", "f", "ss_reg", "ss_resid", "df"] } else { &[] };
            design.outcome(
                coefficient,
                fields.details(names),
                statistics.then(|| fields.number("df")),
                shown,
                true,
            )
        })
    }

    fn opens(&self) -> Option<&'static str> {
        Some(match self.statistics {
            true => {
                "the coefficients, their standard errors, r2, se_y, f, df and both sums of squares"
            }
            false => "the coefficients",
        })
    }
}
