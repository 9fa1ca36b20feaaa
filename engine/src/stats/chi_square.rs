//! `CHISQ.TEST` of independence. No cell or margin is opened.
//!
//! With margins `R` and `C`, the statistic is the sum of `(N * O - R * C)^2 / (N * R * C)`. The
//! numerators are exact and no term is negative, so rounding the margins' reciprocals cancels
//! nothing, and perfect independence gives exactly zero.

use num_bigint::BigInt;

use super::{Statistic, distributions::chi_square_tail, p_value};
use crate::{
    error::Result,
    frame::{ExcelError, Fields, Frame, Results, Sample, Sealed, require},
    math::{Exact, exactly},
    table::{Operand, Term},
};

/// Cells of a contingency table, or groups of an analysis of variance, over all of a job's groups.
const CELLS: usize = 1 << 17;

/// Bits in the reciprocal of a count, so that 64 of them are significant.
pub(super) fn inverse_precision(ring: usize) -> usize {
    ring + 64
}

/// Refuses a table with too many cells to take exact products for.
pub(super) fn tabulable(frame: &Frame, terms: &[Term]) -> Result<()> {
    frame.countable(terms)?;
    let cells = frame.scope.cells(terms).groups();
    require(cells <= CELLS, || {
        format!("its table has {cells} cells over all groups, and the limit is {CELLS}; use bins")
    })
}

pub(crate) struct ChiSquare(pub Operand, pub Operand);

impl ChiSquare {
    fn terms(&self) -> [Term; 2] {
        [self.0.term.clone(), self.1.term.clone()]
    }
}

impl Statistic for ChiSquare {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        tabulable(frame, &self.terms())?;
        let (sample, rows, columns) =
            (Sample::of([&self.0, &self.1]), self.0.term.values(), self.1.term.values());
        let (cells, precision) = (rows * columns, inverse_precision(frame.scope.ring()));
        let observed = frame.counts(&sample, &self.terms())?;
        let transposed = observed.gather(
            (0..observed.len()).map(|i| i / cells * cells + i % rows * columns + i % cells / rows),
        );
        let margins = [observed.clone().row_sums(columns), transposed.row_sums(rows)]
            .map(|margin| frame.exact(margin));
        let inverses =
            [margins[0].inverse(frame.ctx, precision)?, margins[1].inverse(frame.ctx, precision)?];

        let counts =
            [&[frame.size(&sample)?, frame.exact(observed)], &margins[..], &inverses].concat();
        let results = exactly(frame.ctx, &counts, |ctx, x| {
            let [n, observed, of_row, of_column, row_inverse, column_inverse] = x else {
                unreachable!()
            };
            let by_column = |x: &Exact| x.rearranged(rows, |i| i / cells * columns + i % columns);
            let [found, expected] = Exact::each_product(
                ctx,
                [
                    (&n.repeated(cells), observed),
                    (&of_row.repeated(columns), &by_column(of_column)),
                ],
            )?;
            let gap = &found - &expected;
            let by_row =
                gap.mul(ctx, &gap)?.mul(ctx, &by_column(column_inverse))?.run_sums(columns);
            let numerator = by_row.mul(ctx, row_inverse)?.run_sums(rows);
            let (used_rows, used_columns) =
                (of_row.nonzero(ctx)?.run_sums(rows), of_column.nonzero(ctx)?.run_sums(columns));
            let freedom = used_rows.plus(-1).mul(ctx, &used_columns.plus(-1))?;
            Ok(Results::default()
                .fail_below(n, 1, ExcelError::NotAvailable)
                .fail_below(&freedom, 1, ExcelError::NotAvailable)
                .ratio("chi2", &numerator, &n.times(BigInt::from(1) << (2 * precision)))
                .integer("df", &freedom))
        })?;
        let enough = frame.enough(&sample, &[])?;
        frame.seal(&enough, results, |fields: &Fields| {
            let p = chi_square_tail(fields.number("chi2"), fields.number("df"));
            p_value(p, fields, &["chi2", "df"])
        })
    }

    fn opens(&self) -> Option<&'static str> {
        Some("the test statistic and its degrees of freedom, from which the p-value follows")
    }
}
