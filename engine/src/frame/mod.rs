//! A job's rows as the statistics see them: filtered, grouped, counted and summed once for all its
//! formulas. Every vector here has an entry for each group, and nothing here opens anything.
//!
//! A count or a sum is the part of the rows that their owners read in the clear, which is already
//! an additive share, plus the part of the rows that stay shared. The statistics do not know which.

mod counts;
mod memo;
mod own;
mod products;
mod ranked;
mod refusals;
mod results;
mod scope;
mod seal;
mod sums;
mod support;
mod variable;

use std::{ops::Range, sync::Arc};

use memo::Key;
pub(crate) use memo::{Memo, Recorder, Script, Shelf};
use own::{Ask, Figure};
pub(crate) use own::{OwnRows, scan_memory};
pub(crate) use products::weighted_sums;
pub(crate) use refusals::{require, sortable};
pub(crate) use results::Results;
pub(crate) use scope::{Owners, Sample, Scope};
pub use seal::{ExcelError, Outcome, Value};
pub(crate) use seal::{Fields, Finisher, Sealed};
pub(crate) use sums::Monomial;
pub(crate) use variable::Variable;

use crate::{
    count::Rows,
    crypto::Bits,
    error::Result,
    gates::{Ctx, fan_out, sliced},
    link::Party,
    table::{Columns, Source, Term, passes, planes_of_term},
};

/// One party's state while a formula is evaluated.
pub(crate) struct Frame<'f, 'a> {
    pub ctx: &'f mut Ctx<'a>,
    pub scope: &'f Scope,
    /// The asker's rows, then the other organisation's.
    table: &'f Source<'f>,
    asker: Party,
    memo: Memo<'f>,
    /// This party's own rows, if it reads any.
    own: Option<&'f OwnRows<'f>>,
}

impl<'f, 'a> Frame<'f, 'a> {
    pub fn new(
        ctx: &'f mut Ctx<'a>,
        scope: &'f Scope,
        table: &'f Source<'f>,
        asker: Party,
        memo: Memo<'f>,
        own: Option<&'f OwnRows<'f>>,
    ) -> Self {
        Self { ctx, scope, table, asker, memo, own }
    }

    fn asks(&self) -> bool {
        self.ctx.party() == self.asker
    }

    /// What an earlier formula made under `key`, or else what `make` does now, with its bytes.
    fn shared<T: Send + Sync + 'static>(
        &mut self,
        key: Key,
        make: impl FnOnce(&mut Self) -> Result<(T, usize)>,
    ) -> Result<Arc<T>> {
        if let Some(found) = self.memo.recall(self.ctx, &key)? {
            return Ok(found);
        }
        let (thing, bytes) = make(self)?;
        self.memo.keep(self.ctx, key, bytes, thing)
    }

    /// Some rows of the table, with the derived columns among those `wanted`.
    fn columns(&mut self, wanted: Vec<usize>, rows: &Range<usize>) -> Result<Columns<'f>> {
        let derived = &self.scope.derived;
        let mut table = Columns::new(self.table, derived, rows.start);
        for column in derived.needed(wanted) {
            let made = self.shared(Key::Derived(column, rows.clone()), |frame| {
                let planes = frame
                    .ctx
                    .in_batches(rows.clone(), |ctx, batch| table.derive(ctx, column, batch))?;
                let bytes = planes.len() * rows.len() / 8;
                Ok((planes, bytes))
            })?;
            table.insert(column, made);
        }
        Ok(table)
    }

    /// Which of all the rows are in the sample and in some group, on shares.
    pub fn weight(&mut self, sample: &Sample) -> Result<Arc<Bits>> {
        self.weight_of(sample, 0..self.scope.rows)
    }

    fn weight_of(&mut self, sample: &Sample, rows: Range<usize>) -> Result<Arc<Bits>> {
        self.shared(Key::Weight(sample.clone(), rows.clone()), |frame| {
            let scope = frame.scope;
            let selected =
                |frame: &mut Self| frame.passing(None, &scope.selection_of_rows(), &rows);
            let selected = (!scope.takes_all_rows())
                .then(|| frame.shared(Key::Selected(rows.clone()), selected));
            frame.passing(selected.transpose()?.as_deref(), sample, &rows)
        })
    }

    /// Which of the `selected` `rows` are in the sample.
    fn passing(
        &mut self,
        selected: Option<&Bits>,
        sample: &Sample,
        rows: &Range<usize>,
    ) -> Result<(Bits, usize)> {
        let table = &self.columns(sample.reads(), rows)?;
        let weight = self.ctx.in_batches(rows.clone(), |ctx, batch| {
            let earlier =
                selected.iter().map(|selected| selected.slice(within(rows, &batch))).collect();
            passes(ctx, table, earlier, &sample.columns, &sample.filters, &batch)
        })?;
        Ok((weight, rows.len() / 8))
    }

    /// A reader of the terms' planes in some rows. Those that are not stored as they are needed are
    /// computed now, so that reading takes no messages.
    fn reader(&mut self, terms: &[Term], rows: Range<usize>) -> Result<Reader<'f>> {
        let (table, mut sources) = (self.table, Vec::new());
        for term in terms {
            let bin = |frame: &mut Self| {
                let table = &frame.columns(vec![term.column], &rows)?;
                let planes = frame.ctx.in_batches(rows.clone(), |ctx, batch| {
                    planes_of_term(ctx, table, term, batch)
                })?;
                Ok((planes, rows.len() * term.width() / 8))
            };
            let is_derived = self.scope.derived.domain(term.column).is_some();
            let bins = (term.bins.is_some() || is_derived || table.has_moved(term.column))
                .then(|| self.shared(Key::Bins(term.clone(), rows.clone()), bin));
            sources.push((term.column, bins.transpose()?));
        }
        Ok(Reader { table, rows, sources })
    }

    /// Runs a protocol that makes its own passes over the planes of `term` and of the group.
    pub fn with_rows<T>(
        &mut self,
        term: &Term,
        protocol: impl FnOnce(&mut Ctx, Rows) -> Result<T>,
    ) -> Result<T> {
        self.with_some_rows(term, 0..self.scope.rows, protocol)
    }

    /// The same for some rows, which the protocol numbers from 0.
    fn with_some_rows<T>(
        &mut self,
        term: &Term,
        rows: Range<usize>,
        protocol: impl FnOnce(&mut Ctx, Rows) -> Result<T>,
    ) -> Result<T> {
        let (value, group) = (
            self.reader(std::slice::from_ref(term), rows.clone())?,
            self.reader(&self.scope.groups, rows.clone())?,
        );
        protocol(self.ctx, &|batch| {
            let batch = rows.start + batch.start..rows.start + batch.end;
            Ok([value.read(&batch)?, group.read(&batch)?])
        })
    }

    /// The planes of these terms side by side, the last lowest, for all rows at once.
    pub fn planes(&mut self, terms: &[Term]) -> Result<Vec<Bits>> {
        let rows = 0..self.scope.rows;
        self.reader(terms, rows.clone())?.read(&rows)
    }

    /// A sort key for all rows: `low`, then the group, then a bit that sends the rows without
    /// `weight` to the end. The rest of their key is zero.
    pub fn sort_key(&mut self, weight: &Bits, low: Vec<Bits>) -> Result<Vec<Bits>> {
        let planes = [low, self.planes(&self.scope.groups)?].concat();
        let mut key = fan_out(self.ctx, weight, &planes)?;
        key.push(self.ctx.not(weight));
        Ok(key)
    }
}

/// The places of a `batch` among `rows`.
fn within(rows: &Range<usize>, batch: &Range<usize>) -> Range<usize> {
    batch.start - rows.start..batch.end - rows.start
}

struct Reader<'a> {
    table: &'a Source<'a>,
    rows: Range<usize>,
    /// For each term, its column and, if they are computed, its planes in those rows.
    sources: Vec<(usize, Option<Arc<Vec<Bits>>>)>,
}

impl Reader<'_> {
    fn read(&self, batch: &Range<usize>) -> Result<Vec<Bits>> {
        let mut planes = Vec::new();
        for (column, bins) in self.sources.iter().rev() {
            match bins {
                Some(bins) => planes.extend(sliced(bins, &within(&self.rows, batch))),
                None => planes.extend(self.table.stored_bits(*column, batch.clone())?.planes),
            }
        }
        Ok(planes)
    }
}
