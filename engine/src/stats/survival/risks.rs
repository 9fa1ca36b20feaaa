//! The numbers at risk and of events at each time, on shares.
//!
//! Times are the slots of a table. If the time column has few values, each is a slot, and a histogram
//! fills them, which owners count in the clear. Otherwise each row is a slot, in order of time. A
//! slot without events adds nothing to any statistic, so both ways give the same bits.

use super::{FollowUp, Timeline, members};
use crate::{
    crypto::Bits,
    error::Result,
    frame::{Frame, Sample, require},
    gates::{Arith, Ctx, b2a, fan_out, less_than_public, mux},
    limits,
    link::Cost,
    order::radix_sort_cost,
    table::Term,
};

/// Slots ascend in time, and counts are in the ring of counts.
pub(super) struct Risks {
    pub slots: usize,
    /// For each group, level and slot.
    pub at_risk: Arith,
    /// For each group and slot, over all levels.
    pub events: Arith,
    /// The planes of each slot's time, unless its place is its time.
    times: Option<Vec<Bits>>,
}

/// For each group, the sum of its `levels` runs of `slots` numbers.
pub(super) fn pooled(counts: &Arith, levels: usize, slots: usize) -> Arith {
    let level = |level: usize| counts.columns(levels * slots, level * slots..(level + 1) * slots);
    (1..levels).fold(level(0), |sum, next| sum + &level(next))
}

/// Each run of `slots` numbers, backwards.
fn reversed(counts: &Arith, slots: usize) -> Arith {
    counts.gather((0..counts.len()).map(|i| i / slots * slots + slots - 1 - i % slots))
}

impl Risks {
    /// `levels` is one term, or none.
    pub fn new(
        frame: &mut Frame,
        sample: &Sample,
        follow_up: &FollowUp,
        levels: &[Term],
    ) -> Result<Self> {
        let (scope, time, cells) = (frame.scope, &follow_up.time.term, frame.scope.cells(levels));
        let terms = [levels, &[time.clone(), follow_up.event.happened.clone()]].concat();
        let work = |slots: usize| (Cost::ots(600) + Cost::bits(30_000)) * slots * cells.groups();
        let sorting = radix_sort_cost(scope.rows, time.width(), time.width() + cells.bits + 2)
            + work(scope.rows);
        let fits = |slots: usize| slots.saturating_mul(cells.groups()) <= limits::SURVIVAL_CELLS;
        let by_histogram = fits(time.values())
            && scope.counting_cost(&terms).is_some_and(|counting| {
                !fits(scope.rows)
                    || scope.link.seconds(counting + work(time.values()))
                        < scope.link.seconds(sorting)
            });
        let (slots, level_count) = (
            if by_histogram { time.values() } else { scope.rows },
            cells.groups() / scope.group_count(),
        );
        require(fits(slots), || {
            let limit = limits::SURVIVAL_CELLS;
            format!(
                "its times and groups make more than {limit} cells; ROUND the times, or use fewer groups"
            )
        })?;
        if by_histogram {
            let counts = frame.counts(sample, &terms)?;
            let events = pooled(&counts.columns(2, 1..2), level_count, slots);
            let at_risk =
                reversed(&reversed(&counts.row_sums(2), slots).running_sums(slots), slots);
            return Ok(Self { slots, at_risk, events, times: None });
        }
        let timeline = Timeline::new(frame, sample, follow_up, levels, Vec::new())?;
        let ctx = &mut *frame.ctx;
        let members = members(ctx, &timeline.weight, &timeline.index, &cells)?;
        let of_group =
            |levels: &[Bits]| levels[1..].iter().fold(levels[0].clone(), |all, level| &all ^ level);
        let events = fan_out(
            ctx,
            &timeline.event,
            &members.chunks(level_count).map(of_group).collect::<Vec<_>>(),
        )?;
        Ok(Self {
            slots,
            at_risk: reversed(
                &b2a(ctx, &Bits::concat(&members), scope.ring())?.running_sums(slots),
                slots,
            ),
            events: reversed(&timeline.tied(ctx, &Bits::concat(&events), scope.ring())?, slots),
            times: Some(timeline.time.iter().map(Bits::reversed).collect()),
        })
    }

    /// For each of some tables with a number for each group and slot, its sums over the slots whose
    /// steps are below `bound`.
    pub fn sums_before(&self, ctx: &mut Ctx, tables: &[Arith], bound: u64) -> Result<Vec<Arith>> {
        let groups = self.events.len() / self.slots;
        let Some(times) = &self.times else {
            let sum = |table: &Arith| match bound as usize {
                0 => Arith::zeros(table.ring(), groups),
                slots => table.columns(self.slots, 0..slots).row_sums(slots),
            };
            return Ok(tables.iter().map(sum).collect());
        };
        let before = Bits::concat(vec![&less_than_public(ctx, times, &[bound])?[0]; groups]);
        tables.iter().map(|table| Ok(mux(ctx, &before, table)?.row_sums(self.slots))).collect()
    }

    /// The planes of the time of each group's one marked slot, or of zero if it has none.
    pub fn time_of(&self, ctx: &mut Ctx, marks: &Bits, width: usize) -> Result<Vec<Bits>> {
        let groups = marks.len() / self.slots;
        let times =
            self.times.clone().unwrap_or_else(|| ctx.public_planes(0..self.slots as u64, width));
        let times = Vec::from_iter(times.iter().map(|plane| Bits::concat(vec![plane; groups])));
        let parity =
            |run: &Bits| run.words().iter().fold(0, |all, word| all ^ word).count_ones() % 2 == 1;
        let parities = |plane: &Bits| plane.split(groups).iter().map(parity).collect();
        Ok(fan_out(ctx, marks, &times)?.iter().map(parities).collect())
    }
}
