//! A dataset's columns, checked.

use std::collections::HashSet;

use jiff::civil::Date;
use unicode_normalization::UnicodeNormalization;

use super::{Categories, Decimal, Domain, KeyRule, days_between, fold};
use crate::limits;

/// A column as users write it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ColumnSpec {
    pub name: String,
    /// `number`, `category`, `date`, or `key` or the [kind](KeyRule::kind) of another rule for keys.
    pub kind: String,
    /// Empty if not given, like `max`.
    pub min: String,
    pub max: String,
    pub decimals: u32,
    pub round: bool,
    pub required: bool,
    pub values: Vec<String>,
}

/// A checked column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    /// In NFC, without outer spaces.
    pub name: String,
    pub domain: Domain,
    /// Whether a number with too many decimals is rounded instead of refused.
    pub round: bool,
    /// Whether a missing value is refused.
    pub required: bool,
}

/// The public description of a table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schema {
    columns: Vec<Column>,
    names: Categories,
    /// For each column. It means nothing but for a key.
    rules: Vec<KeyRule>,
}

/// What is wrong with a schema.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SchemaError(pub(super) String);

impl Schema {
    /// Checks the columns.
    pub fn new(specs: &[ColumnSpec]) -> Result<Self, SchemaError> {
        if !(1..=limits::COLUMNS).contains(&specs.len()) {
            let (limit, given) = (limits::COLUMNS, specs.len());
            return Err(SchemaError(format!("a schema has 1 to {limit} columns, not {given}")));
        }
        let mut names = HashSet::new();
        let check = |(index, spec): (usize, &ColumnSpec)| {
            let name = clean_name(&spec.name).map_err(|cause| {
                SchemaError(format!("the name of column {} {cause}", index + 1))
            })?;
            let fault = |cause: String| SchemaError(format!("column {name:?}: {cause}"));
            if !names.insert(fold(&name)) {
                return Err(fault("another column has this name, letter case aside".into()));
            }
            let domain = spec.domain().map_err(fault)?;
            Ok(Column { name, domain, round: spec.round, required: spec.required })
        };
        let columns: Vec<Column> = specs.iter().enumerate().map(check).collect::<Result<_, _>>()?;
        Ok(Self {
            names: Vec::from_iter(columns.iter().map(|column| column.name.clone())).into(),
            rules: specs
                .iter()
                .map(|spec| KeyRule::of_kind(&spec.kind).unwrap_or_default())
                .collect(),
            columns,
        })
    }

    /// The columns, in order.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The canonical way to write the columns.
    pub fn specs(&self) -> Vec<ColumnSpec> {
        let spec = |(column, rule): (&Column, &KeyRule)| match column.domain {
            Domain::Key => ColumnSpec { kind: rule.kind().into(), ..column.spec() },
            _ => column.spec(),
        };
        self.columns.iter().zip(&self.rules).map(spec).collect()
    }

    /// How the key column with this index is compared.
    pub fn key_rule(&self, column: usize) -> KeyRule {
        self.rules.get(column).copied().unwrap_or_default()
    }

    /// The same for a dataset that release 0.1.0 created, whose text keys are [`KeyRule::Verbatim`].
    pub fn with_verbatim_keys(mut self) -> Self {
        self.rules
            .iter_mut()
            .filter(|rule| **rule == KeyRule::Text)
            .for_each(|rule| *rule = KeyRule::Verbatim);
        self
    }

    /// The index of the column with this name, compared under [`fold`].
    pub fn find(&self, name: &str) -> Option<usize> {
        self.names.find(name)
    }
}

impl Column {
    /// The canonical way to write this column, but for a key's rule, which [`Schema::specs`] has.
    pub fn spec(&self) -> ColumnSpec {
        let bounded = |kind: &str| ColumnSpec {
            kind: kind.into(),
            min: self.domain.label(0),
            max: self.domain.label(self.domain.span()),
            ..ColumnSpec::default()
        };
        let typed = match &self.domain {
            Domain::Number { decimals, .. } => {
                ColumnSpec { decimals: *decimals, ..bounded("number") }
            }
            Domain::Date { .. } => bounded("date"),
            Domain::Category(values) => ColumnSpec {
                kind: "category".into(),
                values: values.to_vec(),
                ..ColumnSpec::default()
            },
            Domain::Key => ColumnSpec { kind: "key".into(), ..ColumnSpec::default() },
        };
        ColumnSpec { name: self.name.clone(), round: self.round, required: self.required, ..typed }
    }
}

impl ColumnSpec {
    fn domain(&self) -> Result<Domain, String> {
        let kind = self.kind.as_str();
        let domain =
            match kind {
                "number" => self.number()?,
                "date" => self.date()?,
                "category" => self.category()?,
                _ if KeyRule::of_kind(kind).is_some() => Domain::Key,
                _ if kind.ends_with(" key") => {
                    return Err("match must be text, integer or alphanumeric".into());
                }
                _ if kind.contains(' ') => return Err(
                    "its type must be number, category, date or key, and only a key takes match"
                        .into(),
                ),
                _ => return Err("its type must be number, category, date or key".into()),
            };
        let bounded = matches!(kind, "number" | "date");
        let misplaced = [
            ("min or max", !bounded && self.min.len() + self.max.len() > 0),
            ("decimals or round", kind != "number" && (self.decimals != 0 || self.round)),
            ("values", kind != "category" && !self.values.is_empty()),
        ];
        match misplaced.iter().find(|(_, given)| *given) {
            Some((setting, _)) => {
                Err(format!("a {} takes no {setting}", kind.rsplit(' ').next().unwrap_or(kind)))
            }
            None => Ok(domain),
        }
    }

    fn number(&self) -> Result<Domain, String> {
        let decimals = self.decimals;
        if decimals > limits::DECIMALS {
            return Err(format!("decimals is at most {}", limits::DECIMALS));
        }
        let bound = |which: &str, text: &str| {
            let number: Decimal = text
                .trim()
                .parse()
                .map_err(|_| format!("a number needs a {which}, such as 0 or 99.5"))?;
            let units = number.exact(decimals).ok_or(format!(
                "{which} {number} has more than {decimals} decimals; raise decimals"
            ))?;
            if units.unsigned_abs() >= 10u128.pow(limits::DIGITS) {
                return Err(format!(
                    "{which} has more than {} digits, decimals included",
                    limits::DIGITS
                ));
            }
            Ok(units)
        };
        let (min, max) = (bound("min", &self.min)?, bound("max", &self.max)?);
        match u64::try_from(max - min) {
            Ok(span) if span <= limits::SPAN => Ok(Domain::Number { min, span, decimals }),
            _ if max < min => Err("min is above max".into()),
            _ => Err("it spans more than 2^63 steps; narrow its bounds or lower decimals".into()),
        }
    }

    fn date(&self) -> Result<Domain, String> {
        let bound = |which: &str, text: &str| {
            Date::strptime("%Y-%m-%d", text.trim())
                .ok()
                .filter(|date| date.year() >= 1)
                .ok_or(format!("a date needs a {which}, such as \"2000-01-31\""))
        };
        let (first, last) = (bound("min", &self.min)?, bound("max", &self.max)?);
        let span = u64::try_from(days_between(first, last)).map_err(|_| "min is after max")?;
        Ok(Domain::Date { first, span })
    }

    fn category(&self) -> Result<Domain, String> {
        if !(1..=limits::DOMAIN).contains(&self.values.len()) {
            return Err(format!("a category needs 1 to {} values", limits::DOMAIN));
        }
        let mut seen = HashSet::new();
        let check = |value: &String| {
            let value = clean_name(value).map_err(|cause| format!("a value {cause}"))?;
            if !seen.insert(fold(&value)) {
                return Err(format!("the value {value:?} is listed twice, letter case aside"));
            }
            Ok(value)
        };
        self.values
            .iter()
            .map(check)
            .collect::<Result<Vec<_>, _>>()
            .map(|names| Domain::Category(names.into()))
    }
}

pub(crate) fn clean_name(text: &str) -> Result<String, String> {
    let name: String = text.trim().nfc().collect();
    if name.is_empty() {
        Err("is empty".into())
    } else if name.chars().count() > limits::NAME_CHARS {
        Err(format!("is longer than {} characters", limits::NAME_CHARS))
    } else if name.chars().any(|c| c.is_control() && !matches!(c, '\n' | '\r' | '\t')) {
        Err("holds a control character".into())
    } else {
        Ok(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(min: &str, max: &str, decimals: u32) -> ColumnSpec {
        let (name, kind) = ("x".into(), "number".into());
        ColumnSpec { name, kind, min: min.into(), max: max.into(), decimals, ..Default::default() }
    }

    #[test]
    fn a_canonical_spec_gives_the_same_column() {
        let date = ColumnSpec {
            name: " A\u{301} ".into(),
            kind: "date".into(),
            ..number("2000-01-01", "2039-12-31", 0)
        };
        let schema = Schema::new(&[number("-1.50", "1e3", 2), date]).unwrap();
        let specs: Vec<_> = schema.columns().iter().map(Column::spec).collect();
        assert_eq!(Schema::new(&specs).unwrap(), schema);
        assert_eq!(
            schema.columns()[0].domain,
            Domain::Number { min: -150, span: 100_150, decimals: 2 }
        );
        assert_eq!(schema.find("á"), Some(1));
    }

    #[test]
    fn faults_are_named() {
        let fault = |specs: &[ColumnSpec]| Schema::new(specs).unwrap_err().to_string();
        assert!(fault(&[number("0", "9223372036854775809", 0)]).contains("2^63"));
        assert!(fault(&[number("1", "0", 0)]).contains("above max"));
        assert!(fault(&[number("0.5", "1", 0)]).contains("decimals"));
        assert!(fault(&[number("", "1", 0)]).contains("needs a min"));
        assert!(fault(&[number("0", "1", 0), number("0", "1", 0)]).contains("another column"));
        assert!(Schema::new(&[number("0", "9223372036854775808", 0)]).is_ok());
    }
}
