//! Exact decimal numbers, which never pass through a float.

use std::{cmp::Ordering, fmt, str::FromStr};

/// Significant digits that are kept. Later ones only count as "something follows".
const KEPT_DIGITS: u32 = 38;
/// Exponents are clamped here, far outside any column, so that arithmetic on them cannot overflow.
const EXPONENT_LIMIT: i64 = 100_000;

/// A number written in decimal: `digits * 10^exponent`, with no trailing zero in `digits`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Decimal {
    negative: bool,
    digits: u128,
    exponent: i32,
    /// Whether non-zero digits beyond [`KEPT_DIGITS`] were dropped.
    truncated: bool,
}

/// Text that is not a plain decimal number.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("not a number")]
pub struct NotANumber;

impl Decimal {
    /// `units * 10^-decimals`.
    pub fn new(units: i128, decimals: u32) -> Self {
        Self::normalised(units < 0, units.unsigned_abs(), -i64::from(decimals), false)
    }

    fn normalised(negative: bool, mut digits: u128, mut exponent: i64, truncated: bool) -> Self {
        if digits == 0 {
            return Self { negative: false, digits: 0, exponent: 0, truncated: false };
        }
        let ends_in_zero = |d: u128| {
            u64::try_from(d).map_or_else(|_| d.is_multiple_of(10), |d| d.is_multiple_of(10))
        };
        while !truncated && ends_in_zero(digits) {
            digits /= 10;
            exponent += 1;
        }
        let exponent = exponent.clamp(-EXPONENT_LIMIT, EXPONENT_LIMIT) as i32;
        Self { negative, digits, exponent, truncated }
    }

    /// The digits needed after the point. Trailing zeros do not count.
    pub fn decimals(self) -> u32 {
        self.exponent.min(0).unsigned_abs() + u32::from(self.truncated)
    }

    /// This number times `10^power`.
    pub fn times_power_of_ten(self, power: i32) -> Self {
        let exponent = i64::from(self.exponent) + i64::from(power);
        Self::normalised(self.negative, self.digits, exponent, self.truncated)
    }

    /// The magnitude in units of `10^-decimals`, cut towards zero, and how the part cut off
    /// compares with one half (`None` if there is none). The magnitude saturates.
    fn split(self, decimals: u32) -> (i128, Option<Ordering>) {
        let shift = i64::from(self.exponent) + i64::from(decimals);
        let power = u32::try_from(shift.unsigned_abs()).ok().and_then(|p| 10u128.checked_pow(p));
        let (whole, rest) = match (shift >= 0, power) {
            _ if self.digits == 0 => (0, None),
            (true, _) => (
                power.map_or(u128::MAX, |power| self.digits.saturating_mul(power)),
                self.truncated.then_some(Ordering::Less),
            ),
            (false, None) => (0, Some(Ordering::Less)),
            (false, Some(power)) => {
                let rest = self.digits % power;
                let cut = rest != 0 || self.truncated;
                (self.digits / power, cut.then(|| rest.cmp(&(power / 2))))
            }
        };
        (i128::try_from(whole).unwrap_or(i128::MAX), rest)
    }

    fn signed(self, magnitude: i128, away_from_zero: bool) -> i128 {
        let magnitude = magnitude.saturating_add(i128::from(away_from_zero));
        if self.negative { -magnitude } else { magnitude }
    }

    /// The number in units of `10^-decimals`, if it is a whole number of them. Like the three
    /// roundings below, it saturates at the ends of `i128`.
    pub fn exact(self, decimals: u32) -> Option<i128> {
        let (whole, rest) = self.split(decimals);
        rest.is_none().then(|| self.signed(whole, false))
    }

    /// The nearest number of units, with halves away from zero as in Excel's `ROUND`.
    pub fn round(self, decimals: u32) -> i128 {
        let (whole, rest) = self.split(decimals);
        self.signed(whole, rest.is_some_and(Ordering::is_ge))
    }

    /// The greatest number of units that is not above this number.
    pub fn floor(self, decimals: u32) -> i128 {
        let (whole, rest) = self.split(decimals);
        self.signed(whole, rest.is_some() && self.negative)
    }

    /// The least number of units that is not below this number.
    pub fn ceil(self, decimals: u32) -> i128 {
        let (whole, rest) = self.split(decimals);
        self.signed(whole, rest.is_some() && !self.negative)
    }

    /// The nearest double.
    pub fn to_f64(self) -> f64 {
        let sign = if self.negative { "-" } else { "" };
        format!("{sign}{}e{}", self.digits, self.exponent).parse().unwrap_or(f64::NAN)
    }
}

impl FromStr for Decimal {
    type Err = NotANumber;

    /// Reads an optional sign, digits with an optional point, and an optional exponent.
    fn from_str(text: &str) -> Result<Self, NotANumber> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (mut digits, mut kept, mut exponent) = (0u128, 0, 0i64);
        let (mut any_digit, mut after_point, mut truncated) = (false, false, false);
        for (at, byte) in unsigned.bytes().enumerate() {
            match byte {
                b'0'..=b'9' if kept < KEPT_DIGITS => {
                    digits = digits * 10 + u128::from(byte - b'0');
                    kept += u32::from(digits != 0);
                    exponent -= i64::from(after_point);
                    any_digit = true;
                }
                b'0'..=b'9' => {
                    truncated |= byte != b'0';
                    exponent += i64::from(!after_point);
                }
                b'.' if !after_point => after_point = true,
                b'e' | b'E' => {
                    let written: i32 = unsigned[at + 1..].parse().map_err(|_| NotANumber)?;
                    exponent += i64::from(written);
                    break;
                }
                _ => return Err(NotANumber),
            }
        }
        let number = || Self::normalised(text.starts_with('-'), digits, exponent, truncated);
        any_digit.then(number).ok_or(NotANumber)
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        let key = |d: &Self| {
            let length = d.digits.checked_ilog10()?;
            let aligned =
                d.digits.saturating_mul(10u128.pow(KEPT_DIGITS.saturating_sub(length + 1)));
            Some((d.exponent + length as i32, aligned, d.truncated))
        };
        match (self.negative, other.negative) {
            (false, false) => key(self).cmp(&key(other)),
            (true, true) => key(other).cmp(&key(self)),
            (left, right) => right.cmp(&left),
        }
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Decimal {
    /// The shortest plain form, or an exponent form where that would be absurdly long.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.negative { "-" } else { "" };
        let places = self.exponent.unsigned_abs() as usize;
        if places > 80 {
            write!(f, "{sign}{}e{}", self.digits, self.exponent)
        } else if self.exponent >= 0 {
            write!(f, "{sign}{}{}", self.digits, "0".repeat(places))
        } else {
            let padded = format!("{:0>width$}", self.digits, width = places + 1);
            let (whole, fraction) = padded.split_at(padded.len() - places);
            write!(f, "{sign}{whole}.{fraction}")
        }
    }
}

impl fmt::Debug for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn d(text: &str) -> Decimal {
        text.parse().unwrap()
    }

    #[test]
    fn spellings_of_one_number_are_equal() {
        for text in ["-.5", "-0.50", "-5e-1", "-0.005E+2", "-000.5"] {
            assert_eq!(d(text), Decimal::new(-5, 1), "{text}");
        }
        assert_eq!(d("63.0").decimals(), 0);
        assert_eq!(d("760.").to_string(), "760");
        assert_eq!(d("-0").to_string(), "0");
        assert_eq!(d("1e-3").to_string(), "0.001");
    }

    #[test]
    fn other_text_is_refused() {
        for text in ["", ".", "-", "e5", "1e", "1.2.3", "1,5", "--1", "1e5.0", " 1", "inf"] {
            assert_eq!(text.parse::<Decimal>(), Err(NotANumber), "{text}");
        }
    }

    #[test]
    fn roundings_go_their_own_ways() {
        let all = |text| (d(text).exact(1), d(text).round(1), d(text).floor(1), d(text).ceil(1));
        assert_eq!(all("1.25"), (None, 13, 12, 13));
        assert_eq!(all("-1.25"), (None, -13, -13, -12));
        assert_eq!(all("-1.2"), (Some(-12), -12, -12, -12));
        assert_eq!(all("1e-900"), (None, 0, 0, 1));
        assert_eq!(all("1e900").1, i128::MAX);
        assert_eq!(all("1.00000000000000000000000000000000000000000001"), (None, 10, 10, 11));
    }

    #[test]
    fn order_is_numeric() {
        let ascending = ["-1e50", "-2", "-1.5", "0", "1e-50", "0.99", "1", "10", "1e50"].map(d);
        assert!(ascending.is_sorted_by(|a, b| a < b));
    }
}
