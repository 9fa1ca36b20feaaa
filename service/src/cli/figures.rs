//! Numbers, sizes and times as people read them.

use prost_types::Timestamp;

const BAR_WIDTH: f64 = 30.0;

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

/// A bar for each count, to one scale. Only a count of 0, or a suppressed one, has none.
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
    fn a_small_count_still_has_a_bar() {
        let lengths: Vec<_> =
            bars(&[1000.0, 1.0, 0.0, f64::NAN]).iter().map(|bar| bar.chars().count()).collect();
        assert_eq!(lengths, [30, 1, 0, 0]);
    }
}
