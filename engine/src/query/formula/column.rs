//! Finding the column that a name or an expression stands for.

use super::{
    arithmetic, bins,
    error::{Fault, quoted},
    sheet::Sheet,
    syntax::{Expression, Form, Value},
};
use crate::table::{Domain, Term};

/// The whole column that the expression names or derives. It is never a key.
pub(super) fn bind(expression: &Expression, sheet: &Sheet) -> Result<Term, Fault> {
    let at = expression.at;
    let column = match &expression.form {
        Form::Word(name) | Form::Bracketed(name) => return find(name, at, sheet),
        Form::Literal(_) | Form::List(_) | Form::Omitted => {
            return Err(
                quoted_name(expression, sheet).unwrap_or(expression.fault("expected a column"))
            );
        }
        _ => sheet.expression(&arithmetic::bind(expression, sheet)?, at)?,
    };
    Ok(sheet.term(column))
}

/// Like [`bind`], for a name that stands `at` characters into the text.
pub(super) fn find(name: &str, at: usize, sheet: &Sheet) -> Result<Term, Fault> {
    Ok(sheet.term(match sheet.definition(name) {
        Some((_, meaning)) => sheet.expression(meaning, at)?,
        None => sheet.stored(name, at)?,
    }))
}

/// Like [`bind`], with the bins of a `BIN` around it.
pub(super) fn term(expression: &Expression, sheet: &Sheet) -> Result<Term, Fault> {
    let Some((inner, edges)) = bins::call(expression)? else { return bind(expression, sheet) };
    let term = bind(inner, sheet)?;
    Ok(Term { bins: Some(bins::bind(edges, &term.source)?.0), ..term })
}

/// The fault of a constant that is spelled like a column.
pub(super) fn quoted_name(expression: &Expression, sheet: &Sheet) -> Option<Fault> {
    let Form::Literal(Value::Text(name) | Value::Number { written: name, .. }) = &expression.form
    else {
        return None;
    };
    let hint = format!("to name the column {}, put it in [...]", quoted(name));
    sheet.knows(name).then(|| expression.fault("expected a column").hint(hint))
}

/// What messages call the values of a domain.
pub(super) fn kind(domain: &Domain) -> &'static str {
    match domain {
        Domain::Number { .. } => "numbers",
        Domain::Date { .. } => "dates",
        Domain::Category(_) => "categories",
        Domain::Key => "keys",
    }
}
