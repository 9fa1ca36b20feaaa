//! What is public about a job, and the choices of protocol that follow from it.

use std::{collections::HashMap, ops::Range, sync::Arc};

use crate::{
    count::{Protocol, Slots, count_ring, histogram_cost},
    limits,
    link::{Cost, Link},
    order::{Place, Selection, TwoLists, kth_cost},
    table::{Derivations, Filter, Operand, Term, bounds_cost},
};

/// The most counters in one histogram.
const CELLS: usize = 1 << 22;

/// The rows that a formula uses, of those that the job selects.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Sample {
    /// Columns that must not be missing, ascending.
    pub columns: Vec<usize>,
    pub filters: Vec<Filter>,
}

impl Sample {
    /// The rows in which all the operands have a value.
    pub fn of<'a>(operands: impl IntoIterator<Item = &'a Operand>) -> Self {
        let mut sample = Self { columns: Vec::new(), filters: Vec::new() };
        for operand in operands {
            sample.columns.push(operand.term.column);
            sample = operand.filters.iter().cloned().fold(sample, Self::filtered);
        }
        sample.columns.sort_unstable();
        sample.columns.dedup();
        sample
    }

    /// The columns that decide it.
    pub(super) fn reads(&self) -> Vec<usize> {
        self.filters
            .iter()
            .flat_map(|filter| filter.columns())
            .chain(self.columns.clone())
            .collect()
    }

    pub fn filtered(mut self, filter: Filter) -> Self {
        if !self.filters.contains(&filter) {
            self.filters.push(filter);
        }
        self
    }
}

/// Who uploaded a table's rows, and who reads them. The asker comes first, here and in the table.
#[derive(Clone, Copy)]
pub(crate) struct Owners {
    pub rows: [usize; 2],
    pub read: [bool; 2],
}

/// How ranked values are found.
pub(super) enum Ranking<'a> {
    Histogram,
    Lists(TwoLists<'a>),
    Radix(Selection<'a>),
}

/// The public facts of a job. Both parties hold the same ones.
pub(crate) struct Scope {
    /// At least 1.
    pub rows: usize,
    pub owners: Owners,
    pub link: Link,
    pub protocol: Protocol,
    pub min_rows: usize,
    pub filter: Option<Filter>,
    pub groups: Vec<Term>,
    pub slots: Slots,
    pub derived: Arc<Derivations>,
    /// For each stored column, whether it is public that no cell is missing.
    pub complete: Vec<bool>,
    /// For a sample and a column, how many formulas its histogram would serve.
    pub sharers: HashMap<(Sample, usize), usize>,
}

impl Scope {
    pub fn group_count(&self) -> usize {
        self.slots.groups()
    }

    pub fn takes_all_rows(&self) -> bool {
        self.filter.is_none() && self.groups.is_empty()
    }

    /// The rows that pass the job's filter and have a group.
    pub(super) fn selection_of_rows(&self) -> Sample {
        Sample {
            columns: self.groups.iter().map(|term| term.column).collect(),
            filters: self.filter.iter().cloned().collect(),
        }
    }

    /// The rows that no owner reads.
    pub fn unread(&self) -> Range<usize> {
        let [first, last] =
            [0, 1].map(|side| self.owners.rows[side] * usize::from(self.owners.read[side]));
        first..self.rows - last
    }

    /// The most rows that one owner reads.
    pub(super) fn most_read(&self) -> usize {
        self.unread().start.max(self.rows - self.unread().end)
    }

    pub fn has_readers(&self) -> bool {
        self.unread().len() < self.rows
    }

    /// Whether `min_rows` needs the counts of the other organisation's rows apart.
    pub(super) fn counts_others(&self) -> bool {
        (1..=self.rows).contains(&self.min_rows) && !self.owners.rows.contains(&0)
    }

    /// Whether it is public that the sample has every row.
    pub fn is_everyone(&self, sample: &Sample) -> bool {
        self.takes_all_rows()
            && sample.filters.is_empty()
            && sample.columns.iter().all(|&column| self.complete.get(column) == Some(&true))
    }

    /// The ring of all counts.
    pub fn ring(&self) -> usize {
        count_ring(self.rows)
    }

    /// The domain of an index of the group and then `terms`, if it is small enough to count over.
    pub fn domain(&self, terms: &[Term]) -> Option<usize> {
        terms.iter().try_fold(self.slots.domain(), |domain, term| {
            let domain = (term.values() <= limits::DOMAIN)
                .then(|| ((domain - 1) << term.width()) + term.values())?;
            (domain <= CELLS).then_some(domain)
        })
    }

    /// The cells of that index that stand for a group and a value of each term.
    pub fn cells(&self, terms: &[Term]) -> Slots {
        terms
            .iter()
            .map(|term| (term.values(), term.width()))
            .fold(self.slots.clone(), Slots::subdivided)
    }

    pub fn counting_cost(&self, terms: &[Term]) -> Option<Cost> {
        let domain = self.domain(terms)?;
        let shared = self.link.pass_cost(self.unread().len(), |rows| {
            histogram_cost(self.link, self.protocol, rows, domain, 1)
        });
        Some(shared + Cost::aes(domain))
    }

    fn binning_cost(&self, term: &Term) -> Cost {
        let batch = |cuts: usize| {
            move |rows: usize| bounds_cost(term.source.width(), cuts) * rows + Cost::rounds(8)
        };
        term.bins.as_ref().map_or_else(Cost::default, |bins| {
            self.link.pass_cost(self.unread().len(), batch(bins.cuts.len()))
        })
    }

    /// Whether to count every value of `term`, and then spend `then`, instead of `otherwise`. The
    /// paper has no other way.
    pub fn prefers_histogram(
        &self,
        sample: &Sample,
        term: &Term,
        then: impl FnOnce(usize) -> Cost,
        otherwise: Cost,
    ) -> bool {
        let seconds = |cost: Cost| self.link.seconds(cost);
        let sharers = self.sharers.get(&(sample.clone(), term.column)).copied().unwrap_or(1);
        let cheaper = |counting| {
            seconds(counting) / sharers as f64 + seconds(then(self.group_count() * term.values()))
                <= seconds(otherwise)
        };
        self.protocol == Protocol::Paper
            || self.counting_cost(std::slice::from_ref(term)).is_some_and(cheaper)
    }

    /// Whether to count a binned term by adding up the counts of its column's values.
    pub fn folds(&self, sample: &Sample, term: &Term) -> bool {
        let direct = || {
            self.binning_cost(term)
                + self.counting_cost(std::slice::from_ref(term)).unwrap_or_default()
        };
        term.bins.is_some()
            && self.prefers_histogram(sample, &term.unbinned(), |_| Cost::default(), direct())
    }

    /// The cheapest way to the values at a `place` among a term's.
    pub(super) fn ranking<'a>(
        &'a self,
        sample: &Sample,
        term: &Term,
        place: &'a Place,
    ) -> Ranking<'a> {
        let (width, ranks, groups) = (term.width(), place.ranks(), self.group_count());
        let radix = Selection { rows: self.rows, width, slots: &self.slots, ranks };
        let lists = self.unread().is_empty().then_some(TwoLists {
            lens: self.owners.rows,
            width,
            groups,
            place,
        });
        let by_radix = radix.cost(self.link);
        let (ranking, cost) =
            match lists.map(|lists| (lists.cost() + Cost::aes(2 * self.rows), lists)) {
                Some((cost, lists)) if self.link.seconds(cost) < self.link.seconds(by_radix) => {
                    (Ranking::Lists(lists), cost)
                }
                _ => (Ranking::Radix(radix), by_radix),
            };
        let testing = |_| kth_cost(groups * ranks, term.values(), self.ring());
        if self.prefers_histogram(sample, term, testing, cost) {
            Ranking::Histogram
        } else {
            ranking
        }
    }
}
