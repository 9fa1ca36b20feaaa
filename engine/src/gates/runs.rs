//! Long vectors, a run of items at a time. A dry run takes one run of each length, and counts it
//! for the rest.

use std::ops::Range;

use super::{Arith, Ctx};
use crate::{crypto::Bits, error::Result};

/// Payload bits in each direction of one slice. With its OTs it stays under `Channel::IN_FLIGHT`.
const SLICE_BITS: usize = 8 * (8 << 20);

/// What a run gives, and how the runs' outputs make the whole.
pub(crate) trait Merge: Clone {
    fn merge(&mut self, next: &Self);
}

impl Merge for Bits {
    fn merge(&mut self, next: &Self) {
        self.append(next);
    }
}

impl Merge for Arith {
    fn merge(&mut self, next: &Self) {
        self.append(next);
    }
}

/// Numbers that each run adds to.
#[derive(Clone)]
pub(crate) struct Total(pub Arith);

impl Merge for Total {
    fn merge(&mut self, next: &Self) {
        self.0 += &next.0;
    }
}

impl<T: Merge> Merge for Vec<T> {
    fn merge(&mut self, next: &Self) {
        self.iter_mut().zip(next).for_each(|(all, next)| all.merge(next));
    }
}

impl<A: Merge, B: Merge> Merge for (A, B) {
    fn merge(&mut self, next: &Self) {
        self.0.merge(&next.0);
        self.1.merge(&next.1);
    }
}

impl Ctx<'_> {
    /// Merges what `run` gives for each run of `step` of the `items`. No items are one empty run.
    /// What `run` sends may depend on its run's length, and not on its place.
    pub fn in_runs<T: Merge>(
        &mut self,
        items: Range<usize>,
        step: usize,
        mut run: impl FnMut(&mut Self, Range<usize>) -> Result<T>,
    ) -> Result<T> {
        let from = |first: usize| first..items.end.min(first + step);
        let alike = if self.is_dry() { (items.len() / step).max(1) } else { 1 };
        let mut all = self.counted(alike, |ctx| run(ctx, from(items.start)))?;
        if alike > 1 {
            let one = all.clone();
            (1..alike).for_each(|_| all.merge(&one));
        }
        for first in items.clone().step_by(step).skip(alike) {
            all.merge(&run(self, from(first))?);
        }
        Ok(all)
    }

    /// Takes `state` through `step` so many `times`, at least one. Each must send what the first does.
    pub fn repeat<T>(
        &mut self,
        times: usize,
        state: T,
        mut step: impl FnMut(&mut Self, T) -> Result<T>,
    ) -> Result<T> {
        let taken = if self.is_dry() { 1 } else { times };
        self.counted(times, |ctx| (0..taken).try_fold(state, |state, _| step(ctx, state)))
    }

    /// [`Ctx::in_runs`] over `len` items that each take so many OTs and payload bits each way, in
    /// runs of a size to handle in one message.
    pub fn in_slices<T: Merge>(
        &mut self,
        len: usize,
        ots: usize,
        bits: usize,
        run: impl FnMut(&mut Self, Range<usize>) -> Result<T>,
    ) -> Result<T> {
        self.in_runs(0..len, self.slice_len(ots, bits), run)
    }

    pub fn slice_len(&self, ots: usize, bits: usize) -> usize {
        let ots = if self.is_alone() { 0 } else { ots };
        let most = (self.link().slice_ots() / ots.max(1)).min(SLICE_BITS / bits.max(1)).max(1);
        if most > 64 { most / 64 * 64 } else { most }
    }
}

/// The same rows of each plane.
pub(crate) fn sliced(planes: &[Bits], rows: &Range<usize>) -> Vec<Bits> {
    planes.iter().map(|plane| plane.slice(rows.clone())).collect()
}
