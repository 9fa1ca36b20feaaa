//! Jobs: from formulas to a plan, and from shares to opened results.

mod formula;
mod functions;
mod join;
mod run;

use std::collections::HashMap;

pub use formula::FormulaError;
pub use functions::function_name;
pub use join::{Join, Matching};
pub use run::{Answer, Report, Terms};

use self::functions::Formula;
use crate::{
    count::{Protocol, Slots},
    frame::{Plan, SEAL_BITS, Sample, Scope},
    limits,
    link::{Cost, Link},
    stats::Listing,
    table::{Condition, Schema, Term},
};

/// Bits of the rows' group index.
const GROUP_BITS: usize = 16;
/// With more values or places of one column than this, a job is well on the way to sorting it.
const PLACES: usize = 20;
/// The same for the edges of its bins.
const EDGES: usize = 50;
/// The most that a job may be estimated to send.
const TRAFFIC_BYTES: f64 = 1e12;

/// A job as users write it.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub formulas: Vec<String>,
    /// A condition, or nothing.
    pub filter: String,
    pub group_by: Vec<String>,
    pub protocol: Protocol,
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

/// How a job would run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    pub protocols: Vec<&'static str>,
    /// Roughly what both parties would send.
    pub bytes: u64,
}

/// A job, checked against a schema.
pub struct Query {
    request: Request,
    formulas: Vec<Formula>,
    filter: Option<Condition>,
    groups: Vec<Term>,
    widths: Vec<usize>,
    required: Vec<bool>,
}

impl Query {
    pub fn new(schema: &Schema, request: Request) -> Result<Self, QueryError> {
        let unfit = |message: String| Err(QueryError::Unfit(message));
        if !(1..=limits::FORMULAS).contains(&request.formulas.len()) {
            return unfit(format!(
                "a job has 1 to {} formulas, not {}",
                limits::FORMULAS,
                request.formulas.len()
            ));
        }
        let text = |texts: &[String]| texts.iter().map(String::len).sum::<usize>();
        if text(&request.formulas) + text(&request.group_by) > limits::JOB_TEXT {
            return unfit(format!(
                "a job's formulas and group terms may take at most {} bytes together",
                limits::JOB_TEXT
            ));
        }
        let mut groups: Vec<Term> = Vec::new();
        for text in &request.group_by {
            let term = formula::group_term(text, schema)?;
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
        let filter = (!request.filter.trim().is_empty())
            .then(|| formula::condition(&request.filter, schema))
            .transpose()?;
        let formulas = request
            .formulas
            .iter()
            .map(|text| functions::bind(formula::Call::parse(text, schema)?))
            .collect::<Result<_, _>>()?;
        let query = Self {
            request,
            formulas,
            filter,
            groups,
            required: schema.columns().iter().map(|column| column.required).collect(),
            widths: schema.columns().iter().map(|column| column.domain.width()).collect(),
        };
        if query.formulas.len() * query.groups() > limits::RESULTS {
            return unfit(format!("formulas times groups may be at most {}", limits::RESULTS));
        }
        // Every result repeats its formula and its group's labels.
        let labels = text(&query.request.group_by)
            + query.groups.iter().map(|term| term.domain().longest_label()).sum::<usize>();
        if (text(&query.request.formulas) + labels * query.formulas.len()) * query.groups()
            > limits::RESULT_TEXT
        {
            return unfit(format!(
                "the results would repeat more than {} bytes of formulas and labels",
                limits::RESULT_TEXT
            ));
        }
        Ok(query)
    }

    /// The number of groups, which is 1 without grouping.
    pub fn groups(&self) -> usize {
        self.groups.iter().map(Term::values).product()
    }

    /// The current name of each formula's function.
    pub fn functions(&self) -> impl Iterator<Item = &'static str> {
        self.formulas.iter().map(|formula| formula.function)
    }

    /// Whether it has a condition, groups or a `FILTER`.
    pub fn is_conditional(&self) -> bool {
        self.filter.is_some()
            || !self.groups.is_empty()
            || self.formulas.iter().any(|formula| formula.filtered)
    }

    /// Whether its formulas show much of what `SORT` would of a number or date column: counts of
    /// all its values, or many of its places.
    pub fn amounts_to_sort(&self) -> bool {
        let (mut places, mut edges) = (HashMap::new(), HashMap::new());
        let total = |totals: &mut HashMap<usize, usize>, column, more: usize| {
            *totals
                .entry(column)
                .and_modify(|total| *total = total.saturating_add(more))
                .or_insert(more)
        };
        self.formulas.iter().any(|formula| match formula.statistic.listing() {
            Listing::None => false,
            Listing::Place(column) => total(&mut places, column, 1) > PLACES,
            Listing::Edges(column, more) => total(&mut edges, column, more) > EDGES,
        })
    }

    /// Whether its groups are so fine that which of them are empty lists a column's values.
    pub fn groups_list_values(&self) -> bool {
        self.groups.iter().any(|term| term.edges() > EDGES && term.values() > PLACES)
    }

    /// What each formula opens, in words.
    pub fn opens(&self) -> Vec<String> {
        let each = if self.groups.is_empty() {
            String::new()
        } else {
            format!(", for each of {} groups", self.groups())
        };
        let line = |(text, formula): (&String, &Formula)| {
            format!("{}: {}{each}", shortened(text), formula.statistic.opens())
        };
        self.request.formulas.iter().zip(&self.formulas).map(line).collect()
    }

    fn scope(&self, rows: usize, link: Link, min_rows: usize) -> Scope {
        let slots = Slots::new(self.groups.iter().map(|term| (term.values(), term.width())));
        let mut sharers = HashMap::new();
        for operand in self.formulas.iter().filter_map(|formula| formula.statistic.histogram_of()) {
            *sharers.entry((Sample::of([operand]), operand.term.column)).or_insert(0) += 1;
        }
        Scope {
            sharers,
            rows: rows.max(1),
            complete: self.required.iter().map(|&required| required && rows > 0).collect(),
            link,
            protocol: self.request.protocol,
            min_rows,
            filter: self.filter.clone(),
            groups: self.groups.clone(),
            slots,
        }
    }

    /// Chooses the protocols for a table of so many rows, or refuses a size that they cannot serve.
    pub fn plan(&self, rows: u64, link: Link) -> Result<Estimate, QueryError> {
        let scope = self.scope(rows as usize, link, 0);
        let mut plan = Plan::new(&scope, self.widths.clone());
        for (text, formula) in self.request.formulas.iter().zip(&self.formulas) {
            formula
                .statistic
                .plan(&mut plan)
                .map_err(|cause| QueryError::Unfit(format!("{}: {cause}", shortened(text))))?;
            plan.cost += Cost::bits(SEAL_BITS) * self.groups();
        }
        let bytes = link.bytes(plan.cost);
        if bytes > TRAFFIC_BYTES {
            return Err(QueryError::Unfit(format!(
                "the job would send about {:.1} TB, and the limit is 1 TB; split it",
                bytes / 1e12
            )));
        }
        Ok(Estimate { protocols: plan.protocols.into_iter().collect(), bytes: bytes as u64 })
    }
}

/// The start of a user's text, for a message.
fn shortened(text: &str) -> String {
    const SHOWN: usize = 200;
    text.trim().chars().take(SHOWN).chain(text.trim().chars().nth(SHOWN).map(|_| '…')).collect()
}

#[cfg(test)]
mod tests;
