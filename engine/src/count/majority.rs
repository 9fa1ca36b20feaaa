//! The paper's majority mode by the Chinese remainder theorem.
//!
//! A value in more than half of the rows is also the commonest residue modulo anything. So a few
//! short histograms of residues find it, however wide its domain. Without a majority the residues
//! need not belong together, so the result is only a candidate, which the caller must verify.
//!
//! In: XOR shares of the values. Out: XOR shares of the candidate for each group. Nothing is opened.

use num_bigint::BigInt;

use super::{Protocol, Slots, count_ring, histogram, histogram_cost};
use crate::{
    crypto::{Bits, planes_of},
    error::Result,
    gates::{
        Arith, Circuit, Ctx, Number, Wire, add, argmax, bits_for, from_bits, to_bits, to_modulus,
    },
    link::{Cost, Link},
};

/// Coprime moduli whose product is above `2^64`.
const MODULI: [usize; 16] = [4, 5, 7, 9, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53];

fn moduli(width: usize) -> &'static [usize] {
    let covers =
        |count: &usize| MODULI[..*count].iter().map(|&t| t as u128).product::<u128>() >> width > 0;
    &MODULI[..(1..=MODULI.len()).find(covers).unwrap_or(MODULI.len())]
}

/// The shares of a residue are added as plain numbers, so its cells run to twice the modulus.
fn cells(slots: &Slots, modulus: usize) -> Slots {
    slots.clone().subdivided((2 * modulus, bits_for(2 * modulus - 1)))
}

pub(crate) fn crt_cost(link: Link, rows: usize, width: usize, slots: &Slots) -> Cost {
    let counting = |&t: &usize| {
        histogram_cost(link, Protocol::Paper, rows, cells(slots, t).domain(), 1)
            + Cost::product(2) * (8 * rows)
    };
    moduli(width).iter().map(counting).sum()
}

/// `rows` gives the value and group planes of a range of rows.
pub(crate) fn crt_candidate(
    ctx: &mut Ctx,
    weight: &Bits,
    width: usize,
    slots: &Slots,
    rows: &mut dyn FnMut(std::ops::Range<usize>) -> Result<[Vec<Bits>; 2]>,
) -> Result<Vec<Bits>> {
    ctx.phase("mode/crt", |ctx| {
        let (moduli, ring) = (moduli(width), count_ring(weight.len()));
        let mut counts: Vec<Arith> =
            moduli.iter().map(|&t| Arith::zeros(ring, 2 * t * slots.groups())).collect();
        for range in ctx.link().batches(weight.len()) {
            let [value, group] = rows(range.clone())?;
            let value = from_bits(ctx, &value, width + 1)?;
            for (counts, &modulus) in counts.iter_mut().zip(moduli) {
                let cells = cells(slots, modulus);
                let own: Vec<u64> = to_modulus(ctx, &value, modulus)?
                    .into_iter()
                    .map(|share| share as u64)
                    .collect();
                let mut shares = [
                    planes_of(&own, 1, cells.bits - slots.bits),
                    vec![Bits::zeros(own.len()); cells.bits - slots.bits],
                ];
                shares.rotate_left(ctx.party() as usize);
                let index = [add(ctx, &shares[0], &shares[1])?, group.clone()].concat();
                let found = histogram(
                    ctx,
                    Protocol::Paper,
                    &[weight.slice(range.clone())],
                    &index,
                    cells.domain(),
                    ring,
                )?;
                *counts += &cells.used(&found, 1);
            }
        }

        // The candidate is the sum, modulo the product, of each commonest residue times its unit.
        let product: BigInt = moduli.iter().map(|&t| BigInt::from(t)).product();
        let sum_ring = product.bits() as usize + 12;
        let mut sums = Arith::zeros(sum_ring, slots.groups());
        for (counts, &modulus) in counts.iter().zip(moduli) {
            let folded = counts.columns(2 * modulus, 0..modulus)
                + &counts.columns(2 * modulus, modulus..2 * modulus);
            let residues = ctx
                .public_planes((0..folded.len()).map(|i| (i % modulus) as u64), bits_for(modulus));
            let entrants = [to_bits(ctx, &folded, 0..ring - 1)?, residues].concat();
            let commonest = argmax(ctx, entrants, ring - 1, modulus)?.split_off(ring - 1);
            let others = &product / modulus;
            let unit = others.modinv(&modulus.into()).unwrap_or_default() * others;
            sums += &from_bits(ctx, &commonest, sum_ring)?.scaled(&unit);
        }
        let c = &mut Circuit::new(ctx);
        let (mut wires, modulus): (Vec<Wire>, _) = (Vec::new(), Number::public(product));
        for sum in &c.input_numbers(&[sums])?[0] {
            wires.extend(&c.divide(&[], sum.magnitude(), modulus.magnitude()).1[..width]);
        }
        let bits = c.output(&wires)?;
        Ok((0..width).map(|bit| bits.gather((bit..bits.len()).step_by(width))).collect())
    })
}
