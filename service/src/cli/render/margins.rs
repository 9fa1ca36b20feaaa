//! Noisy results with their margins, to no more digits than the noise leaves a meaning.

use safestats_proto::v1::{self, stat_result::Value};

use crate::figures;

/// What stands below tables of noisy results.
pub const NOTE: &str = "Intervals are for 95%, and cover the added noise alone.";
/// An interval has one margin if its shorter side is at least this share of its longer one.
const EVEN: f64 = 0.8;

/// The margin of each value of a noisy series, or of a noisy date in days.
pub fn of(result: &v1::StatResult) -> Option<f64> {
    result.details.get("margin").copied()
}

fn limits(result: &v1::StatResult) -> Option<(f64, f64)> {
    result.details.get("lower").copied().zip(result.details.get("upper").copied())
}

/// Whether a result comes with the reach of its noise.
pub fn is_noisy(result: &v1::StatResult) -> bool {
    of(result).is_some() || limits(result).is_some()
}

/// Each value of a result with its interval. `None` for an exact result.
pub fn values(result: &v1::StatResult) -> Option<Vec<String>> {
    Some(match result.value.as_ref()? {
        Value::Number(value) => vec![within(*value, limits(result)?)],
        Value::Text(date) => {
            let days = of(result)?.ceil();
            vec![format!("{date} ± {days} {}", if days == 1.0 { "day" } else { "days" })]
        }
        Value::Series(series) => {
            let margin = of(result)?;
            series.values.iter().map(|value| around(*value, margin)).collect()
        }
        Value::Error(_) => return None,
    })
}

/// A margin that has no value yet.
pub fn alone(margin: f64) -> String {
    let [margin] = rounded([margin], margin);
    format!("± {margin}")
}

fn around(value: f64, margin: f64) -> String {
    let [value, margin] = rounded([value, margin], margin);
    format!("{value} ± {margin}")
}

fn within(value: f64, (lower, upper): (f64, f64)) -> String {
    let (below, above) = (value - lower, upper - value);
    let margin = below.max(above);
    if below.min(above) >= EVEN * margin {
        return around(value, margin);
    }
    let [value, lower, upper] = rounded([value, lower, upper], margin);
    format!("{value} ({lower} to {upper})")
}

/// Numbers to the place of the margin's second digit. If all are whole, they gain no decimals.
fn rounded<const N: usize>(numbers: [f64; N], margin: f64) -> [String; N] {
    if !margin.is_normal() {
        return numbers.map(figures::number);
    }
    let second = margin.abs().log10().floor() as i32 - 1;
    let whole = numbers.iter().all(|number| number.fract() == 0.0);
    let place = if whole { second.max(0) } else { second };
    numbers.map(|number| {
        // Adding 0 drops the sign of a zero, and parsing scales without a product's error.
        let units = (number / 10f64.powi(place)).round() + 0.0;
        let number = format!("{units}e{place}").parse::<f64>().unwrap_or(number);
        match usize::try_from(-place) {
            Ok(decimals @ 1..) => format!("{number:.decimals$}"),
            _ => figures::number(number),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::render::results::examples::{grouped, with_details};

    #[test]
    fn a_value_ends_at_its_margins_second_digit() {
        for (value, margin, text) in [
            (49.51234, 0.01483, "49.512 ± 0.015"),
            (1_234_567.0, 29_957.0, "1235000 ± 30000"),
            (-2.0, 6.0, "-2 ± 6"),
            (-0.004, 1.5, "0.0 ± 1.5"),
            (3.21e25, 1.23e24, "3.21e25 ± 1.2e24"),
            (7.25, 0.0, "7.25 ± 0"),
        ] {
            assert_eq!(around(value, margin), text);
        }
        assert_eq!([3.0, 0.01483].map(alone), ["± 3", "± 0.015"]);
    }

    #[test]
    fn a_lopsided_interval_shows_both_ends() {
        assert_eq!(within(50.04, (48.1, 52.14)), "50.0 ± 2.1");
        assert_eq!(within(0.0, (0.0, 49.4)), "0 (0 to 49)");
    }

    #[test]
    fn a_dates_margin_is_in_whole_days() {
        let exact = grouped("MEDIAN(day)", [Value::Text("2024-02-29".into())]);
        assert_eq!(values(&exact[0]), None);
        let noisy = with_details(exact, &[("margin", 11.2)]);
        assert_eq!(values(&noisy[0]).unwrap(), ["2024-02-29 ± 12 days"]);
    }
}
