//! Turns the cells of one column into its steps.

use std::collections::HashMap;

use jiff::civil::Date;
use safestats_engine::{Column, Decimal, Domain, days_between, fold, key_hash};

use super::{
    convention::{Convention, Evidence, Topic},
    date, listed, number,
    options::Settings,
    quoted,
    record::Cell,
};

/// Spellings of categories that are remembered beyond the schema's own, to spare folding them.
const REMEMBERED_SPELLINGS: usize = 256;

pub struct ColumnReader<'a> {
    pub column: &'a Column,
    /// Where the file has this column.
    pub position: usize,
    /// Only a number or a date column ever observes a cell.
    pub evidence: Evidence,
    /// A category's step, by its exact and its folded name.
    steps: HashMap<String, u128>,
    currency: Option<&'static str>,
    saw_percent: bool,
    saw_time: bool,
    saw_short_year: bool,
}

impl<'a> ColumnReader<'a> {
    pub fn new(column: &'a Column, position: usize, settings: &Settings) -> Self {
        let mut steps = HashMap::new();
        if let Domain::Category(names) = &column.domain {
            for (step, name) in names.iter().enumerate() {
                steps.extend([(name.clone(), step as u128), (fold(name), step as u128)]);
            }
        }
        let topic = match column.domain {
            Domain::Date { .. } => Topic::DateOrder,
            _ => Topic::DecimalMark,
        };
        Self {
            column,
            position,
            evidence: Evidence::new(topic, settings),
            steps,
            currency: None,
            saw_percent: false,
            saw_time: false,
            saw_short_year: false,
        }
    }

    /// Every cell is observed before it is read.
    pub fn observe(&mut self, row: u64, cell: Cell<'_>) {
        if matches!(self.column.domain, Domain::Number { .. } | Domain::Date { .. }) {
            self.evidence.observe(row, cell);
        }
    }

    /// The cell's step, `None` if it is missing, or why it does not fit.
    pub fn read(&mut self, cell: Cell<'_>) -> Result<Option<u128>, String> {
        let column = self.column;
        let step = match &column.domain {
            _ if cell.text.is_empty() => None,
            Domain::Category(names) => self.category(cell, names)?,
            _ if cell.is_missing() => None,
            Domain::Number { min, decimals, .. } => {
                let step = self.units(cell, *decimals)?.saturating_sub(*min);
                Some(self.bounded(step, cell)?)
            }
            Domain::Date { first, span } => {
                let step = self.days(cell, *first, *span)?;
                Some(self.bounded(i128::from(step), cell)?)
            }
            Domain::Key => Some(key(cell)?),
        };
        if step.is_none() && column.required {
            return Err(match cell.text {
                "" => "the cell is empty, but the column is required".to_owned(),
                text => format!("{} is a missing value, but the column is required", quoted(text)),
            });
        }
        Ok(step)
    }

    fn bounded(&self, step: i128, cell: Cell<'_>) -> Result<u128, String> {
        let domain = &self.column.domain;
        let (side, bound) = match u128::try_from(step) {
            Ok(step) if step <= u128::from(domain.span()) => return Ok(step),
            Ok(_) => ("above the maximum", domain.span()),
            Err(_) => ("below the minimum", 0),
        };
        Err(format!("{} is {side} {}", quoted(cell.text).replace('"', ""), domain.label(bound)))
    }

    /// The number in units of the column's last decimal.
    fn units(&mut self, cell: Cell<'_>, decimals: u32) -> Result<i128, String> {
        let mark = if cell.double { Convention::Point } else { self.evidence.convention() };
        if let Some((digits, written)) = number::plain(cell.text, mark)
            && let Some(shift @ ..=number::PLAIN_DIGITS) = decimals.checked_sub(written)
        {
            return Ok(i128::from(digits) * i128::from(10i64.pow(shift)));
        }
        let mut value = self.value(cell, mark)?;
        if cell.double && value.decimals() > decimals {
            value = number::significant(value, number::EXCEL_DIGITS);
        }
        if self.column.round {
            return Ok(value.round(decimals));
        }
        value.exact(decimals).ok_or_else(|| {
            let text = quoted(cell.text);
            format!("{text} has more decimals than the schema's {decimals}, and round is not set")
        })
    }

    fn value(&mut self, cell: Cell<'_>, mark: Convention) -> Result<Decimal, String> {
        let Some(number) = number::parse(cell.text, mark) else {
            let truth = ["false", "true"].iter().position(|t| cell.text.eq_ignore_ascii_case(t));
            let truth = truth.ok_or_else(|| self.evidence.mismatch(cell.text))?;
            return Ok(Decimal::new(truth as i128, 0));
        };
        if let Some(currency) = number.currency {
            let earlier = *self.currency.get_or_insert(currency);
            if earlier != currency {
                return Err(format!(
                    "{} is not in {earlier}, as cells above are",
                    quoted(cell.text)
                ));
            }
        }
        self.saw_percent |= number.percent;
        Ok(number.value)
    }

    /// Days from the column's first date.
    fn days(&mut self, cell: Cell<'_>, first: Date, span: u64) -> Result<i64, String> {
        let written = date::parse(cell.text, self.evidence.convention(), first.year())
            .ok_or_else(|| self.evidence.mismatch(cell.text))?;
        let date = written.date;
        if written.short_year
            && let Ok(later) = Date::new(date.year() + 100, date.month(), date.day())
            && days_between(first, later).unsigned_abs() <= span
        {
            let (text, year) = (quoted(cell.text), date.year());
            return Err(format!(
                "{text} may be in {year} or {}; write the full year",
                later.year()
            ));
        }
        self.saw_time |= written.timed;
        self.saw_short_year |= written.short_year;
        Ok(days_between(first, date))
    }

    fn category(&mut self, cell: Cell<'_>, names: &[String]) -> Result<Option<u128>, String> {
        if let Some(&step) = self.steps.get(cell.text) {
            return Ok(Some(step));
        }
        let folded = fold(cell.text);
        // A data frame writes the code 2 as 2.0 once its column has a missing value.
        let code = folded.strip_suffix(".0").filter(|code| number::all_digits(code));
        let step = self.steps.get(&folded).or_else(|| self.steps.get(code?)).copied();
        match step {
            Some(step) if self.steps.len() < 2 * names.len() + REMEMBERED_SPELLINGS => {
                self.steps.insert(cell.text.to_owned(), step);
            }
            None if !cell.is_missing() => {
                let names = listed(names.iter().map(String::as_str));
                return Err(format!("{} is not one of {names}", quoted(cell.text)));
            }
            _ => {}
        }
        Ok(step)
    }

    /// What was done to cells that the user might not expect.
    pub fn notices(&self) -> impl Iterator<Item = String> {
        [
            (self.saw_percent, "percentages were read as fractions, so 12% is 0.12"),
            (self.saw_time, "times of day were dropped, and the dates kept as written"),
            (self.saw_short_year, "two-digit years were put in the century that the schema admits"),
        ]
        .into_iter()
        .filter(|(seen, _)| *seen)
        .map(move |(_, what)| format!("column {:?}: {what}", self.column.name))
    }
}

fn key(cell: Cell<'_>) -> Result<u128, String> {
    // Such keys would match each other, or nothing, without any sign of it.
    let lost_digits = if cell.double {
        cell.text.bytes().filter(u8::is_ascii_digit).count() > number::EXCEL_DIGITS
    } else {
        cell.text.contains("E+") && cell.text.replace(',', ".").parse::<Decimal>().is_ok()
    };
    if lost_digits {
        Err(format!("{} is a key that a spreadsheet has rounded", quoted(cell.text)))
    } else if cell.is_error() {
        Err(format!("{} is an error value", quoted(cell.text)))
    } else {
        Ok(key_hash(cell.text))
    }
}
