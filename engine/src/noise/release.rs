//! The exact counts and sums that get noise, and how far one row can move them.
//!
//! A row adds a vector to one group's values, or nothing if it is not in the sample. Replacing the row
//! takes one such vector away and adds another. The sensitivity is the most that this can change all
//! groups' values together, in sizes added up.

use num_bigint::{BigInt, BigUint};

use super::tree;
use crate::{
    error::Result,
    frame::{Frame, Sample, Scope, Variable},
    gates::{Arith, extend, extend_all},
    math::Exact,
    table::Term,
};

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Release {
    pub sample: Sample,
    pub mechanism: Mechanism,
}

/// What a row with step `s` of `span` adds.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Mechanism {
    /// 1.
    Count,
    /// 1 to the count of its value.
    Histogram(Term),
    /// Its value, in units of the last decimal.
    Sum(Term),
    /// `s` and `span - s`, whose total gives the count. If that is public, `s` alone.
    Mean(Term),
    /// `s^2`, `2 s (span - s)` and `(span - s)^2`, which total `span^2`.
    Variance(Term),
    /// 1 to a node on each level of a [tree] whose leaves are the term's values.
    Tree(Term),
}

/// At least 1, so that the parts of a row never total nothing.
pub(super) fn span(term: &Term) -> u64 {
    term.source.span().max(1)
}

/// The least and the greatest value, in units of the last decimal.
fn ends(term: &Term) -> [BigInt; 2] {
    let least = Variable::of(term).offset();
    [least.clone(), least + term.source.span()]
}

impl Release {
    /// What it holds, in words.
    pub fn opens(&self) -> &'static str {
        match self.mechanism {
            Mechanism::Count => "the count, with noise",
            Mechanism::Histogram(_) => "a count for each label, with noise",
            Mechanism::Sum(_) => "the sum, with noise",
            Mechanism::Mean(_) => "sums that give the mean and the count, with noise",
            Mechanism::Variance(_) => {
                "sums that give the variance, the mean and the count, with noise"
            }
            Mechanism::Tree(_) => {
                "counts of ranges of values that give every percentile, with noise"
            }
        }
    }

    /// The sample's size, if every row is known to be in it.
    pub(super) fn public_size(&self, scope: &Scope) -> Option<usize> {
        scope.is_everyone(&self.sample).then_some(scope.rows)
    }

    /// Values for each group.
    pub(super) fn len(&self, scope: &Scope) -> usize {
        match &self.mechanism {
            Mechanism::Count | Mechanism::Sum(_) => 1,
            Mechanism::Histogram(term) => term.values(),
            Mechanism::Mean(_) => 2 - usize::from(self.public_size(scope).is_some()),
            Mechanism::Variance(_) => 3,
            Mechanism::Tree(term) => tree::nodes(term.values()).count(),
        }
    }

    /// The greatest total size of what one row adds.
    fn weight(&self) -> BigUint {
        match &self.mechanism {
            Mechanism::Count | Mechanism::Histogram(_) => 1u8.into(),
            Mechanism::Sum(term) => {
                ends(term).map(|end| end.into_parts().1).into_iter().fold(1u8.into(), Ord::max)
            }
            Mechanism::Mean(term) => span(term).into(),
            Mechanism::Variance(term) => BigUint::from(span(term)).pow(2),
            Mechanism::Tree(term) => tree::levels(term.values()).len().into(),
        }
    }

    /// No exact value is greater in size.
    pub(super) fn bound(&self, scope: &Scope) -> BigUint {
        self.weight() * scope.rows
    }

    pub(super) fn sensitivity(&self, scope: &Scope) -> BigUint {
        let (is_everyone, is_one_group) =
            (self.public_size(scope).is_some(), scope.group_count() == 1);
        match &self.mechanism {
            // The row is replaced by another that counts, so one step becomes another.
            Mechanism::Sum(term) | Mechanism::Mean(term) if is_everyone => span(term).into(),
            // There is one value, and the row's part in it goes from 0 to 1 or back.
            Mechanism::Count if is_one_group => 1u8.into(),
            // There is one value, and the row's part in it is 0 or within the bounds.
            Mechanism::Sum(term) if is_one_group => {
                let [least, greatest] = ends(term);
                (greatest.max(0.into()) - least.min(0.into())).into_parts().1.max(1u8.into())
            }
            // One row's weight leaves, and at most as much arrives, perhaps in other values.
            _ => self.weight() * 2u8,
        }
    }

    /// Shares of the exact values of each group in turn.
    pub(super) fn shares(&self, frame: &mut Frame, ring: usize) -> Result<Arith> {
        let (sample, groups) = (&self.sample, frame.scope.group_count());
        let counts = |frame: &mut Frame, terms: &[Term]| {
            let counts = frame.counts(sample, terms)?;
            extend(frame.ctx, &counts, ring)
        };
        let (term, degree) = match &self.mechanism {
            Mechanism::Count => return counts(frame, &[]),
            Mechanism::Histogram(term) => {
                frame.countable(std::slice::from_ref(term))?;

                return counts(frame, std::slice::from_ref(term));
            }
            Mechanism::Tree(term) => {
                return Ok(tree::sums(&counts(frame, std::slice::from_ref(term))?, term.values()));
            }
            Mechanism::Sum(term) | Mechanism::Mean(term) => (term, 1),
            Mechanism::Variance(term) => (term, 2),
        };
        let powers = Vec::from_iter((1..=degree).map(|power| vec![Variable::of(term); power]));
        let sums = [vec![frame.size(sample)?], frame.sums(sample, &[], &powers)?].concat();
        let sums: Vec<Arith> = sums.iter().map(Exact::shares).collect();
        let (sums, span) = (
            extend_all(frame.ctx, &sums.iter().collect::<Vec<_>>(), ring)?,
            BigInt::from(span(term)),
        );
        let (n, steps) = (&sums[0], &sums[1]);
        let rest = n.scaled(&span) - steps;
        let parts = match &self.mechanism {
            Mechanism::Sum(_) => vec![n.scaled(&ends(term)[0]) + steps],
            Mechanism::Mean(_) => vec![steps.clone(), rest],
            _ => {
                let mixed = steps.scaled(&span) - &sums[2];
                vec![sums[2].clone(), mixed.shifted_up(1), rest.scaled(&span) - &mixed]
            }
        };
        Ok(Arith::interleave(&parts.iter().take(self.len(frame.scope)).collect::<Vec<_>>(), groups))
    }
}
