//! Formulas, conditions, group terms and definitions: from their text to descriptions of rows.
//!
//! The lexer and the parser know no schema and build one kind of tree for them all. The other
//! modules bind parts of that tree to a schema. Only the parser checks the depth of nesting, which
//! bounds every later recursion.

mod arithmetic;
mod bins;
mod call;
mod column;
mod comparison;
mod constant;
mod criteria;
mod error;
mod lexer;
mod logic;
mod operand;
mod parser;
mod sheet;
mod spelling;
mod syntax;
#[cfg(test)]
mod tests;

pub(crate) use arithmetic::is_row_function;
pub(crate) use call::Call;
pub(crate) use constant::Constant;
pub use error::FormulaError;
pub(crate) use operand::Accept;
pub(crate) use sheet::Sheet;
pub(crate) use spelling::nearest;

use crate::table::{Condition, Term};

/// Reads the condition that selects a job's rows.
pub(crate) fn condition(text: &str, sheet: &Sheet) -> Result<Condition, FormulaError> {
    parser::parse(text)
        .and_then(|tree| logic::bind(&tree, sheet))
        .map_err(|fault| fault.within(text))
}

/// Reads a term to group by: a column, which needs no brackets here, an expression, or `BIN(column, edges)`.
pub(crate) fn group_term(text: &str, sheet: &Sheet) -> Result<Term, FormulaError> {
    operand::group_term(text, sheet).map_err(|fault| fault.within(text))
}
