//! Conditions joined by `AND`, `OR` and `NOT`.
//!
//! Tests of one column against constants are merged, since each test costs traffic. That keeps
//! SQL's three values: such tests are all unknown in the same rows, and so is the merged one. For
//! the same reason a test that every step passes, or none, is kept and not replaced by a constant.

use std::collections::HashSet;

use super::{
    arithmetic::Kind,
    column, comparison,
    error::{Fault, quoted},
    sheet::Sheet,
    spelling::nearest,
    syntax::{Expression, Form},
};
use crate::table::{Condition, ranges};

#[derive(Clone, Copy)]
enum Connective {
    And,
    Or,
}

/// Whether the expression is written as a condition.
pub(super) fn is_condition(expression: &Expression) -> bool {
    match &expression.form {
        Form::Compare(..) | Form::In(..) | Form::Not(_) | Form::And(_) | Form::Or(_) => true,
        Form::Call(name, _) => matches!(name.as_str(), "ISBLANK" | "AND" | "OR"),
        _ => false,
    }
}

/// The condition that the expression states.
pub(super) fn bind(expression: &Expression, sheet: &Sheet) -> Result<Condition, Fault> {
    let no_condition =
        || expression.fault("expected a condition").hint("compare a column, as in age >= 18");
    match &expression.form {
        Form::Compare(left, relation, right) => comparison::compare(left, *relation, right, sheet),
        Form::In(subject, items) => comparison::membership(subject, items, sheet),
        Form::Not(inner) => bind(inner, sheet).map(negate),
        Form::And(parts) => connect(Connective::And, parts, sheet),
        Form::Or(parts) => connect(Connective::Or, parts, sheet),
        Form::Call(name, arguments) => match (name.as_str(), arguments.as_slice()) {
            ("ISBLANK", [subject]) => comparison::blank(subject, sheet),
            ("ISBLANK", _) => Err(expression.misused("ISBLANK(column)")),
            ("AND" | "OR", []) => Err(expression.misused(&format!("{name}(condition, condition)"))),
            ("AND", parts) => connect(Connective::And, parts, sheet),
            ("OR", parts) => connect(Connective::Or, parts, sheet),
            _ => {
                let cause = format!("expected a condition, not the function {}", quoted(name));
                Err(expression.fault(cause).suggest(nearest(name, ["ISBLANK", "AND", "OR", "NOT"])))
            }
        },
        Form::Word(name) | Form::Bracketed(name) => match sheet.definition(name) {
            Some((_, meaning)) if matches!(meaning.kind, Kind::Truth) => {
                Ok(sheet.term(sheet.expression(meaning, expression.at)?).within(Some(1..2)))
            }
            _ => column::bind(expression, sheet).and(Err(no_condition())),
        },
        Form::Literal(_) | Form::List(_) | Form::Omitted | Form::Chain(..) | Form::Minus(_) => {
            Err(no_condition())
        }
    }
}

fn negate(condition: Condition) -> Condition {
    match condition {
        Condition::Within { column, span, steps } => {
            Condition::Within { column, span, steps: ranges::complement(&steps, span) }
        }
        Condition::Not(inner) => *inner,
        other => Condition::Not(Box::new(other)),
    }
}

fn connect(
    connective: Connective,
    parts: &[Expression],
    sheet: &Sheet,
) -> Result<Condition, Fault> {
    let mut joined = Vec::new();
    for part in parts {
        match (connective, bind(part, sheet)?) {
            (Connective::And, Condition::And(inner)) | (Connective::Or, Condition::Or(inner)) => {
                for condition in inner {
                    absorb(connective, &mut joined, condition);
                }
            }
            (_, condition) => absorb(connective, &mut joined, condition),
        }
    }
    // A part that is repeated adds nothing.
    let mut seen = HashSet::new();
    let firsts: Vec<bool> = joined.iter().map(|part| seen.insert(part)).collect();
    let mut firsts = firsts.into_iter();
    joined.retain(|_| firsts.next() == Some(true));
    Ok(match connective {
        _ if joined.len() == 1 => joined.remove(0),
        Connective::And => Condition::And(joined),
        Connective::Or => Condition::Or(joined),
    })
}

/// Adds a condition to the others, merging it into an earlier test of the same column.
fn absorb(connective: Connective, joined: &mut Vec<Condition>, condition: Condition) {
    if let Condition::Within { column, span, steps } = &condition {
        for earlier in joined.iter_mut() {
            if let Condition::Within { column: other, steps: merged, .. } = earlier
                && *other == *column
            {
                *merged = match connective {
                    Connective::And => ranges::intersection(merged, steps, *span),
                    Connective::Or => ranges::union(merged.iter().chain(steps).cloned()),
                };
                return;
            }
        }
    }
    joined.push(condition);
}
