//! The count that a dry run keeps in place of sending anything.

use super::{Ctx, context::Mode};
use crate::{
    crypto::Hollow,
    error::{Error, Result},
    limits,
    link::{Cost, Link},
    ot::stock_after,
};

/// What a piece of work would take on one lane.
#[derive(Clone, Copy, Default)]
pub(crate) struct Forecast {
    /// With the OTs that gates take, and not those left in stock.
    pub(super) cost: Cost,
    /// OTs in stock, to send and to receive.
    pub(super) stock: [usize; 2],
    /// The most bytes that a party would hold, and would write before it reads.
    pub(super) memory: usize,
    pub(super) flight: usize,
    /// Its passes over rows, which further lanes can share.
    pub(super) passes: Passes,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Passes {
    /// The most batches in one, and the most memory that a batch takes.
    pub batches: usize,
    pub memory: usize,
    /// The rounds of all those that have several batches, and the OTs that they leave in stock.
    pub rounds: f64,
    pub stock: usize,
}

#[derive(Default)]
pub(super) struct Tally(Forecast);

impl Tally {
    /// Counts a step that takes so many OTs to send and to receive, and spends `cost` besides.
    pub fn step(&mut self, link: Link, ots: [usize; 2], cost: Cost) -> Result<()> {
        let (so_far, taken) = (&mut self.0, ots[0] + ots[1]);
        let waits = ots.iter().zip(so_far.stock).any(|(&taken, held)| taken > held);
        for (held, taken) in so_far.stock.iter_mut().zip(ots) {
            *held = stock_after(*held, taken, link.ots_per_round());
        }
        so_far.cost += cost + Cost::ots(taken) + Cost::rounds(waits.into());
        // What takes no round, such as a garbled circuit, goes one way only and waits for nothing.
        if cost.rounds > 0.0 {
            // In one round, a party that sends more of the OTs sends that share of the bits.
            let share = match taken > 0 && cost.rounds == 1.0 {
                true => ots[0].max(ots[1]) as f64 / taken as f64,
                false => 0.5 / cost.rounds,
            };
            let flight = link.bytes(Cost::ots(taken)) + cost.bits / 8.0 * share;
            so_far.flight = so_far.flight.max(flight as usize);
        }
        drop(Hollow::of(size_of::<u128>() * (taken + so_far.stock[0] + so_far.stock[1])));
        if Hollow::usage().steps > limits::PLANNING_STEPS {
            return Err(Error::Unfit(
                "the job has too many steps to plan; split it, or shorten its conditions".into(),
            ));
        }
        Ok(())
    }

    pub fn spent(&self) -> Cost {
        self.0.cost + Cost::moving(Hollow::usage().made)
    }

    /// Counts all that has been spent since `before` so many `more` times.
    pub fn repeat(&mut self, before: Cost, more: usize) {
        self.0.cost += self.spent().since(before) * more;
    }

    /// Notes a pass of so many `batches` that began at `before`.
    pub fn pass(&mut self, batches: usize, before: Cost, memory: usize) {
        let (rounds, so_far) = (self.0.cost.rounds - before.rounds, &mut self.0);
        so_far.passes = Passes {
            batches: so_far.passes.batches.max(batches),
            memory: so_far.passes.memory.max(memory),
            rounds: so_far.passes.rounds + rounds,
            stock: so_far.stock[0] + so_far.stock[1],
        };
    }
}

impl Ctx<'_> {
    /// In a dry run, also returns what `work` would take on a lane that has just rested.
    pub fn forecast<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Forecast)> {
        self.mode = Mode::Dry(Tally::default());
        let before = self.spent();
        let (output, memory) = Hollow::peak_of(|| work(self));
        let Mode::Dry(tally) = &self.mode else { unreachable!("it was just set") };
        Ok((output?, Forecast { cost: tally.spent().since(before), memory, ..tally.0 }))
    }
}
