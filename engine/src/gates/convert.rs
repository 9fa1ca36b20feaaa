//! Conversions between boolean shares and rings, and from one ring to another.

use std::ops::Range;

use super::{
    Arith, Ctx,
    adder::add_private,
    boolean::all,
    cot::{self, Offer},
};
use crate::{
    crypto::{Bits, Block},
    error::Result,
};

/// For each `(own, ring)`, shares in `ring` of party zero's bit times party one's. One OT each.
fn products_private(ctx: &mut Ctx, inputs: &[(&Bits, usize)]) -> Result<Vec<Arith>> {
    let mut products: Vec<Arith> = inputs.iter().map(|&(_, ring)| Arith::zeros(ring, 0)).collect();
    let longest = inputs.iter().map(|(own, _)| own.len()).max().unwrap_or(0);
    for pairs in
        ctx.slices(longest.div_ceil(2), inputs.len(), inputs.iter().map(|(_, ring)| ring).sum())
    {
        let offer = |&(own, ring): &(&Bits, usize)| {
            let (choosing, sending) =
                cot::halves(ctx, own.len().min(2 * pairs.start)..own.len().min(2 * pairs.end));
            Offer {
                choices: own.slice(choosing),
                values: numbers(&own.slice(sending), ring),
                width: 1,
            }
        };
        let offers = inputs.iter().map(offer).collect();
        for (product, mut halves) in products.iter_mut().zip(cot::arithmetic(ctx, offers)?) {
            halves.rotate_left(ctx.party() as usize);
            halves.iter().for_each(|half| product.append(half));
        }
    }
    Ok(products)
}

fn numbers(own: &Bits, ring: usize) -> Arith {
    Arith::from_words(1, own.iter().map(u64::from).collect()).resized(ring)
}

/// Each shared bit as a number in `ring`: `a + b - 2ab`. One OT and `ring` bits, in one round.
pub(crate) fn b2a(ctx: &mut Ctx, bits: &Bits, ring: usize) -> Result<Arith> {
    from_bits(ctx, std::slice::from_ref(bits), ring)
}

/// The number that `planes` spell, in `ring`. One B2A for each plane, all in one round.
pub(crate) fn from_bits(ctx: &mut Ctx, planes: &[Bits], ring: usize) -> Result<Arith> {
    let mut all = Arith::zeros(ring, 0);
    let planes = &planes[..planes.len().min(ring)];
    for pairs in ctx.slices(planes[0].len().div_ceil(2), planes.len(), planes.len() * ring) {
        let rows = 2 * pairs.start..planes[0].len().min(2 * pairs.end);
        let planes: Vec<Bits> = planes.iter().map(|plane| plane.slice(rows.clone())).collect();
        let mut value =
            Arith::from_words(ring, crate::crypto::rows_of(&planes, rows.len(), ring.div_ceil(64)));
        let inputs: Vec<(&Bits, usize)> = planes.iter().zip((1..ring).rev()).collect();
        for (bit, product) in products_private(ctx, &inputs)?.into_iter().enumerate() {
            value.add_shifted(&-product, bit + 1);
        }
        all.append(&value);
    }
    Ok(all)
}

/// Some bit planes of the shared numbers: an addition of the two shares.
pub(crate) fn to_bits(ctx: &mut Ctx, value: &Arith, planes: Range<usize>) -> Result<Vec<Bits>> {
    add_private(ctx, &value.planes(planes.end), planes.start)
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
/// clear. As in [`extend`], with the one OT carried out modulo `modulus`.
pub(crate) fn to_modulus(ctx: &mut Ctx, value: &Arith, modulus: usize) -> Result<Vec<usize>> {
    let (ring, bits) = (value.ring(), super::bits_for(modulus));
    let wrap = ((1u128 << ring) % modulus as u128) as usize;
    let mut shares = Vec::with_capacity(value.len());
    for range in ctx.slices(value.len(), 1, bits) {
        let value = value.slice(range);
        let (rows, top) = (value.len(), value.plane(ring - 1));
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
        for (i, own) in value.resized(128).words().chunks(2).enumerate() {
            let own = ((u128::from(own[1]) << 64 | u128::from(own[0])) % modulus as u128) as usize;
            shares.push((own + both[i] + (modulus - wrap) * usize::from(top.get(i))) % modulus);
        }
    }
    Ok(shares)
}
