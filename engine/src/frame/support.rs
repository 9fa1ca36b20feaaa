//! The `min_rows` rule, decided under secrecy.
//!
//! A result needs `min_rows` rows behind it, and of the other organisation's rows either none or
//! `min_rows`. In a joined table, rows that share a key count once, and the rule for the other
//! organisation holds for each table behind the join apart.

use super::{Frame, Key, Sample, sortable};
use crate::{
    count::{Protocol, histogram},
    crypto::Bits,
    error::Result,
    gates::{Arith, Total, all, bits_for, expand, fan_out, is_negative, sliced},
    link::Party,
    order::{radix_sort, repeats_in_runs, run_numbers, run_starts},
    table::{Ancestor, FIRST_LINEAGE_BITS, Term},
};

/// Up to so many cells, it is cheaper to count the keys of each apart than to sort the rows by cell.
const SEPARATE_CELLS: usize = 64;

impl Frame<'_, '_> {
    /// For each group and each combination of the terms' values, whether enough rows stand behind it.
    pub fn enough(&mut self, sample: &Sample, terms: &[Term]) -> Result<Bits> {
        let cells = self.scope.group_count() * terms.iter().map(Term::values).product::<usize>();
        if self.scope.min_rows == 0 || self.scope.min_rows > self.scope.rows {
            return Ok(self.ctx.public_bits(self.scope.min_rows == 0, cells));
        }
        let enough = self.shared(Key::Enough(sample.clone(), terms.to_vec()), |frame| {
            Ok((frame.test_supports(sample, terms)?, cells / 8))
        })?;
        Ok(Bits::clone(&enough))
    }

    fn test_supports(&mut self, sample: &Sample, terms: &[Term]) -> Result<Bits> {
        let supports = match self.table.is_joined() {
            true => self.distinct_supports(sample, terms)?,
            false => self.counts_by_owner(sample, terms)?.to_vec(),
        };
        // All must reach `min_rows`, but for the later ones a count under 1 will also do.
        let minus =
            |counts: &Arith, bound: usize| counts.clone().plus(-(bound as i64), self.ctx.leads());
        let mut differences = minus(&supports[0], self.scope.min_rows);
        for others in &supports[1..] {
            differences.append(&minus(others, self.scope.min_rows));
            differences.append(&minus(others, 1));
        }
        let below = is_negative(self.ctx, &differences)?.split(2 * supports.len() - 1);
        let too_few =
            below[1..].chunks(2).map(|pair| &pair[0] ^ &pair[1]).chain([below[0].clone()]);
        let tests = too_few.map(|too_few| self.ctx.not(&too_few)).collect();
        all(self.ctx, tests)
    }

    /// For each group, whether every sample has enough rows.
    pub fn all_enough(&mut self, samples: &[&Sample]) -> Result<Bits> {
        let mut each =
            samples.iter().map(|sample| self.enough(sample, &[])).collect::<Result<Vec<_>>>()?;
        if self.scope.min_rows == 0 { Ok(each.remove(0)) } else { all(self.ctx, each) }
    }

    /// For each group, whether the sample has enough rows, and so has each value that occurs of
    /// each of the terms.
    pub fn enough_in_each(&mut self, sample: &Sample, terms: &[Term]) -> Result<Bits> {
        let mut tests = vec![self.enough(sample, &[])?];
        for term in terms.iter().filter(|_| self.scope.min_rows > 0) {
            let each = self.empty_or_enough(sample, std::slice::from_ref(term))?;
            tests.extend(each.columns(term.values()));
        }
        all(self.ctx, tests)
    }

    /// For each cell, whether it is empty or has enough rows.
    pub fn empty_or_enough(&mut self, sample: &Sample, terms: &[Term]) -> Result<Bits> {
        let (counts, enough) = (self.counts(sample, terms)?, self.enough(sample, terms)?);
        if self.scope.min_rows == 0 {
            return Ok(enough);
        }
        Ok(&is_negative(self.ctx, &counts.plus(-1, self.ctx.leads()))? ^ &enough)
    }

    /// Where a joined table's runs of one key start. And for each table behind it, which rows have a
    /// part of the other organisation's, unless it is public that all do, or none.
    fn lineage(&mut self) -> Result<(Bits, Vec<Bits>)> {
        let (mut hidden, other) = (self.table.hidden()?, self.asker.peer());
        let Some(lineage) = self.table.lineage else {
            let of_party_one = hidden.split_off(FIRST_LINEAGE_BITS - 2).into_iter();
            let others = of_party_one
                .map(|plane| if other == Party::One { plane } else { self.ctx.not(&plane) })
                .collect();
            return Ok((run_starts(self.ctx, &hidden)?, others));
        };
        let asks = usize::from(self.asks());
        let varies =
            |table: &Ancestor| table.owners[asks] && (table.optional || table.owners[1 - asks]);
        let tables =
            lineage.tables.iter().zip(hidden[1..].chunks(2)).filter(|(table, _)| varies(table));
        let others = tables.map(|(_, by_party)| by_party[other as usize].clone()).collect();
        Ok((hidden.swap_remove(0), others))
    }

    /// In a joined table, how many keys each cell has: in all, and in each of those sets of rows.
    fn distinct_supports(&mut self, sample: &Sample, terms: &[Term]) -> Result<Vec<Arith>> {
        let ((starts, others), weight) = (self.lineage()?, self.weight(sample)?);
        let weights = [vec![Bits::clone(&weight)], fan_out(self.ctx, &weight, &others)?].concat();
        let (cells, width) = (self.scope.cells(terms), weights.len());
        let index = [self.planes(terms)?, self.planes(&self.scope.groups)?].concat();
        let counts = if self.table.lineage.is_some_and(|lineage| lineage.rows_per_key == Some(1)) {
            cells.used(&self.count_marks(&weights, &index, cells.domain())?, width)
        } else if 1 << cells.bits <= SEPARATE_CELLS {
            let all = expand(self.ctx, weights, &index)?;
            let marks = Vec::from_iter(
                (0..cells.groups())
                    .flat_map(|cell| all[cells.of_group(cell) * width..][..width].to_vec()),
            );
            let repeats =
                self.ctx.phase("join/distinct", |ctx| repeats_in_runs(ctx, &starts, &marks))?;
            self.count_marks(&marks, &[], 1)? - &self.count_marks(&repeats, &[], 1)?
        } else {
            return self.sorted_supports(&starts, &weights, terms);
        };
        Ok((0..width).map(|weight| counts.columns(width, weight..weight + 1)).collect())
    }

    /// For each value of the `index`, how many rows have each of the `marks`.
    fn count_marks(&mut self, marks: &[Bits], index: &[Bits], domain: usize) -> Result<Arith> {
        let ring = self.scope.ring();
        let counts = self.ctx.in_batches(0..marks[0].len(), |ctx, rows| {
            histogram(
                ctx,
                Protocol::Auto,
                &sliced(marks, &rows),
                &sliced(index, &rows),
                domain,
                ring,
            )
            .map(Total)
        });
        Ok(counts?.0)
    }

    /// After a stable sort by cell, a row is the first of its key in its cell exactly when it differs
    /// from the row before.
    fn sorted_supports(
        &mut self,
        starts: &Bits,
        weights: &[Bits],
        terms: &[Term],
    ) -> Result<Vec<Arith>> {
        sortable(starts.len())?;
        let (cells, keys) =
            (self.scope.cells(terms), run_numbers(self.ctx, starts, bits_for(starts.len()))?);
        let distinct = |weight: &Bits| {
            let low = self.planes(terms)?;
            let key = self.sort_key(weight, low)?;
            let sorted = radix_sort(self.ctx, [key, keys.clone()].concat(), cells.bits + 1)?;
            let (starts, counted) =
                (run_starts(self.ctx, &sorted)?, self.ctx.not(&sorted[cells.bits]));
            let firsts = fan_out(self.ctx, &starts, &[counted])?;
            Ok(cells.used(&self.count_marks(&firsts, &sorted[..cells.bits], cells.domain())?, 1))
        };
        weights.iter().map(distinct).collect()
    }
}
