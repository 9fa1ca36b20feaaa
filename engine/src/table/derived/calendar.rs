//! Years, months and ages, from day numbers, by divisions by constants alone.
//!
//! The calendar repeats every 400 years, or 146,097 days. With the year begun in March, so that the
//! leap day is last, four years are 1,461 days and five months are 153 (Neri and Schneider, 2022).

use jiff::{Span, civil::Date};
use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::{Id, Program, Real};
use crate::table::days_between;

/// The day whose number is 0.
const EPOCH: Date = Date::constant(0, 3, 1);

pub(crate) fn day_number(date: Date) -> i128 {
    days_between(EPOCH, date).into()
}

/// The date with this number, if it is in the years 1 to 9999.
pub(crate) fn date_of(day: i128) -> Option<Date> {
    let days = Span::new().try_days(i64::try_from(day).ok()?).ok()?;
    EPOCH.checked_add(days).ok().filter(|date| date.year() >= 1)
}

#[derive(Clone, Copy)]
pub(crate) enum DateUnit {
    Years,
    Months,
    Days,
}

impl Program {
    /// The months since January of the year 0, and the days since the first of the month. `date` is a
    /// [whole](Program::as_whole) day number.
    fn month_and_day(&mut self, date: &Real) -> [Id; 2] {
        let mut period = |day: Id, [times, plus]: [i64; 2], length: i64| {
            let scaled = self.scaled(day, times);
            let scaled = self.plus(scaled, plus);
            let [periods, rest] = self.divided_with_rest(scaled, length);
            [periods, self.divided(rest, times)]
        };
        let [centuries, day] = period(date.above, [4, 3], 146_097);
        let [years, day] = period(day, [4, 3], 1_461);
        let [month, day] = period(day, [5, 308], 153);
        let years = self.plus_times(years, 100, centuries);
        let months = self.plus_times(month, 12, years);
        let months_of = |day: BigInt| {
            let date = date_of(day.to_i128()?)?;
            Some(12 * i64::from(date.year()) + i64::from(date.month()) - 1)
        };
        match date.whole_bounds().map(months_of) {
            [Some(low), Some(high)] => [self.within(months, low, high), day],
            _ => [months, day],
        }
    }

    pub fn year(&mut self, date: &Real) -> Real {
        let [months, _] = self.month_and_day(date);
        let year = self.divided(months, 12);
        self.whole(year, date.known)
    }

    pub fn month(&mut self, date: &Real) -> Real {
        let [months, _] = self.month_and_day(date);
        let [_, month] = self.divided_with_rest(months, 12);
        let month = self.plus(month, 1);
        self.whole(month, date.known)
    }

    /// Excel's `DATEDIF`: the complete units from `start` to `end`, and missing if `end` is earlier.
    pub fn elapsed(&mut self, start: &Real, end: &Real, unit: DateUnit) -> Real {
        let days = self.plus_times(end.above, -1, start.above);
        let (both, backwards) = (self.and(start.known, end.known), self.is_negative(days));
        let units = if matches!(unit, DateUnit::Days) {
            days
        } else {
            let ([first, first_day], [last, last_day]) =
                (self.month_and_day(start), self.month_and_day(end));
            let (months, days) =
                (self.plus_times(last, -1, first), self.plus_times(last_day, -1, first_day));
            let incomplete = self.is_negative(days);
            let incomplete = self.count(incomplete);
            self.plus_times(months, -1, incomplete)
        };
        let [_, most] = self.bounds(units);
        let units = self.within(units, 0, most);
        let units = self.divided(units, if matches!(unit, DateUnit::Years) { 12 } else { 1 });
        let known = self.unless(both, backwards);
        self.whole(units, known)
    }
}
