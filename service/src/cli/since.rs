//! The option `--since`.

use jiff::{Span, Timestamp, civil::DateTime, tz::TimeZone};

/// A time such as `2026-03-01` or `2026-03-01T09:00+01:00`, or a span before now such as `2h` or
/// `7d`. Without an offset it is in UTC, like the times that commands print.
pub fn parse(text: &str) -> Result<prost_types::Timestamp, &'static str> {
    at(text.trim(), Timestamp::now())
        .map(|time| prost_types::Timestamp { seconds: time.as_second(), nanos: 0 })
        .ok_or("give a date such as 2026-03-01, a time such as 2026-03-01T09:00Z, or an age such as 30m, 2h or 7d")
}

fn at(text: &str, now: Timestamp) -> Option<Timestamp> {
    if let Ok(age) = text.parse::<Span>() {
        return Some(now.to_zoned_datetime(TimeZone::UTC).checked_sub(age.abs()).ok()?.timestamp());
    }
    text.parse().ok().or_else(|| TimeZone::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_times_and_ages_are_read() {
        let read =
            |text| at(text, "2026-03-08T12:00:00Z".parse().unwrap()).map(|time| time.to_string());
        for (text, time) in [
            ("2026-03-01", "2026-03-01T00:00:00Z"),
            ("2026-03-01T09:00+01:00", "2026-03-01T08:00:00Z"),
            ("2026-03-01 09:30", "2026-03-01T09:30:00Z"),
            ("30m", "2026-03-08T11:30:00Z"),
            ("7d", "2026-03-01T12:00:00Z"),
            ("2 weeks ago", "2026-02-22T12:00:00Z"),
        ] {
            assert_eq!(read(text).as_deref(), Some(time), "{text}");
        }
        assert_eq!(["", "7", "01/03/2026", "19998y"].map(read), [None, None, None, None]);
    }
}
