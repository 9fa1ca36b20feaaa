//! Conditions and bins, evaluated on shares or, by a context that is alone, in the clear. Nothing
//! is opened.

use std::ops::Range;

use num_bigint::BigInt;
use num_traits::Signed;

use super::{Columns, Condition, Filter, Scale, Side, Term};
use crate::{
    crypto::Bits,
    error::Result,
    gates::{
        Arith, Ctx, all, any, bits_for, from_bits, is_negative, is_zero, less_than_public, lookup,
        one_hot, sliced, xor_table,
    },
    link::Cost,
};

/// Bits of comparisons that are in memory at once.
const COMPARED_BITS: usize = 1 << 25;

/// Which `rows` pass the `earlier` tests, have a value in each of the `columns`, and meet the `filters`.
pub(crate) fn passes(
    ctx: &mut Ctx,
    table: &Columns,
    mut earlier: Vec<Bits>,
    columns: &[usize],
    filters: &[Filter],
    rows: &Range<usize>,
) -> Result<Bits> {
    for &column in columns {
        earlier.push(table.present(column, rows.clone())?);
    }
    for filter in filters {
        earlier.push(ctx.phase("filter", |ctx| holds(ctx, table, filter, true, rows.clone()))?);
    }
    all(ctx, earlier)
}

/// The planes of a term's steps in some rows.
pub(crate) fn planes_of_term(
    ctx: &mut Ctx,
    table: &Columns,
    term: &Term,
    rows: Range<usize>,
) -> Result<Vec<Bits>> {
    let planes = table.bits(ctx, term.column, rows)?.planes;
    let Some(bins) = &term.bins else { return Ok(planes) };
    ctx.phase("compare/bins", |ctx| bin(ctx, &planes, term.source.span(), &bins.cuts))
}

/// In which rows the condition is `truth`. Where it is unknown it is neither true nor false, so
/// negations are pushed down to the comparisons, each of which needs its cells to be present.
pub(super) fn holds(
    ctx: &mut Ctx,
    table: &Columns,
    condition: &Condition,
    truth: bool,
    rows: Range<usize>,
) -> Result<Bits> {
    let (test, mut needed) = match condition {
        Condition::Not(inner) => return holds(ctx, table, inner, !truth, rows),
        Condition::And(parts) | Condition::Or(parts) => {
            let planes = parts
                .iter()
                .map(|part| holds(ctx, table, part, truth, rows.clone()))
                .collect::<Result<Vec<_>>>()?;
            return if matches!(condition, Condition::And(_)) == truth {
                all(ctx, planes)
            } else {
                any(ctx, &planes)
            };
        }
        Condition::Blank(column) => (ctx.not(&table.present(*column, rows)?), Vec::new()),
        Condition::Within { column, span, steps } => {
            let cells = table.bits(ctx, *column, rows)?;
            let bounds: Vec<u64> =
                steps.iter().flat_map(|range| [range.start, range.end]).collect();
            let mut within = Bits::zeros(cells.present.len());
            below(ctx, &cells.planes, *span, &bounds)?.iter().for_each(|below| within ^= below);
            (within, vec![cells.present])
        }
        Condition::Less(left, right) | Condition::Equal(left, right) => {
            let cells =
                [table.bits(ctx, left.column, rows.clone())?, table.bits(ctx, right.column, rows)?];
            let ring = (largest(left, cells[0].planes.len())
                + largest(right, cells[1].planes.len()))
            .bits() as usize
                + 1;
            let difference = on_scale(ctx, &cells[0].planes, &left.scale, ring)?
                - &on_scale(ctx, &cells[1].planes, &right.scale, ring)?;
            let compare =
                if matches!(condition, Condition::Less(..)) { is_negative } else { is_zero };
            (compare(ctx, &difference)?, cells.map(|cells| cells.present).into())
        }
    };
    needed.push(if truth { test } else { ctx.not(&test) });
    all(ctx, needed)
}

fn largest(side: &Side, width: usize) -> BigInt {
    match &side.scale {
        Scale::Linear { offset, exponent } => {
            (BigInt::from(*offset).abs() + (BigInt::from(1) << width))
                * BigInt::from(10).pow(*exponent)
        }
        Scale::Recoded { to, .. } => to.len().into(),
    }
}

/// The integers that `scale` makes of the steps.
pub(crate) fn on_scale(
    ctx: &mut Ctx,
    planes: &[Bits],
    scale: &Scale,
    ring: usize,
) -> Result<Arith> {
    match scale {
        Scale::Linear { offset, exponent } => Ok(from_bits(ctx, planes, ring)?
            .plus(*offset, ctx.leads())
            .scaled(&BigInt::from(10).pow(*exponent))),
        Scale::Recoded { from, to } => {
            let code = |step: usize| to.find_from(from, step).unwrap_or(to.len()) as u64;
            let table = Arith::from_u64s(ring, (0..1 << planes.len()).map(code));
            ctx.in_slices(planes[0].len(), 0, table.len(), |ctx, rows| {
                let marks = one_hot(ctx, &sliced(planes, &rows))?;
                lookup(ctx, &marks, &table)
            })
        }
    }
}

/// Whether a one-hot vector, which answers every bound locally, beats a comparison for each.
fn by_one_hot(width: usize, bounds: usize) -> bool {
    width <= 10 && 2 * width + (1 << width) / 16 < 2 * bounds * width
}

/// What so many bounds take for a row in the clear, in AES blocks of time.
pub(crate) fn plain_bounds_work(span: u64, bounds: usize) -> f64 {
    ((bits_for(span as usize) + 8) * (bounds + 2)) as f64 / 1000.0
}

/// The same for a condition.
pub(crate) fn plain_work(condition: &Condition) -> f64 {
    let side = |side: &Side| match &side.scale {
        Scale::Linear { exponent, .. } => 4.0 + f64::from(*exponent),
        Scale::Recoded { from, .. } => 4.0 + from.len() as f64 / 10.0,
    };
    match condition {
        Condition::Not(inner) => plain_work(inner),
        Condition::And(parts) | Condition::Or(parts) => parts.iter().map(plain_work).sum(),
        Condition::Blank(_) => plain_bounds_work(0, 0),
        Condition::Within { span, steps, .. } => plain_bounds_work(*span, 2 * steps.len()),
        Condition::Less(left, right) | Condition::Equal(left, right) => side(left) + side(right),
    }
}

/// What [`bin`] costs a row, or a condition with as many bounds.
pub(crate) fn bounds_cost(width: usize, bounds: usize) -> Cost {
    match by_one_hot(width, bounds) {
        true => Cost::ots(2 * width) + Cost::bits(2 << width),
        false => Cost::product(1) * (width * bounds),
    }
}

/// For each bound, whether the step is below it.
fn below(ctx: &mut Ctx, planes: &[Bits], span: u64, bounds: &[u64]) -> Result<Vec<Bits>> {
    let (width, rows) = (planes.len(), planes[0].len());
    if !ctx.is_alone()
        && by_one_hot(width, bounds.iter().filter(|bound| (1..=span).contains(bound)).count())
    {
        let mut running = vec![Bits::zeros(rows)];
        one_hot(ctx, planes)?
            .iter()
            .for_each(|mark| running.push(&running[running.len() - 1] ^ mark));
        return Ok(bounds.iter().map(|&bound| running[bound as usize].clone()).collect());
    }
    let mut answers = Vec::new();
    for bounds in bounds.chunks((COMPARED_BITS / (rows * width)).max(1)) {
        // A bound beyond the domain needs no comparison, and 0 stands in for it.
        let compared: Vec<u64> =
            bounds.iter().map(|&bound| if bound > span { 0 } else { bound }).collect();
        for (answer, &bound) in less_than_public(ctx, planes, &compared)?.into_iter().zip(bounds) {
            answers.push(if bound > span { ctx.not(&answer) } else { answer });
        }
    }
    Ok(answers)
}

/// The planes of the number of `cuts` that the step has reached, which is its bin.
fn bin(ctx: &mut Ctx, planes: &[Bits], span: u64, cuts: &[u64]) -> Result<Vec<Bits>> {
    let reached: Vec<Bits> =
        below(ctx, planes, span, cuts)?.iter().map(|below| ctx.not(below)).collect();
    Ok(xor_table(&reached, bits_for(cuts.len()), |cut| (cut ^ (cut + 1)) as u64))
}
