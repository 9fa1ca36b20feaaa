//! Exact sums of products of columns, by group.

use std::sync::Arc;

use num_bigint::BigInt;

use super::{Ask, Figure, Frame, Key, Sample, Variable, weighted_sums, within};
use crate::{error::Result, gates::Total, math::Exact, table::Term};

/// A product of variables, in ascending order.
pub(crate) type Monomial = Vec<Variable>;

fn bound(rows: usize, monomial: &Monomial) -> BigInt {
    monomial.iter().map(|variable| variable.greatest()).product::<BigInt>() * rows
}

/// The ring that holds a monomial's sum, with a bit to spare.
pub(super) fn ring(rows: usize, monomial: &Monomial) -> usize {
    bound(rows, monomial).bits() as usize + 1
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
        self.countable(terms)?;
        let (key, mut found) = (
            |monomial: &Monomial| Key::Sum(sample.clone(), terms.to_vec(), monomial.clone()),
            Vec::new(),
        );
        for monomial in monomials {
            found.push(self.memo.recall::<Exact>(self.ctx, &key(monomial))?);
        }
        let new: Vec<&Monomial> = monomials
            .iter()
            .zip(&found)
            .filter(|(_, found)| found.is_none())
            .map(|(monomial, _)| monomial)
            .collect();
        let has_unread = !new.is_empty() && !self.scope.unread().is_empty();
        let mut unread =
            if has_unread { self.sum_unread(sample, terms, &new)? } else { Vec::new() }.into_iter();
        let sum = |(monomial, found): (&Monomial, Option<Arc<Exact>>)| {
            if let Some(found) = found {
                return Ok(Exact::clone(&found));
            }
            let ask = Ask {
                sample: sample.clone(),
                terms: terms.to_vec(),
                figure: Figure::Sum(monomial.clone()),
            };
            let own = self.own_part(ask)?.resized(ring(self.scope.rows, monomial));
            let (bytes, sum) = (
                8 * own.len() * own.limbs(),
                unread.next().iter().fold(own, |own, Total(shared)| own + shared),
            );
            let sum = Exact::new(self.ctx, sum, bound(self.scope.rows, monomial));
            self.memo.keep(self.ctx, key(monomial), bytes, sum).map(Arc::unwrap_or_clone)
        };
        monomials.iter().zip(found).map(sum).collect()
    }

    fn sum_unread(
        &mut self,
        sample: &Sample,
        terms: &[Term],
        monomials: &[&Monomial],
    ) -> Result<Vec<Total>> {
        let unread = self.scope.unread();
        let (variables, cells) = (variables(monomials), self.scope.cells(terms));
        let indexed = |monomial: &&Monomial| {
            let factors =
                monomial.iter().map(|variable| variables.partition_point(|other| other < variable));
            (factors.collect(), ring(self.scope.rows, monomial))
        };
        let monomials: Vec<(Vec<usize>, usize)> = monomials.iter().map(indexed).collect();
        let weight = if unweighted(self.scope, sample, terms, &variables) {
            None
        } else {
            Some(self.weight_of(sample, unread.clone())?)
        };
        let reader = self.reader(&[&self.scope.groups, terms].concat(), unread.clone())?;
        let table =
            self.columns(variables.iter().map(|variable| variable.column).collect(), &unread)?;
        self.ctx.in_batches(unread.clone(), |ctx, rows| {
            let mut columns = Vec::new();
            for variable in &variables {
                let cells = table.numbers(ctx, variable.column, rows.clone())?;
                columns.push((variable.values(ctx, cells)?, variable.bits()));
            }
            let (weight, index) = (
                weight.as_ref().map(|weight| weight.slice(within(&unread, &rows))),
                reader.read(&rows)?,
            );
            let weight = weight.as_ref().map(|weight| (weight, &index[..], &cells));
            ctx.phase("sum/exact", |ctx| weighted_sums(ctx, &columns, &monomials, weight))
        })
    }
}
