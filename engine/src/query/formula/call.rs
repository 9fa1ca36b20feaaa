//! A formula's outermost function, whose arguments its definition reads one by one.

use std::collections::VecDeque;

use super::{
    Constant,
    bins::{self, OutputRow},
    error::{Fault, FormulaError},
    operand::{self, Accept},
    parser,
    syntax::{Expression, Form},
};
use crate::table::{Bins, Decimal, Domain, Operand, Schema};

/// A call whose syntax is sound, and whose arguments are consumed from left to right.
#[derive(Debug)]
pub(crate) struct Call<'a> {
    text: &'a str,
    schema: &'a Schema,
    name: String,
    name_at: usize,
    /// Those not yet consumed.
    arguments: VecDeque<Expression>,
}

impl<'a> Call<'a> {
    /// Parses a formula. Whether its function exists is for the caller to say.
    pub fn parse(text: &'a str, schema: &'a Schema) -> Result<Self, FormulaError> {
        let Expression { at, form } = parser::parse(text).map_err(|fault| fault.within(text))?;
        let Form::Call(name, arguments) = form else {
            let fault = Fault::new(at, "expected one function call");
            return Err(fault.hint("a formula looks like MEDIAN(age)").within(text));
        };
        Ok(Self { text, schema, name, name_at: at, arguments: arguments.into() })
    }

    /// The function's name, in upper case.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// An error at the function's name. In `"cause; hint"`, the position goes before the hint.
    pub fn name_error(&self, message: impl Into<String>) -> FormulaError {
        self.error_at(self.name_at, &message.into())
    }

    /// Whether the next argument is present. An empty one is consumed, and is not.
    pub fn has_more(&mut self) -> bool {
        match self.arguments.front() {
            Some(Expression { form: Form::Omitted, .. }) => {
                self.arguments.pop_front();
                false
            }
            Some(_) => true,
            None => false,
        }
    }

    /// A column, within any `FILTER`s and at most one `BIN`.
    pub fn operand(&mut self, accept: Accept) -> Result<Operand, FormulaError> {
        let schema = self.schema;
        self.consume("a column", |argument| operand::single(argument, accept, schema))
    }

    /// One operand, or several in `HSTACK`.
    pub fn operands(&mut self, accept: Accept) -> Result<Vec<Operand>, FormulaError> {
        let schema = self.schema;
        self.consume("a column", |argument| operand::stack(argument, accept, schema))
    }

    /// A number, which may have a sign or be a percentage.
    pub fn number(&mut self) -> Result<Decimal, FormulaError> {
        let expected = "a number";
        self.consume(expected, |argument| Constant::bind(argument, expected)?.number())
    }

    /// A truth value, or a number, which is true unless it is 0.
    pub fn flag(&mut self) -> Result<bool, FormulaError> {
        let expected = "TRUE or FALSE";
        self.consume(expected, |argument| Constant::bind(argument, expected)?.flag())
    }

    /// Any constant, for [`Self::step_of`] once its column is known.
    pub fn constant(&mut self) -> Result<Constant, FormulaError> {
        let expected = "a constant";
        self.consume(expected, |argument| Constant::bind(argument, expected))
    }

    /// The step of the domain that equals the constant, if any does.
    pub fn step_of(&self, value: &Constant, domain: &Domain) -> Result<Option<u64>, FormulaError> {
        value.step(domain).map_err(|fault| fault.within(self.text))
    }

    /// Edges on a number or date domain: their bins, and `FREQUENCY`'s rows. Those follow the order
    /// given and end with the bin above every edge. Each has a label and, unless its edge is a
    /// repeat, the category that it counts.
    pub fn bins(&mut self, domain: &Domain) -> Result<(Bins, Vec<OutputRow>), FormulaError> {
        self.consume("a list of edges", |argument| bins::bind(argument, domain))
    }

    /// Refuses arguments that are left over.
    pub fn finish(self) -> Result<(), FormulaError> {
        match self.arguments.front() {
            Some(surplus) => Err(surplus
                .fault(format!("too many arguments for {}", self.name))
                .within(self.text)),
            None => Ok(()),
        }
    }

    fn consume<T>(
        &mut self,
        expected: &str,
        bind: impl FnOnce(&Expression) -> Result<T, Fault>,
    ) -> Result<T, FormulaError> {
        let Some(argument) = self.arguments.pop_front() else {
            let closing_bracket = self.text.trim_end().chars().count().saturating_sub(1);
            let fault = Fault::new(closing_bracket, format!("too few arguments for {}", self.name));
            return Err(fault.hint(format!("expected {expected}")).within(self.text));
        };
        bind(&argument).map_err(|fault| fault.within(self.text))
    }

    fn error_at(&self, at: usize, message: &str) -> FormulaError {
        let fault = match message.split_once("; ") {
            Some((cause, hint)) => Fault::new(at, cause).hint(hint),
            None => Fault::new(at, message),
        };
        fault.within(self.text)
    }
}
