//! A formula's outermost function, whose arguments its definition reads one by one.

use std::{collections::VecDeque, ops::Range};

use super::{
    Constant, Sheet,
    arithmetic::{self, Kind},
    bins::{self, OutputRow},
    criteria,
    error::{Fault, FormulaError},
    logic,
    operand::{self, Accept},
    parser,
    syntax::{Expression, Form},
};
use crate::{
    limits,
    table::{Bins, Condition, Decimal, Domain, Filter, Operand, Term},
};

/// A call whose syntax is sound, and whose arguments are consumed from left to right.
pub(crate) struct Call<'a> {
    text: &'a str,
    sheet: &'a Sheet<'a>,
    name: String,
    name_at: usize,
    /// Those not yet consumed.
    arguments: VecDeque<Expression>,
}

impl<'a> Call<'a> {
    /// Parses a formula. Whether its function exists is for the caller to say.
    pub fn parse(text: &'a str, sheet: &'a Sheet<'a>) -> Result<Self, FormulaError> {
        let Expression { at, form, .. } =
            parser::parse(text).map_err(|fault| fault.within(text))?;
        let Form::Call(name, arguments) = form else {
            let fault = Fault::new(at, "expected one function call");
            return Err(fault.hint("a formula looks like MEDIAN(age)").within(text));
        };
        Ok(Self { text, sheet, name, name_at: at, arguments: arguments.into() })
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

    /// A column or an expression, within any `FILTER`s and at most one `BIN`.
    pub fn operand(&mut self, accept: Accept) -> Result<Operand, FormulaError> {
        let sheet = self.sheet;
        self.consume("a column", |argument| operand::single(argument, accept, sheet))
    }

    /// One operand, or several in `HSTACK`.
    pub fn operands(&mut self, accept: Accept) -> Result<Vec<Operand>, FormulaError> {
        let sheet = self.sheet;
        self.consume("a column", |argument| operand::stack(argument, accept, sheet))
    }

    /// A 0/1 column for each value of a category but its first, or a number column as it is.
    pub fn columns_of(&self, predictors: &[Operand]) -> Result<Vec<Operand>, FormulaError> {
        let count = |x: &Operand| {
            if let Domain::Category(names) = x.term.domain() { names.len() - 1 } else { 1 }
        };
        let (count, limit) = (predictors.iter().map(count).sum::<usize>(), limits::MODEL_COLUMNS);
        if !(1..=limit).contains(&count) {
            return Err(self.name_error(format!(
                "a model has 1 to {limit} columns, not {count}; a category takes one for each value but its first"
            )));
        }
        let mut columns = Vec::new();
        for x in predictors {
            let Domain::Category(names) = x.term.domain() else {
                columns.push(x.clone());
                continue;
            };
            for (step, name) in (0..).zip(names.iter()).skip(1) {
                columns.push(self.indicator(
                    Some(x.term.within(Some(step..step + 1))),
                    format!("{}={name}", x.name),
                )?);
            }
        }
        Ok(columns)
    }

    /// A column that is 1 where a condition is true, and 0 in every other row but a join's padding.
    /// With no condition it is always 1.
    pub fn indicator(
        &self,
        condition: Option<Condition>,
        name: String,
    ) -> Result<Operand, FormulaError> {
        self.sheet
            .indicator(condition.map(Filter::from), name, self.name_at)
            .map_err(|fault| fault.within(self.text))
    }

    /// A column of a term's steps without their lowest bits.
    pub fn coarse(&self, term: &Term, shift: u32) -> Result<Term, FormulaError> {
        let (sheet, at) = (self.sheet, self.name_at);
        let real = sheet.build(at, |program| Ok(program.coarse(term, shift)));
        let column =
            real.and_then(|real| sheet.column(&arithmetic::Quantity::new(real, Kind::Number), at));
        column.map(|column| sheet.term(column)).map_err(|fault| fault.within(self.text))
    }

    /// A condition as 1 or 0, or a number column. Also the condition, if it is written as one.
    pub fn outcome(&mut self) -> Result<(Operand, Option<Filter>), FormulaError> {
        let sheet = self.sheet;
        self.consume("a condition or a 0/1 column", |argument| {
            if !logic::is_condition(argument) {
                let hint = "write a condition, as in status = \"dead\"";
                let operand = operand::bind(argument, sheet)?;
                return match operand.term.domain() {
                    Domain::Number { .. } => Ok((operand, None)),
                    _ => Err(argument.fault("expected a condition or a 0/1 column").hint(hint)),
                };
            }
            let filter = Filter::from(logic::bind(argument, sheet)?);
            let real = sheet.build(argument.at, |program| Ok(program.condition(&filter)))?;
            let term = sheet
                .term(sheet.column(&arithmetic::Quantity::new(real, Kind::Truth), argument.at)?);
            let name = operand::name(argument, &term, sheet);
            Ok((Operand { term, name, filters: Vec::new() }, Some(filter)))
        })
    }

    /// The rows of a `range` that meet a criterion such as `">=65"`.
    pub fn criterion(&mut self, range: &Operand) -> Result<Filter, FormulaError> {
        let sheet = self.sheet;
        self.consume("a criterion", |argument| {
            criteria::bind(&range.term, argument, sheet).map(Filter::from)
        })
    }

    /// The product of all the arguments that are left.
    pub fn product(&mut self) -> Result<Operand, FormulaError> {
        if self.arguments.len() < 2 {
            return self.operand(Accept::Number);
        }
        let (factors, sheet) = (Vec::from_iter(self.arguments.drain(..)), self.sheet);
        let column = arithmetic::product(&factors, sheet)
            .and_then(|product| sheet.expression(&product, factors[0].at));
        let term = sheet.term(column.map_err(|fault| fault.within(self.text))?);
        Ok(Operand { term, name: self.name.clone(), filters: Vec::new() })
    }

    /// Times, in the order given: each one's label, and the steps of a domain that equal it.
    pub fn times(&mut self, domain: &Domain) -> Result<Vec<(String, Range<u64>)>, FormulaError> {
        self.consume("a list of times", |argument| {
            let time = |item| {
                let constant = Constant::bind(item, "constant times, as in {365, 730}")?;
                Ok((constant.number()?.to_string(), constant.place(domain)?))
            };
            argument.items().iter().map(time).collect()
        })
    }

    /// A number, which may have a sign or be a percentage.
    pub fn number(&mut self) -> Result<Decimal, FormulaError> {
        let expected = "a number";
        self.consume(expected, |argument| Constant::bind(argument, expected)?.number())
    }

    /// A truth value, or a number, which is true unless it is 0.
    pub fn flag(&mut self) -> Result<bool, FormulaError> {
        let expected = "TRUE or FALSE";
        let several =
            |fault: Fault| fault.hint("several predictors go together, as in HSTACK(age, sex)");
        self.consume(expected, |argument| {
            Constant::bind(argument, expected).map_err(several)?.flag()
        })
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
    pub fn finish(&self) -> Result<(), FormulaError> {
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
