//! The discrete Laplace distribution, sampled exactly (Canonne, Kamath and Steinke, NeurIPS 2020,
//! algorithms 1 and 2). It takes uniform integers and comparisons, and no floating point.

use std::fmt;

use num_bigint::{BigInt, BigUint};
use num_rational::Ratio;
use num_traits::{One, ToPrimitive, Zero};

use crate::crypto::Prg;

/// The chance of `z` is proportional to `exp(-|z| / scale)`.
#[derive(Clone)]
pub(super) struct Laplace {
    scale: Ratio<BigUint>,
}

/// How far the sum of the parties' noise on one value reaches.
#[derive(Clone, Copy)]
pub(super) struct Spread {
    /// The least whole number that its size is within, 95 times in 100.
    pub margin: f64,
    /// The same for any weighted sum of such noises, whose squared weights sum to 1.
    pub weighted: f64,
}

fn uniform(coins: &mut Prg, bound: &BigUint) -> BigUint {
    let bits = (bound - 1u8).bits() as usize;
    loop {
        let draw = BigUint::from_bytes_le(coins.bits(bits).bytes());
        if draw < *bound {
            return draw;
        }
    }
}

/// True with the chance `exp(-above / below)`, for a ratio up to 1.
fn survives(coins: &mut Prg, above: &BigUint, below: &BigUint) -> bool {
    (1u64..)
        .find(|&trial| uniform(coins, &(below * trial)) >= *above)
        .is_some_and(|trial| trial % 2 == 1)
}

impl Laplace {
    /// With the scale `above / below`. Both are positive.
    pub fn new(above: BigUint, below: BigUint) -> Self {
        Self { scale: Ratio::new(above, below) }
    }

    pub fn sample(&self, coins: &mut Prg) -> BigInt {
        let (above, one) = (self.scale.numer(), &BigUint::one());
        loop {
            let rest = uniform(coins, above);
            if !survives(coins, &rest, above) {
                continue;
            }
            let wholes = std::iter::repeat_with(|| survives(coins, one, one))
                .take_while(|&more| more)
                .count();
            let (size, negative) =
                (BigInt::from((rest + above * wholes) / self.scale.denom()), coins.block().bit(0));
            // Zero would otherwise come up under both signs.
            if !(negative && size.is_zero()) {
                return if negative { -size } else { size };
            }
        }
    }

    /// A size that two samples together pass with a chance under 2^-80.
    pub fn reach(&self) -> BigUint {
        self.scale.ceil().to_integer() * 64u8
    }

    pub fn scale(&self) -> f64 {
        let [above, below] =
            [self.scale.numer(), self.scale.denom()].map(|part| part.to_f64().unwrap_or(f64::NAN));
        above / below
    }

    /// For one party's noise, or the sum of two.
    pub fn spread(&self, parties: u32) -> Spread {
        let scale = self.scale();
        let (q, gap) = ((-scale.recip()).exp(), -(-scale.recip()).exp_m1());
        // The chance that the size is above `margin`.
        let beyond = |margin: f64| {
            let first = 2.0 * (-(margin + 1.0) / scale).exp() / (1.0 + q);
            if parties == 1 {
                first
            } else {
                first * ((margin + 2.0) * gap + q + 2.0 * q * q / (1.0 + q)) / (1.0 + q)
            }
        };
        let halved = |[short, enough]: [f64; 2], _| {
            let middle = short.midpoint(enough).floor();
            if beyond(middle) > 0.05 || middle <= short {
                [middle, enough]
            } else {
                [short, middle]
            }
        };
        let margin = (0..64).fold([-1.0, (8.0 * scale).ceil()], halved)[1];
        // Of all weighted sums, a single sample has the longest tails at this level.
        Spread { margin, weighted: (20f64.ln() * scale * f64::from(parties).sqrt()).max(margin) }
    }
}

impl fmt::Display for Laplace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.scale.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::Block;

    const DRAWS: usize = 40_000;

    fn draws(laplace: &Laplace, seed: u64) -> Vec<f64> {
        let coins = &mut Prg::new(Block([seed, 0]));
        (0..DRAWS).map(|_| laplace.sample(coins).to_f64().unwrap()).collect()
    }

    #[test]
    fn each_value_has_its_chance() {
        for (above, below) in [(2u32, 1u32), (1, 3), (7, 5)] {
            let laplace = Laplace::new(above.into(), below.into());
            let (q, draws) = ((-laplace.scale().recip()).exp(), draws(&laplace, 1));
            for value in -5..=5i32 {
                let expected = DRAWS as f64 * (1.0 - q) / (1.0 + q) * q.powi(value.abs());
                let seen = draws.iter().filter(|&&draw| draw == f64::from(value)).count() as f64;
                assert!(
                    (seen - expected).abs() <= 4.0 * expected.sqrt() + 1.0,
                    "{value}: {seen} for {expected}"
                );
            }
        }
    }

    #[test]
    fn a_margin_is_the_least_that_covers() {
        for above in [BigUint::from(1u8), 6u8.into(), 1000u16.into(), BigUint::one() << 130] {
            let laplace = Laplace::new(above, 3u8.into());
            let [first, second] = [1, 2].map(|seed| draws(&laplace, seed));
            for parties in [1, 2] {
                let sizes =
                    first.iter().zip(&second).map(|(a, b)| (a + b * f64::from(parties - 1)).abs());
                let covered = |margin: f64| {
                    sizes.clone().filter(|&size| size <= margin).count() as f64 / DRAWS as f64
                };
                let margin = laplace.spread(parties).margin;
                assert!(
                    covered(margin) > 0.946 && covered(margin - 1.0) < 0.954,
                    "{laplace}, {parties}: {margin}"
                );
            }
        }
    }
}
