//! Numbers, sizes and times as people read them.

use prost_types::Timestamp;

const BAR_WIDTH: f64 = 30.0;
/// The most significant digits of a rounded figure, however small its spread.
const MOST_DIGITS: i32 = 8;

/// The shortest text that reads back as the same double.
pub fn number(value: f64) -> String {
    if value == 0.0 {
        "0".into()
    } else if (1e-5..1e16).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

/// A figure for a paper: three significant digits, or as many as reach the second digit of
/// `spread`, so that the ends of a narrow interval differ. A spread of 0 asks for no more.
pub fn rounded(value: f64, spread: f64) -> String {
    if !value.is_normal() {
        return number(value);
    }
    let magnitude = |x: f64| x.abs().log10().floor() as i32;
    let wanted = if spread.is_normal() { magnitude(value) - magnitude(spread) + 2 } else { 0 };
    let digits = wanted.clamp(3, MOST_DIGITS);
    if (1e-4..1e9).contains(&value.abs()) {
        let decimals = (digits - 1 - magnitude(value)).max(0) as usize;
        format!("{value:.decimals$}")
    } else {
        let decimals = (digits - 1) as usize;
        format!("{value:.decimals$e}")
    }
}

/// A p-value to three decimals.
pub fn p_value(p: f64) -> String {
    if p < 0.001 { "<0.001".into() } else { format!("{p:.3}") }
}

/// A share of 1 as a percentage. Only none is 0.0%, and only all is 100.0%.
pub fn percentage(share: f64) -> String {
    match format!("{:.1}%", 100.0 * share).as_str() {
        "0.0%" if share > 0.0 => "<0.1%".into(),
        "100.0%" if share < 1.0 => ">99.9%".into(),
        text => text.into(),
    }
}

/// A size in decimal units.
pub fn bytes(count: u64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    match units.into_iter().find(|(size, _)| count as f64 >= *size) {
        Some((size, unit)) => format!("{:.1} {unit}", count as f64 / size),
        None => format!("{count} B"),
    }
}

/// A duration.
pub fn seconds(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", seconds * 1e3) } else { format!("{seconds:.2} s") }
}

/// A time in UTC, to the second. Empty if there is none.
pub fn time(time: Option<Timestamp>) -> String {
    time.map(|time| Timestamp { nanos: 0, ..time }.to_string()).unwrap_or_default()
}

/// A bar for each count, to one scale. Only a count of 0 or less, or a suppressed one, has none.
pub fn bars(counts: &[f64]) -> Vec<String> {
    let largest = counts.iter().copied().fold(1.0, f64::max);
    counts.iter().map(|count| "█".repeat((count / largest * BAR_WIDTH).ceil() as usize)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short_and_exact() {
        let values = [61.5, -0.0, 1e15, 1e16, 1.25e-7, 0.1 + 0.2];
        let texts = ["61.5", "0", "1000000000000000", "1e16", "1.25e-7", "0.30000000000000004"];
        assert_eq!(values.map(number), texts);
    }

    #[test]
    fn figures_are_rounded_no_further_than_their_spread_allows() {
        for (value, spread, text) in [
            (2.5349, 3.0, "2.53"),
            (-0.053494, 0.0, "-0.0535"),
            (52345.6, 0.0, "52346"),
            (1.000041, 0.00002, "1.000041"),
            (2.0, 1e-15, "2.0000000"),
            (1.2345e-7, f64::INFINITY, "1.23e-7"),
            (0.0, 1.0, "0"),
            (f64::INFINITY, f64::NAN, "inf"),
        ] {
            assert_eq!(rounded(value, spread), text);
        }
    }

    #[test]
    fn small_shares_are_not_shown_as_none() {
        assert_eq!([0.0009, 0.001, 0.3214].map(p_value), ["<0.001", "0.001", "0.321"]);
        let texts = ["0.0%", "<0.1%", "12.5%", ">99.9%", "100.0%"];
        assert_eq!([0.0, 1e-4, 0.125, 0.9999, 1.0].map(percentage), texts);
    }

    #[test]
    fn a_small_count_still_has_a_bar() {
        let lengths: Vec<_> = bars(&[1000.0, 1.0, 0.0, f64::NAN, -2000.0])
            .iter()
            .map(|bar| bar.chars().count())
            .collect();
        assert_eq!(lengths, [30, 1, 0, 0, 0]);
    }
}
