//! What a job's formulas share, although they run on different lanes.
//!
//! Both parties must agree on which formula makes each thing. So the dry run, which takes the
//! formulas in order, keeps the cache and writes down each look into it. A live formula reads its
//! own lines: it makes what it made then, and waits for what it found there.

use std::{any::Any, collections::HashMap, ops::Range, sync::Arc};

use super::{Ask, Monomial, Sample};
use crate::{
    crypto::Hollow,
    error::{Error, Result},
    gates::{Ctx, Posted},
    table::Term,
};

/// Bytes that are kept from one formula to the next, beside the largest thing.
const KEPT_BYTES: usize = 96 << 20;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Key {
    /// Which of these rows pass the job's filter and have a group, and which are in a sample too.
    Selected(Range<usize>),
    Weight(Sample, Range<usize>),
    Bins(Term, Range<usize>),
    Derived(usize, Range<usize>),
    Counts(Sample, Vec<Term>),
    Sum(Sample, Vec<Term>, Monomial),
    Enough(Sample, Vec<Term>),
    Sorted(Sample, Term),
}

type Kept = Arc<dyn Any + Send + Sync>;

/// One line of a formula's script.
#[derive(Clone, Copy)]
enum Line {
    Missed,
    Found(usize),
    Made(usize),
    /// It took the owner's answer to this one of the job's asks.
    Asked(usize),
}

/// All that the dry run wrote down.
#[derive(Default)]
pub(crate) struct Script {
    formulas: Vec<Vec<Line>>,
    /// For each thing that is made, how often it is found.
    finds: Vec<usize>,
    /// What is asked of an owner's rows in the clear, in order.
    pub(super) asks: Vec<Ask>,
    /// Values in the series that formulas have declared.
    pub series_values: u64,
    /// Whether an owner reads its rows for anything.
    pub reads_own_rows: bool,
    /// Its work on them, in AES blocks of time.
    pub(super) own_work: f64,
}

/// The cache of a dry run.
#[derive(Default)]
pub(crate) struct Recorder {
    pub script: Script,
    kept: HashMap<Key, (usize, Kept)>,
    bytes: usize,
    largest: usize,
}

/// The things of a live run, each until its last user has taken it.
pub(crate) struct Shelf(Vec<Posted<Kept>>);

impl Shelf {
    pub fn new(script: &Script) -> Self {
        Self(script.finds.iter().map(|&finds| Posted::new(finds)).collect())
    }
}

/// One formula's view of what is shared.
pub(crate) struct Memo<'a>(Mode<'a>);

enum Mode<'a> {
    Recording(&'a mut Recorder),
    Playing(std::slice::Iter<'a, Line>, &'a Shelf),
}

fn astray() -> Error {
    Error::Unfit("the job strayed from its plan, which is a fault in this program".into())
}

impl Recorder {
    fn write(&mut self, line: Line) {
        Hollow::took(10);
        self.script.formulas.last_mut().expect("a formula has begun").push(line);
    }
}

impl<'a> Memo<'a> {
    /// For the next formula of a dry run.
    pub fn recording(recorder: &'a mut Recorder) -> Self {
        recorder.script.formulas.push(Vec::new());
        Self(Mode::Recording(recorder))
    }

    pub fn playing(script: &'a Script, formula: usize, shelf: &'a Shelf) -> Self {
        Self(Mode::Playing(script.formulas[formula].iter(), shelf))
    }

    /// The script, while it is being written.
    pub(super) fn script(&mut self) -> Option<&mut Script> {
        if let Mode::Recording(recorder) = &mut self.0 { Some(&mut recorder.script) } else { None }
    }

    pub(super) fn recall<T: Send + Sync + 'static>(
        &mut self,
        ctx: &mut Ctx,
        key: &Key,
    ) -> Result<Option<Arc<T>>> {
        let kept = match &mut self.0 {
            Mode::Recording(recorder) => {
                let found = recorder.kept.get(key).cloned();
                found.iter().for_each(|&(number, _)| recorder.script.finds[number] += 1);
                recorder
                    .write(found.as_ref().map_or(Line::Missed, |&(number, _)| Line::Found(number)));
                found.map(|(_, kept)| kept)
            }
            Mode::Playing(lines, shelf) => match lines.next() {
                Some(Line::Missed) => None,
                Some(&Line::Found(number)) => Some(shelf.0[number].take(ctx)?),
                _ => return Err(astray()),
            },
        };
        kept.map(|kept| kept.downcast().map_err(|_| astray())).transpose()
    }

    /// Keeps a thing of about so many `bytes`.
    pub(super) fn keep<T: Send + Sync + 'static>(
        &mut self,
        ctx: &mut Ctx,
        key: Key,
        bytes: usize,
        thing: T,
    ) -> Result<Arc<T>> {
        let thing = Arc::new(thing);
        match &mut self.0 {
            Mode::Recording(recorder) => {
                (recorder.bytes, recorder.largest) =
                    (recorder.bytes + bytes, recorder.largest.max(bytes));
                if recorder.bytes - recorder.largest > KEPT_BYTES {
                    (recorder.kept, recorder.bytes, recorder.largest) =
                        (HashMap::new(), bytes, bytes);
                }
                let number = recorder.script.finds.len();
                recorder.script.finds.push(0);
                recorder.kept.insert(key, (number, thing.clone()));
                recorder.write(Line::Made(number));
            }
            Mode::Playing(lines, shelf) => {
                let Some(&Line::Made(number)) = lines.next() else { return Err(astray()) };
                shelf.0[number].post(ctx, &(thing.clone() as Kept));
            }
        }
        Ok(thing)
    }

    /// The number of an ask among the job's.
    pub(super) fn ask(&mut self, ask: &Ask) -> Result<usize> {
        match &mut self.0 {
            Mode::Recording(recorder) => {
                let number = recorder.script.asks.len();
                recorder.script.asks.push(ask.clone());
                recorder.write(Line::Asked(number));
                Ok(number)
            }
            Mode::Playing(lines, _) => match lines.next() {
                Some(&Line::Asked(number)) => Ok(number),
                _ => Err(astray()),
            },
        }
    }
}
