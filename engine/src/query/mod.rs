//! Jobs: from formulas to a plan, and from shares to opened results.

mod disclosure;
mod estimate;
mod formula;
mod functions;
mod join;
mod noisy;
mod rules;
mod run;
mod warnings;

use std::{collections::HashMap, sync::Arc};

pub use disclosure::Disclosure;
pub use estimate::{Estimate, Situation};
pub use formula::FormulaError;
pub use functions::{Signature, function_name, signatures};
pub use join::{Join, JoinOptions, Matching};
pub use rules::{Functions, Rules, UnknownFunction, Verdict};
pub use run::{Answer, Report, Terms};
pub use warnings::Measures;

use self::{formula::Sheet, functions::Formula};
use crate::{
    count::{Protocol, Slots},
    frame::{Owners, Sample, Scope},
    limits,
    link::Link,
    noise::Epsilon,
    table::{Derivations, Filter, Schema, Term},
};

/// Bits of the rows' group index.
const GROUP_BITS: usize = 16;

/// A job as users write it.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub formulas: Vec<String>,
    /// A condition, or nothing.
    pub filter: String,
    pub group_by: Vec<String>,
    pub protocol: Protocol,
}

/// A request, with the parts that a job may have beyond it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Question {
    pub request: Request,
    /// Each is `name = expression`, and may use the names before it.
    pub definitions: Vec<String>,
    /// What the whole job may cost, if its results are to be differentially private.
    pub epsilon: Option<Epsilon>,
}

impl From<Request> for Question {
    fn from(request: Request) -> Self {
        Self { request, ..Self::default() }
    }
}

/// Why a job cannot be run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum QueryError {
    #[error(transparent)]
    Formula(#[from] FormulaError),
    /// It passes a limit, or its parts do not fit together.
    #[error("{0}")]
    Unfit(String),
}

/// A job, checked against a schema.
pub struct Query {
    request: Request,
    definitions: Vec<String>,
    derived: Arc<Derivations>,
    has_expressions: bool,
    epsilon: Option<Epsilon>,
    formulas: Vec<Formula>,
    filter: Option<Filter>,
    groups: Vec<Term>,
    schema: Schema,
}

impl Query {
    pub fn new(schema: &Schema, request: Request) -> Result<Self, QueryError> {
        Self::of(schema, request.into())
    }

    pub fn of(schema: &Schema, question: Question) -> Result<Self, QueryError> {
        let Question { request, definitions, epsilon } = question;
        let unfit = |message: String| Err(QueryError::Unfit(message));
        if !(1..=limits::FORMULAS).contains(&request.formulas.len()) {
            return unfit(format!(
                "a job has 1 to {} formulas, not {}",
                limits::FORMULAS,
                request.formulas.len()
            ));
        }

        if text(&request.formulas) + text(&request.group_by) + text(&definitions) > limits::JOB_TEXT
        {
            return unfit(format!(
                "a job's formulas, group terms and definitions may take at most {} bytes together",
                limits::JOB_TEXT
            ));
        }
        if epsilon == Some(Epsilon::default()) {
            return unfit("epsilon must be at least 0.000001".into());
        }
        if definitions.len() > limits::DEFINITIONS {
            return unfit(format!("a job has at most {} definitions", limits::DEFINITIONS));
        }
        let mut sheet = Sheet::new(schema);
        for (at, text) in definitions.iter().enumerate() {
            sheet.define(text).map_err(|error| error.in_part(format!("definitions[{at}]")))?;
        }
        let mut groups: Vec<Term> = Vec::new();
        for (at, text) in request.group_by.iter().enumerate() {
            let term = formula::group_term(text, &sheet)
                .map_err(|error| error.in_part(format!("group_by[{at}]")))?;
            if groups.contains(&term) {
                return unfit(format!("the job groups by {:?} twice", shortened(text)));
            }
            groups.push(term);
            let count = groups.iter().map(|term| term.values() as u128).product::<u128>();
            if count > limits::GROUPS as u128
                || groups.iter().map(Term::width).sum::<usize>() > GROUP_BITS
            {
                let (term, limit) = (shortened(text), limits::GROUPS);
                return unfit(format!(
                    "grouping by {term:?} makes {count} groups, and the limit is {limit}, with {GROUP_BITS} bits for the terms together; use BIN(...) or fewer terms"
                ));
            }
        }
        let is_blank =
            request.filter.trim().is_empty() && request.filter.len() <= limits::FORMULA_CHARS;
        let filter = (!is_blank)
            .then(|| formula::condition(&request.filter, &sheet).map(Filter::from))
            .transpose()
            .map_err(|error| error.in_part("filter".into()))?;
        let noisy_groups = epsilon.map(|_| groups.iter().map(Term::values).product());
        let bind = |(at, text): (usize, &String)| {
            formula::Call::parse(text, &sheet)
                .and_then(|call| functions::bind(call, noisy_groups))
                .map_err(|error| error.in_part(format!("formulas[{at}]")))
        };
        let formulas = request.formulas.iter().enumerate().map(bind).collect::<Result<_, _>>()?;
        let ((derived, has_expressions), schema) = (sheet.finish(), schema.clone());
        let derived = Arc::new(derived);
        let query = Self {
            request,
            definitions,
            derived,
            has_expressions,
            epsilon,
            formulas,
            filter,
            groups,
            schema,
        };
        if query.formulas.len() * query.groups() > limits::RESULTS {
            return unfit(format!("formulas times groups may be at most {}", limits::RESULTS));
        }
        if query.result_text() > limits::RESULT_TEXT {
            return unfit(format!(
                "the results would repeat more than {} bytes of formulas and labels",
                limits::RESULT_TEXT
            ));
        }
        Ok(query)
    }

    /// Bytes of text in all the results, each of which repeats its formula and its group's labels.
    fn result_text(&self) -> usize {
        let labels = text(&self.request.group_by)
            + self.groups.iter().map(|term| term.domain().longest_label()).sum::<usize>();
        (text(&self.request.formulas) + labels * self.formulas.len()) * self.groups()
    }

    /// The number of groups, which is 1 without grouping.
    pub fn groups(&self) -> usize {
        self.groups.iter().map(Term::values).product()
    }

    /// The current name of each formula's function, as policies judge it: `COUNT` for `COUNTIF`.
    pub fn functions(&self) -> impl Iterator<Item = &'static str> {
        self.formulas.iter().map(|formula| formula.function)
    }

    /// What each formula opens, in words.
    pub fn opens(&self) -> Vec<String> {
        let each = if self.groups.is_empty() {
            String::new()
        } else {
            format!(", for each of {} groups", self.groups())
        };
        let line = |(text, formula): (&String, &Formula)| {
            let opens = formula
                .noisy
                .as_ref()
                .map(|noisy| noisy.release.opens())
                .or(formula.statistic.opens())
                .unwrap_or(formula.meaning);
            format!("{}: {opens}{each}", shortened(text))
        };
        self.request.formulas.iter().zip(&self.formulas).map(line).collect()
    }

    /// `link` is the situation's, or that with silent OT.
    fn scope(&self, situation: &Situation, link: Link) -> Scope {
        let (rows, may_read) = (situation.rows() as usize, self.request.protocol == Protocol::Auto);
        let owners = Owners {
            rows: [situation.asker_rows, situation.other_rows].map(|rows| rows as usize),
            read: [situation.asker_reads, situation.other_reads].map(|reads| reads && may_read),
        };
        let slots = Slots::new(self.groups.iter().map(|term| (term.values(), term.width())));
        let mut sharers = HashMap::new();
        for operand in self.formulas.iter().filter_map(|formula| formula.statistic.histogram_of()) {
            *sharers.entry((Sample::of([operand]), operand.term.column)).or_insert(0) += 1;
        }
        Scope {
            sharers,
            rows: rows.max(1),
            complete: self
                .schema
                .columns()
                .iter()
                .map(|column| column.required && rows > 0)
                .collect(),
            owners,
            link,
            protocol: self.request.protocol,
            min_rows: if self.epsilon.is_some() { 0 } else { situation.min_rows as usize },
            filter: self.filter.clone(),
            groups: self.groups.clone(),
            slots,
            derived: self.derived.clone(),
        }
    }
}

fn text(texts: &[String]) -> usize {
    texts.iter().map(String::len).sum()
}

/// The start of a user's text, for a message.
fn shortened(text: &str) -> String {
    shortened_to(text.trim(), 200)
}

fn shortened_to(text: &str, chars: usize) -> String {
    text.chars().take(chars).chain(text.chars().nth(chars).map(|_| '…')).collect()
}

#[cfg(test)]
mod tests;
