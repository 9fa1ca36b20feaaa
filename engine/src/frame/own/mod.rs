//! The owner's route. An uploaded row is no secret from the organisation that uploaded it, so its
//! service may filter, group, count, sum and sort its own rows in the clear.
//!
//! The peer returns its seed of each upload, and the owner unmasks its chunks a few at a time. That
//! sends nothing for a row, and takes the same work for each, whatever the condition. All that held
//! a plain row is wiped as it is freed.

mod batch;
mod held;
mod sort;
mod totals;

use std::{
    ops::Range,
    sync::{Mutex, PoisonError},
};

use self::batch::Batch;
use super::{Frame, Monomial, Sample, Scope, Script, require};
use crate::{
    crypto::{Bits, Hollow, wiping},
    error::{Error, Result},
    gates::{Arith, Ctx},
    link::{Cost, Switchboard},
    order::SortedRows,
    table::{Readable, Source, Term, exchange_seeds, plain_bounds_work, plain_work},
};

/// Rows that are worked on at a time, so that their vectors stay in the cache.
const BATCH_ROWS: usize = 4096;
/// Bytes of figures that one pass over the rows makes, unless a single figure is larger.
const PASS_BYTES: usize = 16 << 20;
/// What the threads of a pass may hold together, and what one holds beside its figures.
const SCAN_BYTES: usize = 128 << 20;
const THREAD_BYTES: usize = 8 << 20;
/// The most work on an owner's rows in one job, in AES blocks of time: about five minutes of a
/// core, during which the peer hears nothing.
const MOST_WORK: f64 = 5e10;

/// A figure for each group and each combination of the terms' values, over a sample.
#[derive(Clone)]
pub(super) struct Ask {
    pub sample: Sample,
    pub terms: Vec<Term>,
    pub figure: Figure,
}

#[derive(Clone)]
pub(super) enum Figure {
    Count,
    Sum(Monomial),
    /// The greatest step, after inverting its bits if so asked, or 0 if there is none.
    Greatest {
        term: Term,
        inverted: bool,
    },
}

impl Ask {
    /// A ring of whole words that holds the figure.
    fn ring(&self, scope: &Scope) -> usize {
        match &self.figure {
            Figure::Sum(monomial) => super::sums::ring(scope.rows, monomial).next_multiple_of(64),
            Figure::Count | Figure::Greatest { .. } => 64,
        }
    }

    fn bytes(&self, scope: &Scope) -> usize {
        scope.cells(&self.terms).domain() * self.ring(scope) / 8
    }

    fn work(&self, scope: &Scope) -> f64 {
        let figure = match &self.figure {
            Figure::Sum(monomial) if monomial.iter().any(|variable| variable.log) => 200.0,
            Figure::Sum(monomial) if monomial.len() > 2 => {
                (self.ring(scope) / 64 * monomial.len()) as f64 / 2.0
            }
            _ => 0.5,
        };
        figure + reading_work(scope, &self.sample, &self.terms)
    }
}

/// About what a row's weight and the planes of its group and `terms` take, in AES blocks of time.
fn reading_work(scope: &Scope, sample: &Sample, terms: &[Term]) -> f64 {
    let bins = |term: &Term| {
        plain_bounds_work(
            term.source.span(),
            term.bins.as_ref().map_or(0, |bins| 2 * bins.cuts.len()),
        )
    };
    scope
        .groups
        .iter()
        .chain(terms)
        .map(bins)
        .chain(sample.filters.iter().map(|filter| plain_work(filter)))
        .sum()
}

/// The job's asks, in runs that each take one pass.
fn passes(scope: &Scope, asks: &[Ask]) -> Vec<Range<usize>> {
    let (mut passes, mut bytes) = (Vec::<Range<usize>>::new(), 0);
    for (number, ask) in asks.iter().enumerate() {
        bytes += ask.bytes(scope);
        match passes.last_mut() {
            Some(pass) if bytes <= PASS_BYTES => pass.end += 1,
            _ => {
                passes.push(number..number + 1);
                bytes = ask.bytes(scope);
            }
        }
    }
    passes
}

/// The most that reading its rows takes of an owner's memory, beside its sorted lists.
pub(crate) fn scan_memory(scope: &Scope, script: &Script) -> usize {
    let bytes =
        |pass: Range<usize>| script.asks[pass].iter().map(|ask| ask.bytes(scope)).sum::<usize>();
    let each = THREAD_BYTES + passes(scope, &script.asks).into_iter().map(bytes).max().unwrap_or(0);
    if script.reads_own_rows {
        (each * scope.rows.div_ceil(1 << 16)).min(SCAN_BYTES.max(each))
    } else {
        0
    }
}

/// One party's own rows, while a job runs.
pub(crate) struct OwnRows<'a> {
    scope: &'a Scope,
    table: &'a Source<'a>,
    uploads: Vec<Readable>,
    asks: &'a [Ask],
    /// Says when to stop.
    board: &'a Switchboard<'a>,
    progress: Mutex<Progress>,
    /// Scans take turns, since one uses every core, and memory is set aside for one.
    scanning: Mutex<()>,
}

/// The figures that have been made and not yet taken, and the passes that are yet to be made.
type Progress = (Vec<Option<Arith>>, Vec<Range<usize>>);

impl<'a> OwnRows<'a> {
    /// Exchanges seeds, if the job has an owner read anything. `reads` says who may: this party, and
    /// the peer.
    pub fn exchange<'c: 'a>(
        ctx: &mut Ctx<'c>,
        scope: &'a Scope,
        table: &'a Source<'a>,
        script: &'a Script,
        reads: [bool; 2],
    ) -> Result<Option<Self>> {
        let uploads =
            exchange_seeds(ctx, table, reads.map(|reads| reads && script.reads_own_rows))?;
        let progress = Mutex::new((vec![None; script.asks.len()], passes(scope, &script.asks)));
        Ok((!uploads.is_empty()).then_some(Self {
            scope,
            table,
            uploads,
            asks: &script.asks,
            board: ctx.board(),
            progress,
            scanning: Mutex::new(()),
        }))
    }

    fn rows(&self) -> usize {
        self.uploads.iter().map(|upload| upload.rows).sum()
    }

    fn answer(&self, ask: usize) -> Result<Arith> {
        let (figures, passes) = &mut *self.progress.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(place) = passes.iter().position(|pass| pass.contains(&ask)) {
            let pass = passes[place].clone();
            let made = totals::make(self, &self.asks[pass.clone()])
                .map_err(|error| self.board.fail(error))?;
            figures[pass].iter_mut().zip(made).for_each(|(figure, made)| *figure = Some(made));
            passes.remove(place);
        }
        Ok(figures[ask].take().expect("each ask is answered once"))
    }

    /// The rows of each run of chunks: its upload, and its rows in that.
    fn runs(&self) -> impl Iterator<Item = (usize, Range<usize>)> + Send {
        let of_upload = move |(upload, &Readable { place, rows, .. }): (usize, &Readable)| {
            let step = self.table.chunk_rows(place);
            (0..rows).step_by(step).map(move |first| (upload, first..rows.min(first + step)))
        };
        self.uploads.iter().enumerate().flat_map(of_upload)
    }

    /// Passes every batch to `visit`, on all cores. Each run comes with the next of `outputs`, and
    /// each thread has a state of about `bytes` from `start`. Returns the states.
    fn scan<S: Send, O: Send>(
        &self,
        outputs: impl Iterator<Item = O> + Send,
        (bytes, start): (usize, impl Fn() -> S + Sync),
        visit: impl Fn(&mut S, &mut O, &mut Batch) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        let _turn = self.scanning.lock().unwrap_or_else(PoisonError::into_inner);
        let _span = tracing::info_span!("phase", otel.name = "own/scan").entered();
        // The first failure empties it.
        let queue = Mutex::new(Some(self.runs().zip(outputs)));
        let queue = || queue.lock().unwrap_or_else(PoisonError::into_inner);
        let work = || {
            let mut state = start();
            while let Some(((upload, rows), mut output)) =
                { queue().as_mut().and_then(Iterator::next) }
            {
                let Readable { place, seed, .. } = &self.uploads[upload];
                let table = self.table.unmasked(*place, seed);
                for first in rows.clone().step_by(BATCH_ROWS) {
                    self.board.check()?;
                    let mut batch =
                        Batch::new(self.scope, &table, first..rows.end.min(first + BATCH_ROWS));
                    visit(&mut state, &mut output, &mut batch).inspect_err(|_| *queue() = None)?;
                }
            }
            Ok(state)
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads =
            cores.min(SCAN_BYTES / (bytes + THREAD_BYTES)).min(self.rows().div_ceil(1 << 16));
        std::thread::scope(|scope| {
            // With fewer threads than were asked for, the scan only takes longer.
            let spawned: Vec<_> = (1..threads)
                .flat_map(|_| std::thread::Builder::new().spawn_scoped(scope, || wiping(work)))
                .collect();
            let first = wiping(work);
            let joined = spawned.into_iter().map(|thread| {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            [first].into_iter().chain(joined).collect::<Result<_, Error>>()
        })
    }
}

impl Frame<'_, '_> {
    /// In a dry run, counts an owner's `work` for each row. A `new_pass` also applies the job's filter,
    /// and works out its expressions.
    fn reads_own_rows(
        &mut self,
        name: &'static str,
        new_pass: bool,
        work: impl FnOnce(&Scope) -> f64,
    ) -> Result<()> {
        self.ctx.note(name);
        let (scope, Some(script)) = (self.scope, self.memo.script()) else { return Ok(()) };
        let selecting =
            scope.filter.as_ref().filter(|_| new_pass).map_or(0.0, |filter| plain_work(filter));
        let deriving = if new_pass { scope.derived.plain_work() } else { 0.0 };
        let work = (1.0 + selecting + deriving + work(scope)) * scope.most_read() as f64;
        (script.own_work, script.reads_own_rows) = (script.own_work + work, true);
        require(script.own_work <= MOST_WORK, || {
            "an owner would work on its rows for over five minutes; split the job, shorten its conditions, or use the shares protocol".into()
        })?;
        self.ctx.skips([0, 0], || Cost::aes(work as usize)).map(drop)
    }

    /// The figures of the rows that this party reads, which are zeros if there are none.
    pub(super) fn own_part(&mut self, ask: Ask) -> Result<Arith> {
        let none = || Arith::zeros(ask.ring(self.scope), self.scope.cells(&ask.terms).groups());
        if !self.scope.has_readers() {
            return Ok(none());
        }
        let number = self.memo.ask(&ask)?;
        let figures = self.own.map_or_else(|| Ok(none()), |own| own.answer(number));
        let (scope, script) = (self.scope, self.memo.script());
        let new_pass = script
            .is_some_and(|script| passes(scope, &script.asks).pop() == Some(number..number + 1));
        self.reads_own_rows("own/totals", new_pass, |scope| ask.work(scope)).and(figures)
    }

    /// This party's own steps of `term`, sorted by group and then value, and their bytes.
    pub(super) fn own_sorted(
        &mut self,
        sample: &Sample,
        term: &Term,
    ) -> Result<(SortedRows, usize)> {
        let (scope, rows) = (self.scope, self.scope.most_read());
        self.reads_own_rows("own/sort", true, |scope| 3.0 + reading_work(scope, sample, &[]))?;
        drop(Hollow::of(rows * sort::row_bytes(scope, term)));
        let sorted = match self.own {
            Some(own) => wiping(|| sort::sorted(own, sample, term, !self.asks()))?,
            None => SortedRows {
                values: Bits::zeros(if self.ctx.is_dry() { rows * term.width() } else { 0 }),
                groups: vec![0..0; scope.group_count()],
            },
        };
        Ok((sorted, rows * term.width() / 8))
    }
}
