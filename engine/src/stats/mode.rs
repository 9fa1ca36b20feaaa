//! `MODE.SNGL` and `MODE.MAJORITY`.

use super::{Shows, Statistic, VALUE, step_value};
use crate::{
    count::{Protocol, crt_candidate, histogram},
    crypto::Bits,
    error::Result,
    frame::{ExcelError, Frame, Results, Sample, Scope, Sealed, sortable},
    gates::{Total, add, and, argmax, bits_for, equal, fan_out, is_negative, to_bits},
    link::Cost,
    math::Exact,
    order::{
        fill_forward, for_own_group, percentile_cost, radix_sort, radix_sort_cost, run_starts,
    },
    table::{Operand, Term},
};

/// The commonest value, and of several the smallest.
pub(crate) struct Mode(pub Operand);

/// The planes of each group's greatest count, then of its value.
fn commonest(frame: &mut Frame, sample: &Sample, term: &Term) -> Result<[Vec<Bits>; 2]> {
    let bits = frame.scope.ring() - 1;
    let counts = frame.counts(sample, std::slice::from_ref(term))?;
    frame.ctx.phase("mode/argmax", |ctx| {
        let steps = ctx.public_planes(
            (0..counts.len()).map(|cell| (cell % term.values()) as u64),
            term.width(),
        );
        let entrants = [to_bits(ctx, &counts, 0..bits)?, steps].concat();
        let mut count = argmax(ctx, entrants, bits, term.values())?;
        let value = count.split_off(bits);
        Ok([count, value])
    })
}

impl Mode {
    fn by_histogram(&self, scope: &Scope) -> bool {
        let bits = self.0.term.width() + scope.slots.bits + 1;
        let sorting =
            radix_sort_cost(scope.rows, bits, bits) * if scope.groups.is_empty() { 1 } else { 2 };
        let countable = scope.domain(std::slice::from_ref(&self.0.term)).is_some();
        (countable && scope.rows as u64 > crate::limits::SORTED_ROWS)
            || scope.prefers_histogram(
                &Sample::of([&self.0]),
                &self.0.term,
                |cells| percentile_cost(3 * cells, scope.ring()),
                sorting,
            )
    }

    /// What [`commonest`] gives, from the longest run of the sorted column.
    fn sorted(&self, frame: &mut Frame, sample: &Sample) -> Result<[Vec<Bits>; 2]> {
        let (scope, width) = (frame.scope, self.0.term.width());
        sortable(scope.rows)?;
        let (weight, value) =
            (frame.weight(sample)?, frame.planes(std::slice::from_ref(&self.0.term))?);
        let key = frame.sort_key(&weight, value)?;
        frame.ctx.phase("mode/runs", |ctx| {
            let (rows, bits, key_bits) = (scope.rows, bits_for(scope.rows), key.len());
            let mut value = radix_sort(ctx, key, key_bits)?;
            let starts = run_starts(ctx, &value)?;
            let group = value.split_off(width);
            let counted = ctx.not(&group[scope.slots.bits]);
            // Each row's place in its run, from 1: `position + 1 - first` is `position + 2 + !first`.
            let first = fill_forward(
                ctx,
                &starts,
                ctx.public_planes((0..rows as u64).map(|position| !position), bits),
            )?;
            let place = add(
                ctx,
                &first,
                &ctx.public_planes((0..rows as u64).map(|position| position + 2), bits),
            )?;
            let place = fan_out(ctx, &counted, &place)?;

            let mut best = if scope.groups.is_empty() {
                argmax(ctx, [place, value].concat(), bits, rows)?
            } else {
                // Sorted by falling place within each group, a group's first row is its mode.
                let falling: Vec<Bits> = place.iter().map(|plane| ctx.not(plane)).collect();
                let key_bits = bits + group.len();
                let sorted = radix_sort(ctx, [falling, group, value].concat(), key_bits)?;
                let (falling, group, value) =
                    (&sorted[..bits], &sorted[bits..key_bits], &sorted[key_bits..]);
                let starts = run_starts(ctx, group)?;
                let heads = and(ctx, &starts, &ctx.not(&group[scope.slots.bits]))?;
                let row: Vec<Bits> = falling
                    .iter()
                    .map(|plane| ctx.not(plane))
                    .chain(value.iter().cloned())
                    .collect();
                let row = fan_out(ctx, &heads, &row)?;
                let bits = scope.slots.used(
                    &histogram(ctx, Protocol::Auto, &row, group, scope.slots.domain(), 1)?,
                    row.len(),
                );
                (0..row.len())
                    .map(|plane| bits.columns(row.len(), plane..plane + 1).plane(0))
                    .collect()
            };
            let value = best.split_off(bits);
            Ok([best, value])
        })
    }
}

impl Statistic for Mode {
    fn shows(&self) -> Option<(&Term, Shows)> {
        Some((&self.0.term, Shows::Landmark))
    }

    fn histogram_of(&self) -> Option<&Operand> {
        Some(&self.0)
    }

    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let sample = Sample::of([&self.0]);
        let [count, value] = if self.by_histogram(frame.scope) {
            commonest(frame, &sample, &self.0.term)?
        } else {
            self.sorted(frame, &sample)?
        };
        let results = Results::default()
            .fail_below(&Exact::from_planes(frame.ctx, &count)?, 2, ExcelError::NotAvailable)
            .integer(VALUE, &Exact::from_planes(frame.ctx, &value)?);
        let (enough, domain) = (frame.enough(&sample, &[])?, self.0.term.domain().clone());
        frame.seal(&enough, results, move |fields| step_value(&domain, fields.step(VALUE)).into())
    }
}

/// The value in more than half of the rows. A candidate is found first, and its rows then counted,
/// because without a majority the candidate may be anything.
pub(crate) struct Majority(pub Operand);

impl Majority {
    /// Whether owners' histograms serve it more cheaply than a pass over every row.
    fn by_histogram(&self, scope: &Scope) -> bool {
        let (term, testing) = (&self.0.term, |cells| percentile_cost(3 * cells, scope.ring()));
        let voting = Cost::product(scope.ring()) * (2 * term.width() * scope.rows);
        scope.has_readers()
            && scope.prefers_histogram(&Sample::of([&self.0]), term, testing, voting)
    }

    /// How many rows have each group's candidate, and its planes.
    fn verified(&self, frame: &mut Frame, sample: &Sample) -> Result<(Exact, Vec<Bits>)> {
        let (term, scope) = (&self.0.term, frame.scope);
        let (weight, size) = (frame.weight(sample)?, frame.size(sample)?);
        let candidate = match scope.protocol {
            Protocol::Auto => self.vote(frame, &weight, &size)?,
            Protocol::Paper => frame.bounded("mode/crt", |frame| {
                frame.with_rows(term, |ctx, rows| {
                    crt_candidate(ctx, &weight, term.width(), &scope.slots, rows)
                })
            })?,
        };
        let votes = frame.with_rows(term, |ctx, rows| {
            let weight = &*weight;
            let Total(votes) = ctx.in_batches(0..scope.rows, |ctx, range| {
                let [value, group] = rows(range.clone())?;
                let wanted = for_own_group(ctx, &candidate, &scope.slots, &group, range.len())?;
                let matches = equal(ctx, &value, &wanted)?;
                let matches = and(ctx, &matches, &weight.slice(range))?;
                histogram(
                    ctx,
                    Protocol::Auto,
                    &[matches],
                    &group,
                    scope.slots.domain(),
                    scope.ring(),
                )
                .map(Total)
            })?;
            Ok(scope.slots.used(&votes, 1))
        })?;
        Ok((frame.exact(votes), candidate))
    }

    /// Each bit of a majority's value is that bit's majority: the remainder theorem's idea with the
    /// cheapest pieces, which shares of bits already are.
    fn vote(&self, frame: &mut Frame, weight: &Bits, size: &Exact) -> Result<Vec<Bits>> {
        let (scope, width) = (frame.scope, self.0.term.width());
        frame.with_rows(&self.0.term, |ctx, rows| {
            ctx.phase("mode/vote", |ctx| {
                let Total(ones) = ctx.in_batches(0..scope.rows, |ctx, range| {
                    let [value, group] = rows(range.clone())?;
                    let set = fan_out(ctx, &weight.slice(range), &value)?;
                    histogram(ctx, Protocol::Auto, &set, &group, scope.slots.domain(), scope.ring())
                        .map(Total)
                })?;
                let ones = scope.slots.used(&ones, width);
                let wins = is_negative(ctx, &(size.repeated(width).shares() - &ones - &ones))?;
                Ok(wins.columns(width))
            })
        })
    }
}

impl Statistic for Majority {
    fn shows(&self) -> Option<(&Term, Shows)> {
        Some((&self.0.term, Shows::Landmark))
    }

    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let (sample, term) = (Sample::of([&self.0]), &self.0.term);
        let (votes, candidate) = if self.by_histogram(frame.scope) {
            let [count, value] = commonest(frame, &sample, term)?;
            (Exact::from_planes(frame.ctx, &count)?, value)
        } else {
            self.verified(frame, &sample)?
        };
        let results = Results::default()
            .circuit([&frame.size(&sample)?, &votes], |f, [size, votes]| {
                let others = f.c.subtract(size, votes);
                let majority = f.c.less(&others, votes);
                f.fail(f.c.not(majority), ExcelError::NotAvailable);
                Ok(())
            })
            .integer(VALUE, &Exact::from_planes(frame.ctx, &candidate)?);
        let (enough, domain) = (frame.enough(&sample, &[])?, term.domain().clone());
        frame.seal(&enough, results, move |fields| step_value(&domain, fields.step(VALUE)).into())
    }
}
