//! The tree that the parser builds.

use jiff::civil::Date;

use super::error::Fault;
use crate::table::Decimal;

/// A node, and how many characters come before it in the text.
#[derive(Debug)]
pub(super) struct Expression {
    pub at: usize,
    pub form: Form,
    /// Its text, if it is a function's argument.
    pub written: String,
}

#[derive(Debug)]
pub(super) enum Form {
    /// A column's name, or `TRUE` or `FALSE`: only its place tells which.
    Word(String),
    /// A column's name that was written in `[...]`.
    Bracketed(String),
    Literal(Value),
    /// A function, named in upper case, and its arguments.
    Call(String, Vec<Expression>),
    /// An argument left out, as between two commas.
    Omitted,
    /// `{...}`, never empty.
    List(Vec<Expression>),
    /// Operands with signs of one rank between them, to be taken from the left.
    Chain(Box<Expression>, Vec<(char, Expression)>),
    Minus(Box<Expression>),
    Compare(Box<Expression>, Relation, Box<Expression>),
    In(Box<Expression>, Vec<Expression>),
    Not(Box<Expression>),
    And(Vec<Expression>),
    Or(Vec<Expression>),
}

/// What a constant holds.
#[derive(Clone, Debug)]
pub(super) enum Value {
    /// The spelling is kept because a category may be named `007` or `50%`.
    Number {
        value: Decimal,
        written: String,
    },
    Text(String),
    Date(Date),
    Flag(bool),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Relation {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Relation {
    /// The relation that says the same with its sides exchanged.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
            Self::Equal | Self::Unequal => self,
        }
    }
}

impl Expression {
    pub fn new(at: usize, form: Form) -> Self {
        Self { at, form, written: String::new() }
    }

    /// The arguments, if this is a call of `function`.
    pub fn call_of(&self, function: &str) -> Option<&[Self]> {
        match &self.form {
            Form::Call(name, arguments) if name == function => Some(arguments.as_slice()),
            _ => None,
        }
    }

    /// The items of a list, or else this alone.
    pub fn items(&self) -> &[Self] {
        if let Form::List(items) = &self.form { items } else { std::slice::from_ref(self) }
    }

    /// A fault located here.
    pub fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::new(self.at, cause)
    }

    /// The fault of a call with the wrong number of arguments.
    pub fn misused(&self, usage: &str) -> Fault {
        self.fault("wrong number of arguments").hint(format!("write {usage}"))
    }
}
