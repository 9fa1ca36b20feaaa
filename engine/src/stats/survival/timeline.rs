//! Rows in descending order of time, sorted under secrecy. Those at risk at a time are then the rows
//! from the first down to the last that has it.

use super::FollowUp;
use crate::{
    count::Slots,
    crypto::Bits,
    error::Result,
    frame::{Frame, Sample, sortable},
    gates::{Arith, Ctx, b2a, expand, from_bits, mux, to_bits},
    order::{fill_forward, radix_sort, run_starts},
    table::Term,
};

/// XOR shares of all the table's rows, whether they count or not.
pub(crate) struct Timeline {
    pub time: Vec<Bits>,
    pub weight: Bits,
    pub event: Bits,
    /// The planes of the group and the levels.
    pub index: Vec<Bits>,
    pub carried: Vec<Bits>,
    /// The first row of each time.
    starts: Bits,
}

/// For each of the cells that `index` names, its rows that have `weight`.
pub(crate) fn members(
    ctx: &mut Ctx,
    weight: &Bits,
    index: &[Bits],
    cells: &Slots,
) -> Result<Vec<Bits>> {
    let all = expand(ctx, vec![weight.clone()], index)?;
    Ok((0..cells.groups()).map(|cell| all[cells.of_group(cell)].clone()).collect())
}

impl Timeline {
    /// The `carried` planes are sorted with the rows.
    pub fn new(
        frame: &mut Frame,
        sample: &Sample,
        follow_up: &FollowUp,
        levels: &[Term],
        carried: Vec<Bits>,
    ) -> Result<Self> {
        sortable(frame.scope.rows)?;
        let time = frame.planes(std::slice::from_ref(&follow_up.time.term))?;
        let flags = vec![
            Bits::clone(&*frame.weight(sample)?),
            frame.planes(std::slice::from_ref(&follow_up.event.happened))?.remove(0),
        ];
        let index = frame.planes(&[&frame.scope.groups, levels].concat())?;
        let (ctx, time_bits, index_bits) = (&mut *frame.ctx, time.len(), index.len());
        let inverted =
            |ctx: &Ctx, planes: &[Bits]| Vec::from_iter(planes.iter().map(|plane| ctx.not(plane)));
        let mut sorted =
            radix_sort(ctx, [inverted(ctx, &time), flags, index, carried].concat(), time_bits)?;
        let carried = sorted.split_off(time_bits + 2 + index_bits);
        let (index, event, weight) = (
            sorted.split_off(time_bits + 2),
            sorted.remove(time_bits + 1),
            sorted.remove(time_bits),
        );
        Ok(Self {
            starts: run_starts(ctx, &sorted)?,
            time: inverted(ctx, &sorted),
            weight,
            event,
            index,
            carried,
        })
    }

    /// How many of the `marks` each time has, in the last of its rows, and zero in the others. The
    /// marks may be several sets, one after another.
    pub fn tied(&self, ctx: &mut Ctx, marks: &Bits, ring: usize) -> Result<Arith> {
        let (rows, own) = (self.starts.len(), b2a(ctx, marks, ring)?);
        let (through, sets) = (own.clone().running_sums(rows), marks.len() / rows);
        let ends = ctx.not(&ctx.not(&self.starts).reversed().delayed(1)).reversed();
        let [starts, ends] = [&self.starts, &ends].map(|marks| Bits::concat(vec![marks; sets]));
        let before = to_bits(ctx, &(through.clone() - &own), 0..ring - 1)?;
        let before = fill_forward(ctx, &starts, before)?;
        let tied = through - &from_bits(ctx, &before, ring)?;
        mux(ctx, &ends, &tied)
    }
}
