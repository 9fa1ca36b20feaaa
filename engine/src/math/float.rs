//! Secret floating point, for the last step of a statistic: the ratio of two exact integers or its
//! root, rounded to a double under secrecy.
//!
//! It runs in a garbled circuit, so its depth costs no rounds. Under the paper's protocols, division
//! and roots take the paper's route instead: interval compression and a polynomial, on shares.
//! Every step is a function of its inputs alone, so a job gives the same bits each time.

use super::{compress::PIECE_BITS, reciprocal::reciprocal, rsqrt::rsqrt};
use crate::{
    count::Protocol,
    crypto::Bits,
    error::Result,
    gates::{Circuit, Ctx, Number, Wire, bits_for},
};

/// Bits of a mantissa. A result is within `2^-62` of the truth before it is rounded to 53.
const MANTISSA: usize = 66;
const FRACTION: usize = 52;
const EXPONENT: usize = 16;
const ZERO: Wire = Wire::Public(false);

/// `mantissa * 2^exponent`, with the mantissa in `[1, 2)` unless the number is zero.
#[derive(Clone)]
pub(crate) struct Float {
    nonzero: Wire,
    negative: Wire,
    exponent: Number,
    mantissa: Vec<Wire>,
}

impl Float {
    /// Wires in the result of [`Float::rounded`].
    pub const WIRES: usize = FRACTION + EXPONENT + 2;

    /// Normalises by bisection: at each step, shift up by half the reach if that much is zero.
    pub fn new(c: &mut Circuit, number: &Number) -> Self {
        let mut wires = c.abs(number);
        let (width, mut leading_zeros) = (wires.len(), Vec::new());
        wires.splice(0..0, [ZERO; MANTISSA]);
        for step in (0..bits_for(width - 1)).rev().map(|level| 1 << level) {
            let keep = c.any(&wires[wires.len() - step..]);
            let first = wires.len().saturating_sub(MANTISSA + step - 1);
            let shifted = |i: usize| i.checked_sub(step).map_or(ZERO, |i| wires[i]);
            wires = (first..wires.len()).map(|i| c.choose(keep, wires[i], shifted(i))).collect();
            leading_zeros.insert(0, c.not(keep));
        }
        let mantissa = wires.split_off(wires.len() - MANTISSA);
        let exponent = c.subtract(&Number::public(width - 1), &Number::unsigned(&leading_zeros));
        Self { nonzero: mantissa[MANTISSA - 1], negative: number.is_negative(), exponent, mantissa }
    }

    /// `numerator / denominator`, which is garbage if the denominator is zero.
    pub fn ratio(
        c: &mut Circuit,
        protocol: Protocol,
        numerator: &Number,
        denominator: &Number,
    ) -> Result<Self> {
        let (a, b) = (Self::new(c, numerator), Self::new(c, denominator));
        // The quotient of the mantissas is in (1/2, 2).
        let quotient = match protocol {
            Protocol::Auto => c.divide(&a.mantissa, &[ZERO; MANTISSA], &b.mantissa).0,
            Protocol::Paper => {
                let inverse = on_shares(c, &b.mantissa, |ctx, planes| {
                    reciprocal(ctx, planes, MANTISSA + 2, PIECE_BITS)
                })?;
                near_one(c, &a.mantissa, &inverse)
            }
        };
        let whole = quotient[MANTISSA];
        let mantissa = quotient.windows(2).map(|pair| c.choose(whole, pair[1], pair[0])).collect();
        let exponent = c.subtract(&a.exponent, &b.exponent);
        let exponent = c.subtract(&exponent, &Number::unsigned(&[c.not(whole)]));
        Ok(Self { nonzero: a.nonzero, negative: c.xor(a.negative, b.negative), exponent, mantissa })
    }

    /// The square root of the magnitude, with the sign `negative`.
    pub fn root(mut self, c: &mut Circuit, protocol: Protocol, negative: Wire) -> Result<Self> {
        self.negative = negative;
        let mut exponent = self.exponent.wires(EXPONENT + 1);
        let odd = exponent.remove(0);
        let padded = [&[ZERO], &self.mantissa[..], &[ZERO]].concat();
        let radicand: Vec<Wire> =
            padded.windows(2).map(|pair| c.choose(odd, pair[0], pair[1])).collect();
        self.exponent = Number::signed(exponent);
        self.mantissa = match protocol {
            Protocol::Auto => c.square_root(&[&[ZERO; MANTISSA - 1], &radicand[..]].concat()),
            Protocol::Paper => {
                let inputs = [&self.mantissa[..], &[odd]].concat();
                let inverse = on_shares(c, &inputs, |ctx, planes| {
                    rsqrt(ctx, &planes[..MANTISSA], &planes[MANTISSA], MANTISSA + 2)
                })?;
                let root = near_one(c, &radicand, &inverse);
                // An approximation may fall just outside [1, 2), and is then moved to its edge.
                let (under, over) = (c.not(root[MANTISSA]), root[MANTISSA + 1]);
                let mut mantissa = c.keep(c.not(under), &root[1..MANTISSA]);
                mantissa.iter_mut().for_each(|wire| *wire = c.or(*wire, over));
                [mantissa, vec![Wire::Public(true)]].concat()
            }
        };
        Ok(self)
    }

    /// The nearest double, or the nearest with so many `significant` bits, in a form that is the same
    /// for equal doubles: all zeros for zero.
    pub fn rounded(&self, c: &mut Circuit, significant: Option<usize>) -> Vec<Wire> {
        let bits = significant.map_or(FRACTION, |significant| significant - 1);
        let kept = [&self.mantissa[MANTISSA - 1 - bits..MANTISSA - 1], &[ZERO]].concat();
        let kept = c.add_wires(&kept, &vec![ZERO; bits + 1], self.mantissa[MANTISSA - 2 - bits]);
        let fraction = [vec![ZERO; FRACTION - bits], kept].concat();
        let exponent =
            c.add_wires(&self.exponent.wires(EXPONENT), &[ZERO; EXPONENT], fraction[FRACTION]);
        c.keep(
            self.nonzero,
            &[&fraction[..FRACTION], &exponent, &[self.negative, Wire::Public(true)]].concat(),
        )
    }

    /// The double that opened [`Float::rounded`] wires spell.
    pub fn read(bits: &Bits) -> f64 {
        if !bits.get(Self::WIRES - 1) {
            return 0.0;
        }
        let field = |range: std::ops::Range<usize>| bits.slice(range).words()[0];
        let mantissa = f64::from_bits(1f64.to_bits() | field(0..FRACTION));
        let exponent = i32::from(field(FRACTION..FRACTION + EXPONENT) as i16);
        let magnitude = mantissa * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2);
        if bits.get(Self::WIRES - 2) { -magnitude } else { magnitude }
    }
}

/// A mantissa times a factor of `MANTISSA + 2` fractional bits, to `MANTISSA` fractional bits.
fn near_one(c: &mut Circuit, mantissa: &[Wire], factor: &[Wire]) -> Vec<Wire> {
    let mut product = c.multiply(mantissa, factor).split_off(MANTISSA + 1);
    // A product that should be just under 2 may reach it, and then stays just under.
    let over = product[mantissa.len() + 1];
    product.truncate(mantissa.len() + 1);
    product.into_iter().map(|wire| c.or(wire, over)).collect()
}

/// Takes wires out of the circuit as shares, through `protocol`, and back in.
fn on_shares(
    c: &mut Circuit,
    wires: &[Wire],
    protocol: impl FnOnce(&mut Ctx, &[Bits]) -> Result<Vec<Bits>>,
) -> Result<Vec<Wire>> {
    let planes = c.output(wires)?.split(wires.len());
    let planes = protocol(c.ctx()?, &planes)?;
    c.input_bits(&Bits::concat(&planes))
}
