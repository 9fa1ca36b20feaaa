//! What a job will do, worked out from public sizes without running it. It mirrors the frame's
//! caches, so that what formulas share is counted once.

use std::collections::{BTreeSet, HashSet};

use super::{Monomial, Sample, Scope};
use crate::{
    count::Protocol,
    limits,
    link::Cost,
    math::Float,
    order::{percentile_cost, radix_sort_cost},
    table::{Condition, Term, bounds_cost},
};

/// The most AES blocks and OTs that one step of the paper's protocols may take: about a minute.
const PAPER_AES: f64 = 1e10;
const PAPER_OTS: f64 = 1e9;

/// The bytes of label that count as one value of a series.
const LABEL_BYTES: usize = 40;

/// The protocols and cost of a job so far. Methods refuse, in words, a size that cannot be served.
pub(crate) struct Plan<'a> {
    pub scope: &'a Scope,
    pub cost: Cost,
    pub protocols: BTreeSet<&'static str>,
    series_values: u64,
    widths: Vec<usize>,
    weights: HashSet<Sample>,
    bins: HashSet<Term>,
    counts: HashSet<(Sample, Vec<Term>)>,
    pub(super) sums: HashSet<(Sample, Vec<Term>, Monomial)>,
}

impl<'a> Plan<'a> {
    /// `widths` are those of the table's columns.
    pub fn new(scope: &'a Scope, widths: Vec<usize>) -> Self {
        let (weights, bins, counts, sums, protocols) = Default::default();
        let mut plan = Self {
            scope,
            cost: Cost::default(),
            protocols,
            series_values: 0,
            widths,
            weights,
            bins,
            counts,
            sums,
        };
        scope.filter.iter().for_each(|filter| plan.filter(filter));
        scope.groups.iter().for_each(|term| plan.read(term));
        plan
    }

    pub fn add(&mut self, protocol: &'static str, cost: Cost) {
        self.protocols.insert(protocol);
        self.cost += cost;
    }

    /// Adds a step that is the paper's under its protocols, and so may be too big.
    pub fn add_bounded(&mut self, protocol: &'static str, cost: Cost) -> Result<(), String> {
        if self.scope.protocol == Protocol::Paper && (cost.aes > PAPER_AES || cost.ots > PAPER_OTS)
        {
            let rows = self.scope.rows;
            return Err(format!(
                "the paper's protocol {protocol} is too slow for {rows} rows over this domain; use the auto protocol"
            ));
        }
        self.add(protocol, cost);
        Ok(())
    }

    fn filter(&mut self, condition: &Condition) {
        let row = match condition {
            Condition::Not(inner) => return self.filter(inner),
            Condition::And(parts) | Condition::Or(parts) => {
                return parts.iter().for_each(|part| self.filter(part));
            }
            Condition::Blank(_) => Cost::default(),
            Condition::Within { column, span, steps } => {
                let bounds = steps
                    .iter()
                    .flat_map(|range| [range.start, range.end])
                    .filter(|bound| (1..=*span).contains(bound));
                bounds_cost(self.widths[*column], bounds.count())
            }
            Condition::Less(a, b) | Condition::Equal(a, b) => {
                Cost::product(16) * (self.widths[a.column] + self.widths[b.column])
            }
        };
        self.add("filter", (row + Cost::product(1) * 2) * self.scope.rows);
    }

    /// Finding a sample's rows.
    pub fn weigh(&mut self, sample: &Sample) {
        if self.weights.insert(sample.clone()) {
            sample.filters.iter().for_each(|filter| self.filter(filter));
            self.cost += Cost::product(1)
                * (self.scope.rows
                    * (sample.columns.len() - usize::from(self.scope.takes_all_rows())));
        }
    }

    /// Reading a term's planes.
    pub fn read(&mut self, term: &Term) {
        if term.bins.is_some() && self.bins.insert(term.clone()) {
            self.add("compare/bins", self.scope.binning_cost(term));
        }
    }

    /// [`super::Frame::counts`].
    pub fn counts(&mut self, sample: &Sample, terms: &[Term]) -> Result<(), String> {
        let Some(cost) = self.scope.counting_cost(terms) else {
            let paper = self.scope.protocol == Protocol::Paper;
            return Err(match terms.iter().find(|term| term.values() > limits::DOMAIN) {
                Some(term) => format!(
                    "the column has {} possible values, and at most {} can be counted one by one; use {}",
                    u128::from(term.domain().span()) + 1,
                    limits::DOMAIN, if paper { "the auto protocol" } else { "bins" }),
                None => "its values and groups make too many combinations to count; use fewer groups or bins".into(),
            });
        };
        if let [term] = terms
            && self.scope.folds(sample, term)
        {
            return self.counts(sample, &[term.unbinned()]);
        }
        let derived = terms.is_empty()
            && (self.scope.is_everyone(sample)
                || self.counts.iter().any(|(counted, _)| counted == sample));
        if derived || !self.counts.insert((sample.clone(), terms.to_vec())) {
            return Ok(());
        }
        self.weigh(sample);
        terms.iter().for_each(|term| self.read(term));
        let protocol = match self.scope.protocol {
            _ if self.scope.domain(terms) == Some(1) => "count/bits",
            Protocol::Auto => "count/tree",
            Protocol::Paper => "count/shift",
        };
        self.add_bounded(protocol, cost)
    }

    /// Finding so many ranks of a term in each group, with `protocol` if it is by histogram.
    pub fn ranks(
        &mut self,
        sample: &Sample,
        term: &Term,
        ranks: usize,
        protocol: &'static str,
    ) -> Result<(), String> {
        if let Some(selection) = self.scope.selection(sample, term, ranks) {
            self.add("order/radix-select", selection.cost(self.scope.link));
        } else {
            self.counts(sample, std::slice::from_ref(term))?;
            self.add(
                protocol,
                percentile_cost(
                    self.scope.group_count() * term.values() * ranks,
                    self.scope.ring(),
                ),
            );
        }
        self.counts(sample, &[])
    }

    /// Refuses a number of rows that is too many to hold for sorting.
    pub fn sortable(&self, rows: usize) -> Result<(), String> {
        match rows as u64 <= limits::SORTED_ROWS {
            true => Ok(()),
            false => Err(format!("it sorts {rows} rows, and the limit is {}", limits::SORTED_ROWS)),
        }
    }

    /// Sorting by the group and a key of `key_bits`, with `payload_bits` coming along.
    pub fn sort(
        &mut self,
        rows: usize,
        key_bits: usize,
        payload_bits: usize,
    ) -> Result<(), String> {
        let key_bits = key_bits + self.scope.slots.bits + 1;
        self.add("sort/radix", radix_sort_cost(rows, key_bits, key_bits + payload_bits));
        self.sortable(rows)
    }

    /// Rounding so many ratios in each group.
    pub fn floats(&mut self, count: usize) {
        self.add("math/float", Cost::bits(Float::BITS_SENT * count) * self.scope.group_count());
    }

    /// Returning a series of so many values of `term` in all. A long label counts as several.
    pub fn series(&mut self, term: &Term, values: usize) -> Result<(), String> {
        self.series_values += (values * term.domain().longest_label().div_ceil(LABEL_BYTES)) as u64;
        match self.series_values <= limits::SERIES_VALUES {
            true => Ok(()),
            false => Err(format!(
                "the job's series would hold more than {} values",
                limits::SERIES_VALUES
            )),
        }
    }
}
