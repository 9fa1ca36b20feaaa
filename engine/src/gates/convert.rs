//! Conversions between boolean shares and rings, and from one ring to another.

use std::ops::Range;

use super::{
    Arith, Ctx,
    adder::add_private,
    boolean::all,
    cot::{self, Offer},
    runs::Merge,
    sliced,
};
use crate::{
    crypto::{Bits, Block},
    error::Result,
    link::Cost,
};

/// For each `(own, ring)`, shares in `ring` of party zero's bit times party one's. One OT each.
fn products_private(ctx: &mut Ctx, inputs: &[(&Bits, usize)]) -> Result<Vec<Arith>> {
    let longest = inputs.iter().map(|(own, _)| own.len()).max().unwrap_or(0);
    if longest == 0 {
        return Ok(inputs.iter().map(|&(_, ring)| Arith::zeros(ring, 0)).collect());
    }
    let step = 2 * ctx.slice_len(inputs.len(), inputs.iter().map(|(_, ring)| ring).sum());
    let slice = |ctx: &mut Ctx, range: Range<usize>| {
        let offer = |&(own, ring): &(&Bits, usize)| {
            let (choosing, sending) =
                cot::halves(ctx, own.len().min(range.start)..own.len().min(range.end));
            Offer {
                choices: own.slice(choosing),
                values: numbers(&own.slice(sending), ring),
                width: 1,
            }
        };
        let offers = inputs.iter().map(offer).collect();
        Ok(cot::arithmetic(ctx, offers)?
            .into_iter()
            .map(|halves| cot::rejoined(ctx, halves))
            .collect())
    };
    // Runs are alike only between the ends of the inputs.
    let mut ends: Vec<usize> =
        inputs.iter().map(|(own, _)| own.len().next_multiple_of(step).min(longest)).collect();
    ends.extend(inputs.iter().map(|(own, _)| own.len() / step * step).chain([0]));
    ends.sort_unstable();
    ends.dedup();
    let mut products: Vec<Arith> = ctx.in_runs(0..ends[1], step, slice)?;
    for pair in ends[1..].windows(2) {
        products.merge(&ctx.in_runs(pair[0]..pair[1], step, slice)?);
    }
    Ok(products)
}

fn numbers(own: &Bits, ring: usize) -> Arith {
    Arith::from_u64s(ring, own.iter().map(u64::from))
}

/// Each shared bit as a number in `ring`: `a + b - 2ab`. One OT and `ring` bits, in one round.
pub(crate) fn b2a(ctx: &mut Ctx, bits: &Bits, ring: usize) -> Result<Arith> {
    from_bits(ctx, std::slice::from_ref(bits), ring)
}

/// The number that `planes` spell, in `ring`. One B2A for each plane, all in one round.
pub(crate) fn from_bits(ctx: &mut Ctx, planes: &[Bits], ring: usize) -> Result<Arith> {
    let planes = &planes[..planes.len().min(ring)];
    if ctx.is_alone() {
        return Ok(Arith::from_planes(ring, planes));
    }
    let step = 2 * ctx.slice_len(planes.len(), planes.len() * ring);
    ctx.in_runs(0..planes[0].len(), step, |ctx, rows| {
        let planes = sliced(planes, &rows);
        let mut value = Arith::from_planes(ring, &planes);
        let inputs: Vec<(&Bits, usize)> = planes.iter().zip((1..ring).rev()).collect();
        for (bit, product) in products_private(ctx, &inputs)?.into_iter().enumerate() {
            value.add_shifted(&-product, bit + 1);
        }
        Ok(value)
    })
}

/// Some bit planes of the shared numbers: an addition of the two shares.
pub(crate) fn to_bits(ctx: &mut Ctx, value: &Arith, planes: Range<usize>) -> Result<Vec<Bits>> {
    let mut own = value.planes(planes.end);
    if ctx.is_alone() {
        Ok(own.split_off(planes.start))
    } else {
        add_private(ctx, &own, planes.start)
    }
}

/// The sign of numbers in two's complement.
pub(crate) fn is_negative(ctx: &mut Ctx, value: &Arith) -> Result<Bits> {
    Ok(to_bits(ctx, value, value.ring() - 1..value.ring())?.remove(0))
}

/// Whether one share is minus the other, in logarithmic rounds.
pub(crate) fn is_zero(ctx: &mut Ctx, value: &Arith) -> Result<Bits> {
    let own = if ctx.leads() { value.clone() } else { -value.clone() };
    all(ctx, own.planes(value.ring()).iter().map(|plane| ctx.not(plane)).collect())
}

/// The numbers divided by `2^shift` and rounded down, exactly, in a ring `shift` bits narrower.
pub(crate) fn truncate(ctx: &mut Ctx, value: &Arith, shift: usize) -> Result<Arith> {
    let carry = is_negative(ctx, &value.resized(shift).resized(shift + 1))?;
    Ok(value.shifted_down(shift) + &b2a(ctx, &carry, value.ring() - shift)?)
}

/// The same numbers in another ring. To widen, their top bit must be clear: the shares then wrap
/// exactly when either share's top bit is set, which takes one OT and no comparison.
pub(crate) fn extend(ctx: &mut Ctx, value: &Arith, ring: usize) -> Result<Arith> {
    Ok(extend_all(ctx, &[value], ring)?.remove(0))
}

/// [`extend`] for several vectors, in one round.
pub(crate) fn extend_all(ctx: &mut Ctx, values: &[&Arith], ring: usize) -> Result<Vec<Arith>> {
    if ctx.is_alone() {
        return Ok(values.iter().map(|value| value.resized(ring)).collect());
    }
    let narrow = || values.iter().filter(|value| value.ring() < ring);
    let tops: Vec<Bits> = narrow().map(|value| value.plane(value.ring() - 1)).collect();
    let inputs: Vec<(&Bits, usize)> =
        tops.iter().zip(narrow().map(|value| ring - value.ring())).collect();
    let mut wraps = products_private(ctx, &inputs)?.into_iter().zip(&tops);
    let widen = |value: &&Arith| {
        let mut wide = value.resized(ring);
        if let Some((both, top)) = (value.ring() < ring).then(|| wraps.next()).flatten() {
            let own = numbers(top, both.ring());
            wide.add_shifted(&(both - &own), value.ring());
        }
        wide
    };
    Ok(values.iter().map(widen).collect())
}

/// Additive shares modulo any `modulus`, of numbers in a ring of under 128 bits whose top bit is
/// clear. As in [`extend`], with the one OT carried out modulo `modulus`. Each share is a word.
pub(crate) fn to_modulus(ctx: &mut Ctx, value: &Arith, modulus: usize) -> Result<Arith> {
    let (ring, bits) = (value.ring(), super::bits_for(modulus));
    let wrap = ((1u128 << ring) % modulus as u128) as usize;
    ctx.in_slices(value.len(), 1, bits, |ctx, range| {
        let value = value.slice(range);
        let (rows, top) = (value.len(), value.plane(ring - 1));
        if ctx.skips([rows, 0], || Cost::bits(rows * (1 + bits)) + Cost::rounds(2))? {
            return Ok(Arith::zeros(64, rows));
        }
        let pads = |ctx: &Ctx, keys: cot::Keys| -> Vec<usize> {
            keys.words(ctx, 2).chunks(2).map(|pad| Block([pad[0], pad[1]]).below(modulus)).collect()
        };
        // Shares of `wrap` times the product of the two top bits.
        let both: Vec<usize> = if ctx.leads() {
            let ots = ctx.chosen_ots(rows, &Bits::default())?;
            let [m0, m1] = ots.sent(0..rows).map(|keys| pads(ctx, keys));
            let correction =
                |i: usize| (wrap * usize::from(top.get(i)) + m0[i] + modulus - m1[i]) % modulus;
            ctx.write(
                Arith::from_u64s(bits, (0..rows).map(|i| correction(i) as u64)).packed().bytes(),
            )?;
            m0.iter().map(|pad| modulus - pad).collect()
        } else {
            let ots = ctx.chosen_ots(0, &top)?;
            let corrections =
                Arith::unpacked(bits, &ctx.read_bits(rows * bits)?).resized(64).kept(&top);
            pads(ctx, ots.received(0..rows))
                .iter()
                .zip(corrections.words())
                .map(|(pad, e)| pad + *e as usize)
                .collect()
        };
        let share = |(i, own): (usize, &[u64])| {
            let own = ((u128::from(own[1]) << 64 | u128::from(own[0])) % modulus as u128) as usize;
            ((own + both[i] + (modulus - wrap) * usize::from(top.get(i))) % modulus) as u64
        };
        Ok(Arith::from_u64s(64, value.resized(128).words().chunks(2).enumerate().map(share)))
    })
}
