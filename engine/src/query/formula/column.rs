//! Finding the column that a name stands for.

use super::{
    error::{Fault, quoted},
    spelling::nearest,
    syntax::{Expression, Form, Value},
};
use crate::table::{Domain, Schema};

/// The index of the column that the expression names. It is never a key.
pub(super) fn bind(expression: &Expression, schema: &Schema) -> Result<usize, Fault> {
    let fault = || expression.fault("expected a column");
    match &expression.form {
        Form::Word(name) | Form::Bracketed(name) => find(name, expression.at, schema),
        Form::Literal(Value::Text(name) | Value::Number { written: name, .. })
            if schema.find(name).is_some() =>
        {
            Err(fault().hint(format!("to name the column {}, put it in [...]", quoted(name))))
        }
        Form::Call(name, _) => {
            let cause = format!("expected a column, not the function {}", quoted(name));
            let meant =
                nearest(name, ["FILTER", "BIN", "HSTACK"]).filter(|meant| *meant != name.as_str());
            Err(expression.fault(cause).suggest(meant))
        }
        _ => Err(fault()),
    }
}

/// Like [`bind`], for a name that stands `at` characters into the text.
pub(super) fn find(name: &str, at: usize, schema: &Schema) -> Result<usize, Fault> {
    let Some(index) = schema.find(name) else {
        let names = schema.columns().iter().map(|column| column.name.as_str());
        let fault = Fault::new(at, format!("unknown column {}", quoted(name)));
        return Err(fault.suggest(nearest(name, names)));
    };
    if matches!(schema.columns()[index].domain, Domain::Key) {
        let fault = Fault::new(at, format!("the key {} cannot be read", quoted(name)));
        return Err(fault.hint("a key is for joins only"));
    }
    Ok(index)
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
