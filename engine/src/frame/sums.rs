//! Exact sums of products of columns, by group.

use num_bigint::BigInt;

use super::{Frame, Plan, Sample, Variable, weighted_sums};
use crate::{count::Scatter, error::Result, gates::Arith, link::Cost, math::Exact, table::Term};

/// A product of variables, in ascending order.
pub(crate) type Monomial = Vec<Variable>;

fn bound(rows: usize, monomial: &Monomial) -> BigInt {
    monomial.iter().map(|variable| variable.greatest()).product::<BigInt>() * rows
}

fn variables(monomials: &[&Monomial]) -> Vec<Variable> {
    let mut variables: Vec<Variable> = monomials.iter().copied().flatten().copied().collect();
    variables.sort_unstable();
    variables.dedup();
    variables
}

/// A missing cell holds 0, so the plain sums of one whole column need no weights either.
fn unweighted(
    scope: &super::Scope,
    sample: &Sample,
    terms: &[Term],
    variables: &[Variable],
) -> bool {
    let one_column =
        scope.takes_all_rows() && sample.filters.is_empty() && sample.columns.len() == 1;
    terms.is_empty()
        && (scope.is_everyone(sample)
            || (one_column && variables.iter().all(|variable| !variable.log)))
}

impl Frame<'_, '_> {
    /// Each monomial's sum over the sample, for each group and each combination of the terms' values.
    pub fn sums(
        &mut self,
        sample: &Sample,
        terms: &[Term],
        monomials: &[Monomial],
    ) -> Result<Vec<Exact>> {
        let key = |monomial: &Monomial| (sample.clone(), terms.to_vec(), monomial.clone());
        let new: Vec<&Monomial> =
            monomials.iter().filter(|monomial| !self.sums.contains_key(&key(monomial))).collect();
        if !new.is_empty() {
            for (monomial, sum) in new.iter().zip(self.sum_rows(sample, terms, &new)?) {
                self.sums.insert(
                    key(monomial),
                    Exact::new(self.ctx, sum, bound(self.scope.rows, monomial)),
                );
            }
        }
        Ok(monomials.iter().map(|monomial| self.sums[&key(monomial)].clone()).collect())
    }

    fn sum_rows(
        &mut self,
        sample: &Sample,
        terms: &[Term],
        monomials: &[&Monomial],
    ) -> Result<Vec<Arith>> {
        let (variables, cells) = (variables(monomials), self.scope.cells(terms));
        let indexed = |monomial: &&Monomial| {
            let factors =
                monomial.iter().map(|variable| variables.partition_point(|other| other < variable));
            (factors.collect(), bound(self.scope.rows, monomial).bits() as usize + 1)
        };
        let monomials: Vec<(Vec<usize>, usize)> = monomials.iter().map(indexed).collect();
        let weight = if unweighted(self.scope, sample, terms, &variables) {
            None
        } else {
            Some(self.weight(sample)?)
        };
        let reader = self.reader(&[&self.scope.groups, terms].concat())?;
        let mut totals: Vec<Arith> =
            monomials.iter().map(|(_, ring)| Arith::zeros(*ring, cells.groups())).collect();
        for rows in self.scope.link.batches(self.scope.rows) {
            let mut columns = Vec::new();
            for variable in &variables {
                let values = variable
                    .values(self.ctx, self.table.numbers(variable.column, rows.clone())?)?;
                columns.push((values, variable.bits()));
            }
            let (weight, index) = (
                weight.as_ref().map(|weight| weight.slice(rows.clone())),
                reader.read(self.table, rows)?,
            );
            let weight = weight.as_ref().map(|weight| (weight, &index[..], &cells));
            let sums = self
                .ctx
                .phase("sum/exact", |ctx| weighted_sums(ctx, &columns, &monomials, weight))?;
            totals.iter_mut().zip(&sums).for_each(|(total, sum)| *total += sum);
        }
        Ok(totals)
    }
}

impl Plan<'_> {
    /// [`Frame::sums`], with the counts that go with them.
    pub fn sums(
        &mut self,
        sample: &Sample,
        terms: &[Term],
        monomials: &[Monomial],
    ) -> Result<(), String> {
        self.counts(sample, terms)?;
        let (scope, rows) = (self.scope, self.scope.rows);
        let new: Vec<&Monomial> = monomials
            .iter()
            .filter(|&monomial| {
                self.sums.insert((sample.clone(), terms.to_vec(), monomial.clone()))
            })
            .collect();
        let Some(ring) = new.iter().map(|monomial| bound(rows, monomial).bits() as usize + 1).max()
        else {
            return Ok(());
        };
        let variables = variables(&new);
        for (protocol, cost) in variables.iter().filter_map(|variable| variable.row_cost()) {
            self.add(protocol, cost * rows);
        }
        for monomial in &new {
            let stored = monomial.len() == 1
                || (monomial.len() == 2 && monomial[0] == monomial[1] && !monomial[0].log);
            let narrowest = monomial
                .iter()
                .map(|variable| variable.bits())
                .min()
                .filter(|_| !stored)
                .unwrap_or(0);
            self.add(
                "sum/exact",
                Cost::product(ring - narrowest.min(ring) / 2)
                    * (narrowest * rows * monomial.len().min(3).saturating_sub(1) / 2),
            );
        }
        if !unweighted(scope, sample, terms, &variables) {
            let (domain, width) = (scope.domain(terms).unwrap_or(1), new.len());
            let batch = |rows| {
                Cost::product(width * ring) * rows
                    + Scatter { rows, domain, width, ring }.cost(scope.link)
            };
            self.cost += scope.link.pass_cost(rows, batch);
        }
        Ok(())
    }
}
