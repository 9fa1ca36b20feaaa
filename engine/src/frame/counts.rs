//! Counts and ranks, by group.

use super::{Frame, Sample};
use crate::{
    count::histogram,
    error::Result,
    gates::Arith,
    math::Exact,
    order::{Extreme, extreme, kth_smallest},
    table::Term,
};

/// Counters that are kept from one formula to the next.
const KEPT_COUNTS: usize = 1 << 23;

impl Frame<'_, '_> {
    /// The sample's rows for each group and each combination of the terms' values, the last term
    /// varying fastest.
    pub fn counts(&mut self, sample: &Sample, terms: &[Term]) -> Result<Arith> {
        if terms.is_empty() && self.scope.is_everyone(sample) {
            return Ok(Arith::zeros(self.scope.ring(), 1).plus(self.scope.rows, self.ctx.leads()));
        }
        let known = |(counted, by, _): &&(Sample, Vec<Term>, Arith)| {
            counted == sample && (by == terms || terms.is_empty())
        };
        if let Some((_, _, counts)) = self.counts.iter().find(known) {
            return Ok(counts.clone().row_sums(if terms.is_empty() {
                counts.len() / self.scope.group_count()
            } else {
                1
            }));
        }
        if let [term @ Term { bins: Some(bins), .. }] = terms
            && self.scope.folds(sample, term)
        {
            let column = term.unbinned();
            let (values, groups) = (column.values(), self.scope.group_count());
            let counts = self.counts(sample, &[column])?;
            let before =
                Arith::interleave(&[&Arith::zeros(counts.ring(), groups), &counts], groups)
                    .running_sums(values + 1);
            let edges: Vec<usize> = [0]
                .into_iter()
                .chain(bins.cuts.iter().map(|&cut| cut as usize))
                .chain([values])
                .collect();
            let at =
                |edges: &[usize]| {
                    before.gather((0..groups).flat_map(|group| {
                        edges.iter().map(move |edge| group * (values + 1) + edge)
                    }))
                };
            return Ok(at(&edges[1..]) - &at(&edges[..edges.len() - 1]));
        }

        let (weight, cells) = (self.weight(sample)?, self.scope.cells(terms));
        let reader = self.reader(&[&self.scope.groups, terms].concat())?;
        let mut counts = Arith::zeros(self.scope.ring(), cells.domain());
        for rows in self.scope.link.batches(self.scope.rows) {
            let index = reader.read(self.table, rows.clone())?;
            counts += &histogram(
                self.ctx,
                self.scope.protocol,
                &[weight.slice(rows)],
                &index,
                cells.domain(),
                counts.ring(),
            )?;
        }
        let counts = cells.used(&counts, 1);
        if self.counts.iter().map(|(_, _, counts)| counts.len()).sum::<usize>() > KEPT_COUNTS {
            self.counts.clear();
        }
        self.counts.push((sample.clone(), terms.to_vec(), counts.clone()));
        Ok(counts)
    }

    /// Counts as exact integers.
    pub fn exact(&self, counts: Arith) -> Exact {
        Exact::new(self.ctx, counts, self.scope.rows)
    }

    /// The size of the sample in each group.
    pub fn size(&mut self, sample: &Sample) -> Result<Exact> {
        let counts = self.counts(sample, &[])?;
        Ok(self.exact(counts))
    }

    /// For each group, the steps of so many `ranks`, counted from 1. `choose` gives the ranks from
    /// the group's size. A rank outside the sample gives some number of the term's width.
    pub fn ranked(
        &mut self,
        sample: &Sample,
        term: &Term,
        ranks: usize,
        choose: impl FnOnce(&mut Self, &Exact) -> Result<Arith>,
    ) -> Result<Exact> {
        let selection = self.scope.selection(sample, term, ranks);
        let counts = if selection.is_none() {
            Some(self.counts(sample, std::slice::from_ref(term))?)
        } else {
            None
        };
        let size = self.size(sample)?;
        let chosen = choose(self, &size)?;
        let planes = match (selection, counts) {
            (Some(selection), _) => {
                let weight = self.weight(sample)?;
                self.with_rows(term, |ctx, rows| selection.run(ctx, &weight, chosen, rows))?
            }
            (None, counts) => {
                let (counts, values) = (counts.expect("counted above"), term.values());
                let each_rank = counts.gather(
                    (0..counts.len() * ranks).map(|i| i / values / ranks * values + i % values),
                );
                kth_smallest(self.ctx, &each_rank, values, &chosen)?
            }
        };
        Exact::from_planes(self.ctx, &planes)
    }

    /// For each group, its least or greatest step.
    pub fn extreme(&mut self, sample: &Sample, term: &Term, which: Extreme) -> Result<Exact> {
        if self.scope.selection(sample, term, 1).is_some() {
            return self.ranked(sample, term, 1, |frame, size| {
                let first = Arith::zeros(size.ring(), size.len()).plus(1, frame.ctx.leads());
                Ok(if which == Extreme::Min { first } else { size.shares() })
            });
        }
        let counts = self.counts(sample, std::slice::from_ref(term))?;
        let planes = extreme(self.ctx, which, &counts, term.values())?;
        Exact::from_planes(self.ctx, &planes)
    }
}
