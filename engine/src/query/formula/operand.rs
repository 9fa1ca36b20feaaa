//! What stands where Excel has a range: columns, `FILTER`, `BIN` and `HSTACK`.

use super::{
    bins, column,
    error::{Fault, quoted},
    lexer, logic, parser,
    sheet::Sheet,
    syntax::{Expression, Form},
};
use crate::{
    limits,
    query::shortened_to,
    table::{Domain, Filter, Operand, Term},
};

/// The operands that a function takes. None takes a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Accept {
    /// A number column.
    Number,
    /// A number or date column.
    Ordered,
    /// A number or category column, or a `BIN`.
    Predictor,
    /// A number, date or category column, or a `BIN`.
    Any,
}

/// One operand of an accepted kind.
pub(super) fn single(
    expression: &Expression,
    accept: Accept,
    sheet: &Sheet,
) -> Result<Operand, Fault> {
    let operand = bind(expression, sheet)?;
    let expected = match (accept, operand.term.domain()) {
        (Accept::Any, _) | (_, Domain::Number { .. }) => None,
        (Accept::Ordered, Domain::Date { .. }) | (Accept::Predictor, Domain::Category(_)) => None,
        (Accept::Predictor, _) => Some("numbers or categories"),
        (Accept::Number, _) => Some("numbers"),
        (Accept::Ordered, _) => Some("numbers or dates"),
    };
    let Some(expected) = expected else {
        return Ok(operand);
    };
    let found = if operand.term.bins.is_some() {
        "BIN makes categories".to_owned()
    } else {
        format!("{} holds {}", quoted(&operand.name), column::kind(&operand.term.source))
    };
    Err(expression.fault(format!("expected {expected}")).hint(found))
}

/// One operand, or those of an `HSTACK`. A `FILTER` around a stack applies to each of them.
pub(super) fn stack(
    expression: &Expression,
    accept: Accept,
    sheet: &Sheet,
) -> Result<Vec<Operand>, Fault> {
    if let Some((inner, condition)) = filter_call(expression)? {
        let mut operands = stack(inner, accept, sheet)?;
        let condition = Filter::from(logic::bind(condition, sheet)?);
        for operand in &mut operands {
            operand.filters.push(condition.clone());
        }
        return Ok(operands);
    }
    let Some(parts) = expression.call_of("HSTACK") else {
        return Ok(vec![single(expression, accept, sheet)?]);
    };
    if parts.is_empty() {
        return Err(expression.misused("HSTACK(column, column)"));
    }
    let mut operands = Vec::new();
    for part in parts {
        operands.extend(stack(part, accept, sheet)?);
        if operands.len() > limits::MODEL_COLUMNS {
            return Err(
                part.fault(format!("more than {} columns in HSTACK", limits::MODEL_COLUMNS))
            );
        }
    }
    Ok(operands)
}

/// A term to group by. The whole text is first tried as a name, so that none needs brackets.
pub(super) fn group_term(text: &str, sheet: &Sheet) -> Result<Term, Fault> {
    lexer::check_length(text)?;
    if sheet.knows(text) {
        return column::find(text.trim(), 0, sheet);
    }
    let read = || parser::parse(text).and_then(|tree| Ok((bind(&tree, sheet)?, tree)));
    // Text with no more syntax than names have is most likely a misspelt name.
    let has_syntax = text.contains(['[', '=', '{', '*', '/', '+', '<', '>', ','])
        || text.contains(" - ")
        || text.contains('(') && !text.contains(" (");
    let (operand, tree) = read().map_err(|fault| match has_syntax {
        true => fault,
        false => sheet.stored(text.trim(), 0).err().unwrap_or(fault),
    })?;
    if !operand.filters.is_empty() {
        return Err(tree
            .fault("a group cannot use FILTER")
            .hint("give the job a condition instead"));
    }
    Ok(operand.term)
}

pub(super) fn bind(expression: &Expression, sheet: &Sheet) -> Result<Operand, Fault> {
    if let Some((inner, condition)) = filter_call(expression)? {
        let mut operand = bind(inner, sheet)?;
        operand.filters.push(logic::bind(condition, sheet)?.into());
        Ok(operand)
    } else if let Some((inner, edges)) = bins::call(expression)? {
        let mut operand = bind(inner, sheet)?;
        if operand.term.bins.is_some() {
            return Err(expression
                .fault("a BIN of a BIN")
                .hint("give one BIN the edges that you want"));
        }
        operand.term.bins = Some(bins::bind(edges, &operand.term.source)?.0);
        Ok(operand)
    } else {
        let term = column::bind(expression, sheet)?;
        Ok(Operand { name: name(expression, &term, sheet), term, filters: Vec::new() })
    }
}

/// What results call the column that an expression stands for.
pub(super) fn name(expression: &Expression, term: &Term, sheet: &Sheet) -> String {
    let defined = match &expression.form {
        Form::Word(name) | Form::Bracketed(name) => sheet.definition(name),
        _ => None,
    };
    match (defined, sheet.schema.columns().get(term.column)) {
        (Some((name, _)), _) => name.clone(),
        (None, Some(column)) => column.name.clone(),
        (None, None) => shortened_to(expression.written.trim(), limits::NAME_CHARS),
    }
}

/// What is filtered and by which condition, if the expression is a call of `FILTER`.
fn filter_call(expression: &Expression) -> Result<Option<(&Expression, &Expression)>, Fault> {
    match expression.call_of("FILTER") {
        Some([inner, condition]) => Ok(Some((inner, condition))),
        Some(_) => Err(expression.misused("FILTER(column, condition)")),
        None => Ok(None),
    }
}
