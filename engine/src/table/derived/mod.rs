//! Columns that a job derives from the stored ones.
//!
//! An expression becomes a program on whole numbers and bits, each with public bounds from which its
//! ring is sized. One evaluator runs it on shares and, in a context that is alone, in the clear, so
//! both routes give the same bits.

mod calendar;
mod columns;
mod evaluate;
mod program;
mod real;

use std::collections::BTreeSet;

pub(crate) use calendar::{DateUnit, date_of, day_number};
pub(crate) use columns::Columns;
pub(crate) use program::{Id, Program};
pub(crate) use real::{Real, Rounding, TooWide};

use self::program::Step;
use super::{Domain, Filter};

/// A column that is worked out row by row.
#[derive(Clone)]
struct Derived {
    domain: Domain,
    /// Its step, and whether it has one.
    step: Id,
    known: Id,
    /// The operations that those take, in order.
    operations: Vec<Id>,
    /// The columns that it reads, and that those read.
    inputs: BTreeSet<usize>,
    /// Its operations, inputs and tests.
    size: usize,
}

/// A job's derived columns. They are numbered after the table's own, and after its hidden one.
#[derive(Clone, Default)]
pub(crate) struct Derivations {
    pub program: Program,
    first: usize,
    columns: Vec<Derived>,
}

impl Derivations {
    /// None yet, for a table of so many columns.
    pub fn new(stored: usize) -> Self {
        Self { first: stored + 1, ..Self::default() }
    }

    fn get(&self, column: usize) -> Option<&Derived> {
        self.columns.get(column.checked_sub(self.first)?)
    }

    pub fn len(&self) -> usize {
        self.columns.len()
    }

    /// `None` for a stored column.
    pub fn domain(&self, column: usize) -> Option<&Domain> {
        self.get(column).map(|derived| &derived.domain)
    }

    /// The number of the column with this `step` wherever it is `known`.
    pub fn add(&mut self, domain: Domain, step: Id, known: Id) -> usize {
        let same =
            |other: &Derived| (other.step, other.known) == (step, known) && other.domain == domain;
        if let Some(place) = self.columns.iter().position(same) {
            return self.first + place;
        }
        let operations = self.program.behind(&[step, known]);
        let (mut read, mut tests) = (Vec::new(), 0);
        for &id in &operations {
            match self.program.step(id) {
                Step::Steps(term) => read.push(term.column),
                Step::Present(column) => read.push(*column),
                Step::Holds(filter, _) => {
                    read.extend(filter.columns());
                    tests += filter.size();
                }
                _ => {}
            }
        }
        let inputs = self.closure(read);
        let size = operations.len() + inputs.len() + tests;
        self.columns.push(Derived { domain, step, known, operations, inputs, size });
        self.first + self.columns.len() - 1
    }

    fn closure(&self, columns: impl IntoIterator<Item = usize>) -> BTreeSet<usize> {
        let mut all: BTreeSet<usize> = columns.into_iter().collect();
        let derived: Vec<&Derived> = all.iter().filter_map(|&column| self.get(column)).collect();
        derived.into_iter().for_each(|derived| all.extend(&derived.inputs));
        all
    }

    /// The derived columns among these and behind them, each after those that it reads.
    pub fn needed(&self, columns: impl IntoIterator<Item = usize>) -> BTreeSet<usize> {
        self.closure(columns).split_off(&self.first)
    }

    /// About the work of going through a column's expression, with all that it reads.
    pub fn size(&self, column: usize) -> usize {
        self.needed([column])
            .into_iter()
            .filter_map(|column| self.get(column))
            .map(|derived| derived.size)
            .sum()
    }

    /// The stored columns that a column is, or is made from.
    pub fn sources(&self, column: usize) -> impl Iterator<Item = usize> {
        self.closure([column]).into_iter().filter(|&column| column < self.first)
    }

    /// The conditions within these columns' expressions.
    pub fn conditions(
        &self,
        columns: impl IntoIterator<Item = usize>,
    ) -> impl Iterator<Item = &Filter> {
        let needed = self.needed(columns).into_iter().filter_map(|column| self.get(column));
        needed.flat_map(|derived| &derived.operations).filter_map(|&id| {
            match self.program.step(id) {
                Step::Holds(filter, _) => Some(filter),
                _ => None,
            }
        })
    }

    /// About what all the columns take for a row in the clear, in AES blocks of time.
    pub fn plain_work(&self) -> f64 {
        let operations = self.columns.iter().flat_map(|derived| &derived.operations);
        operations.map(|&id| self.program.plain_work(id)).sum()
    }
}
