//! `LOGRANK`. With `n` at risk and `d` events at a time, of whom `m` are at risk in one level and `k` in
//! another, the first expects `d m / n` events, and their covariance is `-m k d (n - d) / (n^2 (n - 1))`.
//!
//! One reciprocal for each time serves both. A variance is minus the sum of its level's covariances,
//! exactly, so the matrix's rank is the degrees of freedom however that reciprocal is rounded.

use std::ops::Range;

use super::{
    FollowUp,
    risks::{Risks, pooled},
};
use crate::{
    crypto::Bits,
    error::Result,
    frame::{ExcelError, Fields, Frame, Outcome, Results, Sample, Sealed, Value, require},
    gates::{Arith, Ctx, Factor, Total, b2a, extend, is_zero, multiply, to_bits},
    limits,
    math::{Exact, SPARE, Scaled, Sweep, rescale, zeroed_below},
    stats::{Statistic, distributions::chi_square_tail, model::few_groups, to_digits},
    table::Operand,
};

/// Significant bits of each reciprocal, and of the statistic as it is opened.
const PRECISION: usize = 50;
const SIGNIFICANT: usize = 40;

pub(crate) struct LogRank {
    pub follow_up: FollowUp,
    pub level: Operand,
}

/// The sums over times for each group, with `fraction` fractional bits.
struct Table<'a> {
    risks: &'a Risks,
    levels: usize,
    count_bits: usize,
}

impl Table<'_> {
    fn fraction(&self) -> usize {
        PRECISION + 3 * self.count_bits - 1
    }

    fn ring(&self) -> usize {
        self.fraction() + self.count_bits + 1 + SPARE
    }

    /// For each slot, `d / n` and then `d (n - d) / (n^2 (n - 1))`.
    fn rates(&self, ctx: &mut Ctx, n: &Arith, d: &Arith) -> Result<Arith> {
        let (bits, ring, less_one) =
            (self.count_bits, 3 * self.count_bits + 1, n.clone().plus(-1, ctx.leads()));
        let (wide_n, wide_d) = (extend(ctx, n, ring)?, extend(ctx, d, ring)?);
        // With one at risk, `n - 1` counts as 1, and `d (n - d)` is zero anyway.
        let alone = is_zero(ctx, &less_one)?;
        let others = wide_n.clone().plus(-1, ctx.leads()) + &b2a(ctx, &alone, ring)?;
        let pairs = multiply(ctx, &Factor::narrow(n, bits), &others)?;
        let below = multiply(ctx, &Factor::narrow(n, bits), &pairs)?;
        let above = multiply(
            ctx,
            &Factor::narrow(d, bits),
            &Arith::interleave(&[&pairs, &(wide_n - &wide_d)], n.len()),
        )?;
        let below = to_bits(ctx, &below, 0..ring - 1)?;
        Scaled::inverse(ctx, &below, PRECISION)?.times(ctx, &above, self.ring())
    }

    /// For some slots of one group, and each level but the last: its expected events, and minus its
    /// covariance with each later level.
    fn terms(&self, ctx: &mut Ctx, group: usize, slots: Range<usize>) -> Result<Arith> {
        let run = |all: &Arith, run: usize| {
            all.slice(run * self.risks.slots + slots.start..run * self.risks.slots + slots.end)
        };
        let at_risk = Vec::from_iter(
            (0..self.levels).map(|level| run(&self.risks.at_risk, group * self.levels + level)),
        );
        let n = pooled(&Arith::concat(&at_risk), self.levels, slots.len());
        let (rates, mut sums) =
            (self.rates(ctx, &n, &run(&self.risks.events, group))?, Arith::zeros(self.ring(), 0));
        for level in 0..self.levels - 1 {
            let own = multiply(ctx, &Factor::narrow(&at_risk[level], self.count_bits), &rates)?;
            let later = Factor::narrow(&Arith::concat(&at_risk[level + 1..]), self.count_bits);
            let spread = Arith::concat(&vec![own.columns(2, 1..2); self.levels - level - 1]);
            sums.append(&own.columns(2, 0..1).column_sums(1));
            sums.append(&multiply(ctx, &later, &spread)?.row_sums(slots.len()));
        }
        Ok(sums)
    }

    /// The place among the [`Table::terms`] of a level's expected events, or of a pair of levels.
    fn place(&self, a: usize, b: usize) -> usize {
        let (low, high) = (a.min(b), a.max(b));
        low * self.levels - low * low.saturating_sub(1) / 2 + high - low
    }
}

impl Statistic for LogRank {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let sample = Sample::of(self.follow_up.operands().into_iter().chain([&self.level]));
        let (term, levels, event) = (
            std::slice::from_ref(&self.level.term),
            self.level.term.values(),
            &self.follow_up.event,
        );
        require((2..=limits::MODEL_COLUMNS + 1).contains(&levels), || {
            format!(
                "it compares 2 to {} groups, and this column can have {levels}; use BIN",
                limits::MODEL_COLUMNS + 1
            )
        })?;
        few_groups(frame)?;
        let (risks, observed) = (
            Risks::new(frame, &sample, &self.follow_up, term)?,
            frame.counts(&event.rows(&sample), term)?,
        );
        let (ctx, groups, count_bits) =
            (&mut *frame.ctx, frame.scope.group_count(), frame.scope.ring() - 1);
        let table = Table { risks: &risks, levels, count_bits };
        let sums = ctx.in_runs(0..groups, 1, |ctx, group| {
            let terms = |ctx: &mut Ctx, slots| table.terms(ctx, group.start, slots).map(Total);
            Ok(ctx.in_slices(risks.slots, 0, 64 * PRECISION, terms)?.0)
        })?;

        // Both are divided by more than the number of events, so that nothing is above 1.
        let sweep = Sweep {
            size: levels,
            growth: 2 * count_bits + 16,
            fraction: 2 * count_bits + 72,
            inverts: false,
        };
        let (last, each) = (levels - 1, sums.len() / groups);
        let sum = |a: usize, b: usize| sums.columns(each, table.place(a, b)..table.place(a, b) + 1);
        let observed = extend(ctx, &observed.columns(levels, 0..last), table.ring())?
            .shifted_up(table.fraction());
        let expected = Vec::from_iter((0..last).map(|level| sum(level, level)));
        let excess = observed - &Arith::interleave(&expected.iter().collect::<Vec<_>>(), groups);
        let excess = zeroed_below(ctx, excess, table.fraction() + count_bits - PRECISION)?;
        let fractions = [table.fraction() + count_bits + 1, sweep.fraction];
        let excess = rescale(ctx, &excess, fractions, sweep.ring())?;
        let covariance = |cell: usize| match (cell / last, cell % last) {
            (a, b) if a != b => -sum(a, b),
            (a, _) => (0..levels)
                .filter(|&b| b != a)
                .fold(Arith::zeros(table.ring(), groups), |all, b| all + &sum(a, b)),
        };
        let covariances = Vec::from_iter((0..last * last).map(covariance));
        let covariances = Arith::interleave(&covariances.iter().collect::<Vec<_>>(), groups);
        let covariances = rescale(ctx, &covariances, fractions, sweep.ring())?;
        let rows = Arith::interleave(&[&covariances, &excess], groups * last);
        let matrices =
            Arith::interleave(&[&rows, &excess, &Arith::zeros(sweep.ring(), groups)], groups);
        let swept = sweep.run(ctx, &matrices, 0..last, None)?;
        let chi2 = Exact::signed(
            ctx,
            -swept.entries.columns(levels * levels, levels * levels - 1..levels * levels),
        );
        let df = b2a(ctx, &Bits::concat(&swept.kept), 7)?.column_sums(groups);
        let df = Exact::signed(ctx, df);

        let figures = Results::rounded_to(SIGNIFICANT).float("chi2", &chi2).integer("df", &df);
        let results = event
            .checked(frame, &sample)?
            .fail_below(&df, 1, ExcelError::NotAvailable)
            .then(figures);
        let enough =
            frame.enough_in_each(&sample, &[self.level.term.clone(), event.happened.clone()])?;
        let unit = 0.5f64.powi((2 * sweep.fraction - count_bits - 1) as i32);
        frame.seal(&enough, results, move |fields: &Fields| {
            let (chi2, df) = (fields.number("chi2") * unit, fields.number("df"));
            let details = vec![("chi2".into(), to_digits(chi2, 11)), ("df".into(), df)];
            Outcome { value: Value::Number(to_digits(chi_square_tail(chi2, df), 11)), details }
        })
    }

    fn opens(&self) -> Option<&'static str> {
        Some("the test statistic and its degrees of freedom, from which the p-value follows")
    }
}
