//! The criteria of Excel's `COUNTIF` family, such as `">=65"`, `"female"` and `"stage*"`.

use super::{
    comparison::with_constant,
    constant::Constant,
    error::Fault,
    lexer::RELATIONS,
    sheet::Sheet,
    syntax::{Expression, Form, Relation, Value},
};
use crate::table::{Condition, Decimal, Domain, Term, fold};

/// The rows in which `subject` meets a criterion. As in Excel, a missing cell is unequal to any value,
/// and an empty criterion finds the missing cells.
pub(super) fn bind(
    subject: &Term,
    criterion: &Expression,
    sheet: &Sheet,
) -> Result<Condition, Fault> {
    let expected = "a criterion such as \">=65\" or \"female\"";
    let Form::Literal(Value::Text(text)) = &criterion.form else {
        return with_constant(subject, Relation::Equal, &Constant::bind(criterion, expected)?);
    };
    let names = if let Domain::Category(names) = subject.domain() { Some(names) } else { None };
    // A category may be named like a comparison, as a bin is.
    let is_name = names.is_some_and(|names| names.find(text).is_some());
    let prefixed = RELATIONS
        .iter()
        .find_map(|(sign, relation)| Some((*relation, text.trim().strip_prefix(sign)?)));
    let (relation, text) = prefixed.filter(|_| !is_name).unwrap_or((Relation::Equal, text));
    let (text, blank) = (text.trim(), Condition::Blank(subject.column));
    let is_equality = matches!(relation, Relation::Equal | Relation::Unequal);
    let equal = match names {
        _ if is_equality && text.is_empty() => blank.clone(),
        Some(names)
            if is_equality && text.contains(['*', '?', '~']) && names.find(text).is_none() =>
        {
            let pairs = names.iter().map(|name| 4 + name.len()).sum::<usize>() * text.len();
            sheet.spend(pairs / 32, criterion.at)?;
            let pattern = fold(text);
            let matching =
                (0..).zip(names.iter()).filter(|(_, name)| is_like(&fold(name), &pattern));
            subject.within(matching.map(|(step, _)| step..step + 1))
        }
        _ => {
            let value = match (names, text.strip_suffix('%').unwrap_or(text).parse::<Decimal>()) {
                (None, Ok(value)) if text.ends_with('%') => {
                    Value::Number { value: value.times_power_of_ten(-2), written: text.into() }
                }
                (_, Ok(value)) if !text.ends_with('%') => {
                    Value::Number { value, written: text.into() }
                }
                _ => Value::Text(text.into()),
            };
            let constant =
                Constant::bind(&Expression::new(criterion.at, Form::Literal(value)), expected)?;
            with_constant(subject, if is_equality { Relation::Equal } else { relation }, &constant)?
        }
    };
    Ok(match relation {
        Relation::Unequal if text.is_empty() => Condition::Not(equal.into()),
        Relation::Unequal => Condition::Or(vec![Condition::Not(equal.into()), blank]),
        _ => equal,
    })
}

/// `*` is any text, `?` any character, and `~` takes the next character as it is.
fn is_like(name: &str, pattern: &str) -> bool {
    let name: Vec<char> = name.chars().collect();
    // Whether the pattern so far matches each length of the name's start.
    let mut matched: Vec<bool> = (0..=name.len()).map(|length| length == 0).collect();
    let mut pattern = pattern.chars();
    while let Some(next) = pattern.next() {
        if next == '*' {
            (1..matched.len()).for_each(|length| matched[length] |= matched[length - 1]);
            continue;
        }
        let wanted = if next == '~' {
            pattern.next().or(Some(next))
        } else {
            Some(next).filter(|&c| c != '?')
        };
        let longer = name
            .iter()
            .zip(&matched)
            .map(|(&c, &before)| before && wanted.is_none_or(|wanted| wanted == c));
        matched = [false].into_iter().chain(longer).collect();
    }
    matched[name.len()]
}
