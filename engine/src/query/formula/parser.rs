//! Recursive descent from tokens to a tree.
//!
//! ```text
//! disjunction = conjunction { OR conjunction }
//! conjunction = negation { AND negation }
//! negation    = NOT negation | comparison
//! comparison  = sum [ relation sum | [NOT] IN list ]
//! sum         = product { ("+" | "-") product }
//! product     = power { ("*" | "/") power }
//! power       = signed { "^" signed }
//! signed      = ("+" | "-") signed | primary
//! primary     = name | literal | word "(" arguments ")" | "{" items "}" | "(" disjunction ")"
//! ```
//!
//! As in Excel, a sign binds tighter than `^`, and `^` goes from the left.

use super::{
    error::Fault,
    lexer::{self, Token},
    syntax::{Expression, Form, Relation, Value},
};
use crate::{limits, table::Decimal};

/// Parses all of `text`, which may start with `=`.
pub(super) fn parse(text: &str) -> Result<Expression, Fault> {
    let mut parser = Parser::new(text)?;
    parser.next = usize::from(parser.peek(0) == &Token::Relation(Relation::Equal));
    parser.rest()
}

/// Parses `name = expression`.
pub(super) fn definition(text: &str) -> Result<(String, Expression), Fault> {
    let mut parser = Parser::new(text)?;
    let (Token::Word(name) | Token::Bracketed(name), Token::Relation(Relation::Equal)) =
        (parser.peek(0).clone(), parser.peek(1))
    else {
        return Err(
            Fault::new(parser.at(), "expected a name and =").hint("write stay = left - admitted")
        );
    };
    parser.next = 2;
    Ok((name, parser.rest()?))
}

struct Parser {
    text: Vec<char>,
    /// Never empty: the last is [`Token::End`], which stands for all that lie beyond it too.
    tokens: Vec<(usize, Token)>,
    next: usize,
    depth: usize,
}

impl Parser {
    fn new(text: &str) -> Result<Self, Fault> {
        Ok(Self { tokens: lexer::tokens(text)?, text: text.chars().collect(), next: 0, depth: 0 })
    }

    fn rest(mut self) -> Result<Expression, Fault> {
        let tree = self.disjunction()?;
        match self.peek(0) {
            Token::End => Ok(tree),
            _ => Err(self.unexpected("the end")),
        }
    }

    fn located(&self, ahead: usize) -> &(usize, Token) {
        &self.tokens[(self.next + ahead).min(self.tokens.len() - 1)]
    }

    fn peek(&self, ahead: usize) -> &Token {
        &self.located(ahead).1
    }

    fn at(&self) -> usize {
        self.located(0).0
    }

    fn sees_word(&self, ahead: usize, keyword: &str) -> bool {
        matches!(self.peek(ahead), Token::Word(word) if word.eq_ignore_ascii_case(keyword))
    }

    fn take_word(&mut self, keyword: &str) -> bool {
        let found = self.sees_word(0, keyword);
        self.next += usize::from(found);
        found
    }

    fn take(&mut self, symbol: char) -> bool {
        let found = self.peek(0) == &Token::Symbol(symbol);
        self.next += usize::from(found);
        found
    }

    fn require(&mut self, symbol: char, expected: &str) -> Result<(), Fault> {
        if self.take(symbol) { Ok(()) } else { Err(self.unexpected(expected)) }
    }

    /// Every cycle of the grammar passes through here.
    fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Result<T, Fault>) -> Result<T, Fault> {
        if self.depth == limits::NESTING {
            let cause = format!("more than {} levels of nesting", limits::NESTING);
            return Err(Fault::new(self.at(), cause));
        }
        self.depth += 1;
        let parsed = rule(self);
        self.depth -= 1;
        parsed
    }

    fn disjunction(&mut self) -> Result<Expression, Fault> {
        self.chain("OR", Self::conjunction, Form::Or)
    }

    fn conjunction(&mut self) -> Result<Expression, Fault> {
        self.chain("AND", Self::negation, Form::And)
    }

    /// A chain is kept flat, so that its length costs no stack.
    fn chain(
        &mut self,
        keyword: &str,
        link: fn(&mut Self) -> Result<Expression, Fault>,
        form: fn(Vec<Expression>) -> Form,
    ) -> Result<Expression, Fault> {
        let first = link(self)?;
        if !self.sees_word(0, keyword) {
            return Ok(first);
        }
        let at = first.at;
        let mut links = vec![first];
        while self.take_word(keyword) {
            links.push(link(self)?);
        }
        Ok(Expression::new(at, form(links)))
    }

    fn negation(&mut self) -> Result<Expression, Fault> {
        if !self.sees_word(0, "NOT") || self.sees_column_use(1) {
            return self.comparison();
        }
        let at = self.at();
        self.next += 1;
        Ok(Expression::new(at, Form::Not(Box::new(self.nested(Self::negation)?))))
    }

    /// Whether the token can only follow a column, which shows a `not` before it to be one.
    fn sees_column_use(&self, ahead: usize) -> bool {
        matches!(
            self.peek(ahead),
            Token::Relation(_) | Token::Symbol(',' | ')' | '*' | '/' | '^') | Token::End
        ) || (self.sees_word(ahead, "IN")
            && matches!(self.peek(ahead + 1), Token::Symbol('(' | '{')))
    }

    fn comparison(&mut self) -> Result<Expression, Fault> {
        let left = self.arithmetic(0)?;
        let at = left.at;
        let form = if let Token::Relation(relation) = *self.peek(0) {
            self.next += 1;
            Form::Compare(Box::new(left), relation, Box::new(self.arithmetic(0)?))
        } else if self.take_word("IN") {
            self.membership(left)?
        } else if self.sees_word(0, "NOT") && self.sees_word(1, "IN") {
            self.next += 2;
            Form::Not(Box::new(Expression::new(at, self.membership(left)?)))
        } else {
            return Ok(left);
        };
        Ok(Expression::new(at, form))
    }

    /// A sum, a product or a power, by the `rank` of its signs.
    fn arithmetic(&mut self, rank: usize) -> Result<Expression, Fault> {
        let Some(signs) = ["+-", "*/", "^"].get(rank) else { return self.signed() };
        let (first, mut links) = (self.arithmetic(rank + 1)?, Vec::new());
        while let Some(sign) = signs.chars().find(|&sign| self.take(sign)) {
            links.push((sign, self.arithmetic(rank + 1)?));
        }
        Ok(if links.is_empty() {
            first
        } else {
            Expression::new(first.at, Form::Chain(first.into(), links))
        })
    }

    /// A sign before digits is part of their number.
    fn signed(&mut self) -> Result<Expression, Fault> {
        let at = self.at();
        match matches!(self.peek(1), Token::Number(_)) {
            true => self.primary(),
            _ if self.take('+') => self.nested(Self::signed),
            _ if self.take('-') => {
                Ok(Expression::new(at, Form::Minus(self.nested(Self::signed)?.into())))
            }
            _ => self.primary(),
        }
    }

    fn membership(&mut self, subject: Expression) -> Result<Form, Fault> {
        let close = if self.take('{') {
            '}'
        } else {
            self.require('(', "a list such as (1, 2)")?;
            ')'
        };
        Ok(Form::In(Box::new(subject), self.nested(|parser| parser.items(close))?))
    }

    fn primary(&mut self) -> Result<Expression, Fault> {
        let at = self.at();
        if self.take('(') {
            let inner = self.nested(Self::disjunction)?;
            self.require(')', "a closing bracket")?;
            return Ok(inner);
        }
        let form = match self.peek(0).clone() {
            Token::Symbol('{') => {
                self.next += 1;
                Form::List(self.nested(|parser| parser.items('}'))?)
            }
            Token::Word(name) if self.peek(1) == &Token::Symbol('(') => {
                self.next += 2;
                Form::Call(function_name(&name), self.nested(Self::arguments)?)
            }
            Token::Number(_) | Token::Symbol('+' | '-') => Form::Literal(self.number()?),
            Token::Word(name) => self.leaf(Form::Word(name)),
            Token::Bracketed(name) => self.leaf(Form::Bracketed(name)),
            Token::Text(text) => self.leaf(Form::Literal(Value::Text(text))),
            Token::Date(date) => self.leaf(Form::Literal(Value::Date(date))),
            _ => return Err(self.unexpected("a column, a constant or a function")),
        };
        Ok(Expression::new(at, form))
    }

    fn leaf(&mut self, form: Form) -> Form {
        self.next += 1;
        form
    }

    fn number(&mut self) -> Result<Value, Fault> {
        let (mut written, length) = match (self.peek(0), self.peek(1)) {
            (Token::Number(digits), _) => (digits.clone(), 1),
            (Token::Symbol(sign), Token::Number(digits)) => (format!("{sign}{digits}"), 2),
            _ => return Err(self.unexpected("a number")),
        };
        let mut value: Decimal = written.parse().map_err(|_| self.unexpected("a number"))?;
        self.next += length;
        if self.take('%') {
            value = value.times_power_of_ten(-2);
            written.push('%');
        }
        Ok(Value::Number { value, written })
    }

    /// What follows a function's opening bracket.
    fn arguments(&mut self) -> Result<Vec<Expression>, Fault> {
        let mut arguments = Vec::new();
        if self.take(')') {
            return Ok(arguments);
        }
        loop {
            let at = self.at();
            let argument = match self.peek(0) {
                Token::Symbol(',' | ')') => Expression::new(at, Form::Omitted),
                _ => self.disjunction()?,
            };
            arguments.push(Expression {
                written: self.text[at..self.at()].iter().collect(),
                ..argument
            });
            if self.take(')') {
                return Ok(arguments);
            }
            self.require(',', "a comma or a closing bracket")?;
        }
    }

    /// What follows a list's opening bracket.
    fn items(&mut self, close: char) -> Result<Vec<Expression>, Fault> {
        if self.peek(0) == &Token::Symbol(close) {
            return Err(Fault::new(self.at(), "an empty list").hint("give at least one value"));
        }
        let mut items = vec![self.primary()?];
        // Excel writes a vertical list with semicolons. A mixture is refused, since `{1,5; 2,5}`
        // is more likely two numbers with decimal commas than four.
        let vertical = close == '}' && self.peek(0) == &Token::Symbol(';');
        let separator = if vertical { ';' } else { ',' };
        let expected = format!("\"{separator}\" or \"{close}\"");
        while !self.take(close) {
            self.require(separator, &expected)?;
            if items.len() == limits::LIST_ITEMS {
                let cause = format!("more than {} values in a list", limits::LIST_ITEMS);
                return Err(Fault::new(self.at(), cause));
            }
            items.push(self.primary()?);
        }
        Ok(items)
    }

    /// The fault of the next token, with a hint where it betrays a habit from elsewhere.
    fn unexpected(&self, expected: &str) -> Fault {
        let fault = Fault::new(self.at(), format!("expected {expected}"));
        let before = self
            .next
            .checked_sub(1)
            .and_then(|place| self.tokens.get(place))
            .map(|(_, token)| token);
        let follows_word = matches!(before, Some(Token::Word(_)));
        let follows_comma_or_text = match before {
            Some(Token::Text(text)) => text.ends_with(['<', '>', '=']),
            before => before == Some(&Token::Symbol(',')),
        };
        match self.peek(0) {
            Token::Symbol('~') => fault.hint("a model is written LINEST(y, HSTACK(x1, x2))"),
            Token::Symbol('&') | Token::Relation(_) if follows_comma_or_text => {
                fault.hint("a criterion is one text, as in COUNTIF(age, \">80\")")
            }
            Token::Symbol(',') if self.depth == 0 => {
                fault.hint("give each group term or formula apart")
            }
            Token::Symbol('&' | '|' | '!') => fault.hint("conditions take AND, OR and NOT"),
            Token::Symbol('\'' | '`' | '\u{2018}' | '\u{201c}' | '\u{201d}' | '\u{201e}') => {
                fault.hint("text goes in straight double quotes, and a column's name in [...]")
            }
            Token::Symbol(';') => {
                fault.hint("separate with commas, and write decimals with a point")
            }
            Token::Relation(_) => fault.hint("a comparison has two sides, as in 1 < x AND x < 5"),
            Token::Word(_) if self.sees_word(0, "IS") => {
                fault.hint("ISBLANK(x) finds missing values")
            }
            Token::Word(_) if self.sees_word(0, "BETWEEN") => fault.hint("write x >= 1 AND x <= 5"),
            Token::Word(_) | Token::Number(_) if follows_word => {
                fault.hint("a name with spaces needs brackets, as in [Body Mass (g)]")
            }
            _ => fault,
        }
    }
}

/// In upper case, without the prefixes that Excel gives newer functions in its files.
fn function_name(written: &str) -> String {
    written.to_uppercase().trim_start_matches("_XLFN.").trim_start_matches("_XLWS.").to_owned()
}
