//! `SPEARMAN` and `MANNWHITNEY`, on secret ranks with ties averaged.
//!
//! On small domains the ranks follow from histograms. Otherwise the rows are sorted.
//!
//! All groups are sorted together, so a group's ranks start where the last group's end. Both
//! statistics depend only on differences of ranks, which that leaves alone.

use std::collections::BTreeMap;

use num_bigint::BigInt;

use super::{
    Statistic, correlation::correlation, distributions::chi_square_tail, gram::Gram, number,
    p_value, rank_counts,
};
use crate::{
    count::Protocol,
    crypto::{Bits, Hollow},
    error::Result,
    frame::{
        ExcelError, Fields, Finisher, Frame, Results, Sample, Scope, Sealed, Variable, sortable,
        weighted_sums,
    },
    gates::{Arith, Ctx, Number, Total, bits_for, to_bits},
    limits,
    link::Cost,
    math::{Exact, exactly},
    order::{doubled_ranks, radix_sort, radix_sort_cost, run_starts},
    table::{Cells, Operand, Scale, Term, on_scale},
};

/// Rows on their way through sorts: the planes of the group, then of "not in the sample".
struct Ranked {
    group: Vec<Bits>,
    rank: Vec<Bits>,
    carried: Vec<Bits>,
}

/// Sorts by `group` and `value`, and ranks the rows.
fn rank(ctx: &mut Ctx, value: Vec<Bits>, group: Vec<Bits>, carried: Vec<Bits>) -> Result<Ranked> {
    let (width, key_bits) = (value.len(), value.len() + group.len());
    let mut key = radix_sort(ctx, [value, group, carried].concat(), key_bits)?;
    let carried = key.split_off(key_bits);
    let rank = ctx.phase("order/ranks", |ctx| {
        let starts = run_starts(ctx, &key)?;
        doubled_ranks(ctx, &starts)
    })?;
    Ok(Ranked { group: key.split_off(width), rank, carried })
}

impl Ranked {
    /// The inputs of a [`Gram`] of the ranks and the carried numbers, for each group.
    fn sums(self, ctx: &mut Ctx, scope: &Scope) -> Result<Vec<Exact>> {
        let (rows, (index, outside)) = (self.rank[0].len(), self.group.split_at(scope.slots.bits));
        let column = |planes: Vec<Bits>| {
            (planes.len(), Cells { present: Bits::zeros(rows), planes, powers: Vec::new() })
        };
        let columns = [self.rank, self.carried, vec![ctx.public_bits(true, rows)]]
            .map(column)
            .map(|(width, cells)| (cells, width));
        let bits = |factors: &[usize]| {
            bits_for(rows) + factors.iter().map(|&factor| columns[factor].1).sum::<usize>()
        };
        let monomials = [&[2][..], &[0], &[1], &[0, 0], &[0, 1], &[1, 1]]
            .map(|factors| (factors.to_vec(), bits(factors) + 1));
        let weight = ctx.not(&outside[0]);
        let sums = ctx.phase("sum/exact", |ctx| {
            weighted_sums(ctx, &columns, &monomials, Some((&weight, index, &scope.slots)))
        })?;
        Ok(sums
            .into_iter()
            .map(|Total(sum)| {
                Exact::new(ctx, sum.clone(), (BigInt::from(1) << (sum.ring() - 1)) - 1)
            })
            .collect())
    }
}

/// Whether `counting`, if the domains allow it, and then products for so many `cells` in each group
/// beat sorting so many `rows` by keys of these `widths` in turn.
fn by_counts(
    scope: &Scope,
    counting: Option<Cost>,
    cells: usize,
    rows: usize,
    widths: &[usize],
) -> bool {
    let sort = |width: &usize| {
        let bits = width + scope.slots.bits + 1;
        radix_sort_cost(rows, bits, bits + scope.ring())
            + Cost::product(2 * scope.ring()) * (4 * scope.ring() * rows)
    };
    let cheaper = |counting: Cost| {
        let counted = counting + rank_counts::cost(cells * scope.group_count(), scope.ring());
        rows as u64 > limits::SORTED_ROWS
            || scope.link.seconds(counted) < scope.link.seconds(widths.iter().map(sort).sum())
    };
    scope.protocol == Protocol::Auto && counting.is_some_and(cheaper)
}

pub(crate) struct Spearman(pub Operand, pub Operand);

impl Spearman {
    /// The inputs of a [`Gram`] of the two ranks.
    fn sums(&self, frame: &mut Frame, sample: &Sample) -> Result<Vec<Exact>> {
        let (scope, terms) = (frame.scope, [self.0.term.clone(), self.1.term.clone()]);
        let (values, widths) =
            (terms.each_ref().map(Term::values), terms.each_ref().map(Term::width));
        if by_counts(
            scope,
            scope.counting_cost(&terms),
            values[0].saturating_mul(values[1]),
            scope.rows,
            &widths,
        ) {
            let counts = frame.counts(sample, &terms)?;
            return rank_counts::of_pairs(frame, counts, values);
        }
        sortable(scope.rows)?;
        let (weight, x, y) =
            (frame.weight(sample)?, frame.planes(&terms[..1])?, frame.planes(&terms[1..])?);
        let group = frame.sort_key(&weight, Vec::new())?;
        let by_x = rank(frame.ctx, x, group, y)?;
        rank(frame.ctx, by_x.carried, by_x.group, by_x.rank)?.sums(frame.ctx, scope)
    }
}

impl Statistic for Spearman {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let sample = Sample::of([&self.0, &self.1]);
        let sums = self.sums(frame, &sample)?;
        let results = exactly(frame.ctx, &sums, |ctx, x| {
            correlation(ctx, &Gram::new(x, vec![BigInt::ZERO; 2]), false)
        })?;
        let enough = frame.enough(&sample, &[])?;
        frame.seal(&enough, results, number)
    }
}

pub(crate) struct MannWhitney(pub Operand, pub Operand);

impl MannWhitney {
    /// The width and the scales on which the two columns compare, from their lower minimum.
    fn scales(&self) -> (usize, BigInt, [Scale; 2]) {
        let variables = [&self.0, &self.1]
            .map(|operand| (Variable::of(&operand.term), operand.term.source.span()));
        let decimals = variables[0].0.decimals().max(variables[1].0.decimals());
        let at = |(variable, _): (Variable, u64), step: u64| {
            (variable.offset() + step) * BigInt::from(10).pow(decimals - variable.decimals())
        };
        let least = at(variables[0], 0).min(at(variables[1], 0));
        let greatest = at(variables[0], variables[0].1).max(at(variables[1], variables[1].1));
        let scale = |(variable, _): (Variable, u64)| Scale::Linear {
            offset: variable.offset().try_into().unwrap_or(0),
            exponent: decimals - variable.decimals(),
        };
        (((greatest - &least).bits() as usize).max(1), least, variables.map(scale))
    }

    /// The inputs of a [`Gram`] of the rank and "is in the first sample".
    fn sums(&self, frame: &mut Frame) -> Result<Vec<Exact>> {
        let (scope, width, terms) = (frame.scope, self.scales().0, [&self.0.term, &self.1.term]);
        let [first, second] = terms.map(|term| scope.counting_cost(std::slice::from_ref(term)));
        let cells = if terms[0].source == terms[1].source {
            terms[0].values()
        } else {
            terms[0].values().saturating_add(terms[1].values())
        };
        if by_counts(
            scope,
            first.zip(second).map(|(first, second)| first + second),
            cells,
            2 * scope.rows,
            &[width],
        ) {
            return self.counted(frame);
        }
        sortable(2 * scope.rows)?;
        let mut value = self.stacked(frame)?;
        let first = value.split_off(value.len() - 1);
        let group = value.split_off(width);
        rank(frame.ctx, value, group, first)?.sums(frame.ctx, scope)
    }

    /// The same from each sample's histogram, spread over the values that either can have.
    fn counted(&self, frame: &mut Frame) -> Result<Vec<Exact>> {
        let (operands, groups) = ([&self.0, &self.1], frame.scope.group_count());
        let steps = self.steps_of_each_value();
        let mut spread = |side: usize| -> Result<Arith> {
            let (term, values) = (&operands[side].term, steps.len());
            let mut counts =
                frame.counts(&Sample::of([operands[side]]), std::slice::from_ref(term))?;
            let none = counts.len();
            counts.append(&Arith::zeros(counts.ring(), 1));
            Ok(counts.gather((0..groups * values).map(|i| {
                steps[i % values][side].map_or(none, |step| i / values * term.values() + step)
            })))
        };
        let counts = [spread(0)?, spread(1)?];
        rank_counts::of_two_samples(frame, counts, steps.len())
    }

    /// For each value that either column can have, in order, its step in each.
    fn steps_of_each_value(&self) -> Vec<[Option<usize>; 2]> {
        let (terms, mut values) =
            ([&self.0.term, &self.1.term], BTreeMap::<BigInt, [Option<usize>; 2]>::new());
        let decimals = terms.map(|term| Variable::of(term).decimals());
        for (side, term) in terms.into_iter().enumerate() {
            let (offset, unit) = (
                Variable::of(term).offset(),
                BigInt::from(10).pow(decimals[0].max(decimals[1]) - decimals[side]),
            );
            (0..term.values()).for_each(|step| {
                values.entry((&offset + step) * &unit).or_default()[side] = Some(step)
            });
            Hollow::took(10 * term.values() as u64);
        }
        values.into_values().collect()
    }

    /// The planes of both samples' rows, one after the other: the value, the group, "not in the
    /// sample", and "in the first sample".
    fn stacked(&self, frame: &mut Frame) -> Result<Vec<Bits>> {
        let (width, least, scales) = self.scales();
        let mut stacked = vec![Bits::default(); width + frame.scope.slots.bits + 2];
        for ((operand, scale), first) in
            [&self.0, &self.1].into_iter().zip(&scales).zip([true, false])
        {
            let (weight, mut value) = (
                frame.weight(&Sample::of([operand]))?,
                frame.planes(std::slice::from_ref(&operand.term))?,
            );
            if self.0.term.source != self.1.term.source {
                let common =
                    on_scale(frame.ctx, &value, scale, width)?.plus(-&least, frame.ctx.leads());
                value = to_bits(frame.ctx, &common, 0..width)?;
            }
            let mut planes = frame.sort_key(&weight, value)?;
            planes.push(frame.ctx.public_bits(first, weight.len()));
            stacked.iter_mut().zip(&planes).for_each(|(all, plane)| all.append(plane));
        }
        Ok(stacked)
    }
}

impl Statistic for MannWhitney {
    /// With `C` and `V` the centred sums of rank times "in the first sample" and of squared ranks,
    /// `U = (C + N * na * nb) / 2N`. The tie-corrected variance is that of drawing `na` of the ranks,
    /// so `z^2 = (|C| - N)^2 (N - 1) / (na * nb * V)`, where `- N` is the continuity correction.
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let sums = self.sums(frame)?;
        let results = exactly(frame.ctx, &sums, |ctx, x| {
            let gram = Gram::new(x, vec![BigInt::ZERO; 2]);
            let [shift, spread, pairs] = gram.centred(ctx, [(0, 1), (0, 0), (1, 1)])?;
            let [middle, denominator] =
                Exact::each_product(ctx, [(gram.n, &pairs), (&pairs, &spread)])?;
            Ok(Results::default()
                .fail_below(&gram.sum(1), 2, ExcelError::DivZero)
                .fail_below(&(gram.n - &gram.sum(1)), 2, ExcelError::DivZero)
                .ratio("u", &(&shift + &middle), &gram.n.times(2))
                .circuit([gram.n, &shift, &denominator], corrected_z))
        })?;
        let enough = frame.all_enough(&[&Sample::of([&self.0]), &Sample::of([&self.1])])?;
        frame.seal(&enough, results, |fields: &Fields| {
            p_value(chi_square_tail(fields.number("z").powi(2), 1.0), fields, &["u", "z"])
        })
    }

    fn opens(&self) -> Option<&'static str> {
        Some("U and z, from which the p-value follows")
    }
}

fn corrected_z(f: &mut Finisher, [n, shift, denominator]: [&Number; 3]) -> Result<()> {
    let distance = Number::unsigned(&f.c.abs(shift));
    let corrected = f.c.subtract(&distance, n);
    let corrected = f.c.keep(f.c.not(corrected.is_negative()), corrected.magnitude());
    let (square, freedom) =
        (f.c.multiply(&corrected, &corrected), f.c.subtract(n, &Number::public(1)));
    let numerator = Number::unsigned(&f.c.multiply(&square, freedom.magnitude()));
    f.root("z", &numerator, denominator, shift.is_negative())
}
