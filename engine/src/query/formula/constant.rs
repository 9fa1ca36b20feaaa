//! Constants, and where they fall among the steps of a domain.

use std::ops::Range;

use jiff::civil::Date;

use super::{
    error::{Fault, quoted},
    lexer::{calendar_date, date_fields},
    spelling::nearest,
    syntax::{Expression, Form, Value},
};
use crate::table::{Categories, Decimal, Domain, days_between};

/// A number, text, date or truth value, whose meaning depends on the column that it meets.
#[derive(Clone, Debug)]
pub(crate) struct Constant {
    at: usize,
    value: Value,
}

impl Constant {
    /// The constant that the expression is, or `None` if it is something else.
    pub(super) fn recognise(expression: &Expression) -> Result<Option<Self>, Fault> {
        let value = match &expression.form {
            Form::Literal(value) => Some(value.clone()),
            Form::Word(word) => truth_value(word),
            Form::Call(name, arguments) if name == "DATE" => {
                Some(date_call(expression, arguments)?)
            }
            Form::Call(name, arguments) if arguments.is_empty() => truth_value(name),
            _ => None,
        };
        Ok(value.map(|value| Self { at: expression.at, value }))
    }

    /// Like [`Self::recognise`], where nothing else will do. `expected` names what is wanted.
    pub(super) fn bind(expression: &Expression, expected: &str) -> Result<Self, Fault> {
        Self::recognise(expression)?.ok_or_else(|| expression.fault(format!("expected {expected}")))
    }

    pub(super) fn number(&self) -> Result<Decimal, Fault> {
        let fault = || Fault::new(self.at, "expected a number");
        match &self.value {
            Value::Number { value, .. } => Ok(*value),
            Value::Text(text) if text.trim().parse::<Decimal>().is_ok() => {
                Err(fault().hint("leave out the quotes"))
            }
            _ => Err(fault()),
        }
    }

    pub(super) fn flag(&self) -> Result<bool, Fault> {
        match &self.value {
            Value::Flag(flag) => Ok(*flag),
            Value::Number { value, .. } => Ok(*value != Decimal::new(0, 0)),
            _ => Err(Fault::new(self.at, "expected TRUE or FALSE")),
        }
    }

    pub(super) fn date(&self) -> Result<Date, Fault> {
        let fault = || {
            Fault::new(self.at, "expected a date").hint("write \"2024-01-31\" or DATE(2024, 1, 31)")
        };
        match &self.value {
            Value::Date(date) => Ok(*date),
            Value::Text(text) => {
                let (year, month, day) = date_fields(text.trim()).ok_or_else(fault)?;
                calendar_date(year, month, day).ok_or_else(|| Fault::new(self.at, "no such date"))
            }
            _ => Err(fault()),
        }
    }

    /// The steps that equal this constant: one or none. Either way `start` steps lie below the
    /// constant and `end` steps at or below it, which settles every comparison.
    pub(super) fn place(&self, domain: &Domain) -> Result<Range<u64>, Fault> {
        let (ceiling, floor) = match domain {
            Domain::Number { min, decimals, .. } => {
                let number = self.number()?;
                let step = |units: i128| units.saturating_sub(*min);
                (step(number.ceil(*decimals)), step(number.floor(*decimals)))
            }
            Domain::Date { first, .. } => {
                let step = i128::from(days_between(*first, self.date()?));
                (step, step)
            }
            Domain::Category(names) => {
                let step = self.category(names).ok_or_else(|| self.unknown_category(names))?;
                (step as i128, step as i128)
            }
            Domain::Key => return Err(Fault::new(self.at, "a key is for joins only")),
        };
        let count = |steps: i128| steps.clamp(0, i128::from(domain.span()) + 1) as u64;
        Ok(count(ceiling)..count(floor.saturating_add(1)))
    }

    /// The step that equals this constant, if there is one.
    pub(super) fn step(&self, domain: &Domain) -> Result<Option<u64>, Fault> {
        match domain {
            Domain::Category(names) => Ok(self.category(names).map(|step| step as u64)),
            _ => self.place(domain).map(|place| (!place.is_empty()).then_some(place.start)),
        }
    }

    fn spelling(&self) -> String {
        match &self.value {
            Value::Number { written, .. } | Value::Text(written) => written.clone(),
            Value::Date(date) => date.to_string(),
            Value::Flag(flag) => flag.to_string(),
        }
    }

    /// The category spelled like this constant or, failing that, the only one equal to its number.
    fn category(&self, names: &Categories) -> Option<usize> {
        names.find(&self.spelling()).or_else(|| names.find_number(self.number().ok()?))
    }

    fn unknown_category(&self, names: &[String]) -> Fault {
        let spelling = self.spelling();
        let fault = Fault::new(self.at, format!("unknown category {}", quoted(&spelling)));
        if spelling.trim().is_empty() {
            return fault.hint("ISBLANK(x) finds missing values");
        }
        let examples: Vec<_> = names.iter().take(5).map(|name| quoted(name)).collect();
        fault
            .hint(format!("the column's values include {}", examples.join(", ")))
            .suggest(nearest(&spelling, names.iter().map(String::as_str)))
    }
}

fn truth_value(word: &str) -> Option<Value> {
    word.to_ascii_lowercase().parse().ok().map(Value::Flag)
}

/// Unlike Excel's `DATE`, this does not roll a 13th month or a 32nd day over: it is a likely slip.
fn date_call(call: &Expression, arguments: &[Expression]) -> Result<Value, Fault> {
    let [year, month, day] = arguments else {
        return Err(call.misused("DATE(year, month, day)"));
    };
    let whole = |field: &Expression| -> Result<i128, Fault> {
        let number = Constant::bind(field, "a whole number")?.number()?;
        number.exact(0).ok_or_else(|| field.fault("expected a whole number"))
    };
    let date = calendar_date(whole(year)?, whole(month)?, whole(day)?);
    date.map(Value::Date).ok_or_else(|| call.fault("no such date"))
}
