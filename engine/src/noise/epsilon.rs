//! Amounts of privacy loss.

use std::fmt;

use crate::table::Decimal;

/// An epsilon or a budget, in whole millionths, so that spending adds up exactly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Epsilon(u64);

/// A number that is no amount of epsilon.
#[derive(Debug, thiserror::Error)]
#[error("must be a number from 0 to {}", Epsilon::MOST)]
#[non_exhaustive]
pub struct BadEpsilon;

impl Epsilon {
    pub(crate) const ONE: Self = Self(1_000_000);
    const MOST: u32 = 1_000_000_000;

    /// The number as it is written in decimal, rounded down to a millionth.
    pub fn new(value: f64) -> Result<Self, BadEpsilon> {
        let decimal = value
            .to_string()
            .parse::<Decimal>()
            .ok()
            .filter(|_| (0.0..=Self::MOST.into()).contains(&value));
        decimal.map(|decimal| Self(decimal.floor(6) as u64)).ok_or(BadEpsilon)
    }

    pub const fn from_millionths(millionths: u64) -> Self {
        Self(millionths)
    }

    pub fn millionths(self) -> u64 {
        self.0
    }

    pub fn to_f64(self) -> f64 {
        self.0 as f64 / Self::ONE.0 as f64
    }

    /// What is left of it after `spent`, which may be nothing.
    pub fn less(self, spent: Self) -> Self {
        Self(self.0.saturating_sub(spent.0))
    }
}

impl fmt::Display for Epsilon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Decimal::new(self.0.into(), 6).fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_are_read_as_they_are_written() {
        let read =
            [0.3, 1.0 / 3.0, 4.35, 9e-7, 1e9].map(|value| Epsilon::new(value).unwrap().to_string());
        assert_eq!(read, ["0.3", "0.333333", "4.35", "0", "1000000000"]);
        assert!(
            [-0.1, f64::NAN, f64::INFINITY, 2e9].iter().all(|&value| Epsilon::new(value).is_err())
        );
    }
}
