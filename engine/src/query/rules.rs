//! An organisation's rules, and what they say of a job.
//!
//! Every rule that allows, holds or denies a job is in this file, and `docs/policy.md` words each
//! one for stewards. `min_rows` is applied to each result under secrecy, in `frame/support.rs`.

use std::collections::BTreeSet;

use super::{Disclosure, disclosure::JOIN, function_name, functions::judged_as, shortened_to};
use crate::noise::Epsilon;

const EVERYTHING: &str = "*";
const SORT: &str = "SORT";
/// One function under two current names.
const TWINS: [&str; 2] = ["PEARSON", "CORREL"];

/// Function names, each in its current spelling. `JOIN` is joining, and `*` is everything.
#[derive(Clone, Debug, Default)]
pub struct Functions(BTreeSet<&'static str>);

/// A policy names something that is not a function.
#[derive(Debug, thiserror::Error)]
#[error("the policy names an unknown function {name:?}{}", nearest.map(|name| format!("; did you mean {name}?")).unwrap_or_default())]
pub struct UnknownFunction {
    name: String,
    nearest: Option<&'static str>,
}

impl Functions {
    /// Takes names in any letter case, and older ones.
    pub fn new(names: &[impl AsRef<str>]) -> Result<Self, UnknownFunction> {
        let current = |name: &str| match name.trim() {
            EVERYTHING => Ok(EVERYTHING),
            name if name.eq_ignore_ascii_case(JOIN) => Ok(JOIN),
            name => {
                let name = shortened_to(name, 40);
                function_name(&name)
                    .map(judged_as)
                    .map_err(|nearest| UnknownFunction { name, nearest })
            }
        };
        names.iter().map(|name| current(name.as_ref())).collect::<Result<_, _>>().map(Self)
    }

    /// The names, in order.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().copied()
    }

    fn cover(&self, name: &str) -> bool {
        self.0.contains(EVERYTHING)
            || self.0.contains(name)
            || (TWINS.contains(&name) && TWINS.iter().any(|twin| self.0.contains(twin)))
    }
}

/// One organisation's rules for a dataset. The default allows nothing unasked, and denies nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Rules {
    /// The fewest rows behind a result.
    pub min_rows: u32,
    /// What the peer may run without approval.
    pub allow: Functions,
    /// What nobody may run.
    pub deny: Functions,
    /// Whether `allow` covers jobs with a condition or groups.
    pub allow_conditions: bool,
    /// Whether `allow` covers jobs with an expression.
    pub allow_expressions: bool,
    /// Whether a job may reassemble the rows that this organisation uploaded, at its own service.
    pub read_own_rows: bool,
    /// The most that noisy jobs whose results reach the peer may ever spend. Within it they need no
    /// approval.
    pub epsilon_budget: Option<Epsilon>,
    /// The most for one such job.
    pub max_epsilon: Option<Epsilon>,
    /// Of several policies together, what they all let a noisy job do unasked.
    pub(super) with_noise: Option<Box<Rules>>,
}

/// What rules say of a job.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    Allowed,
    NeedsApproval,
    /// With what is denied, in words.
    Denied(String),
}

impl Rules {
    /// The rules that satisfy both.
    pub fn and(self, other: Self) -> Self {
        let with_noise = Some(self.for_noise().both(other.for_noise()).into());
        Self { with_noise, ..self.both(other) }
    }

    /// The rules as they stand for a noisy job: a budget allows whatever is not denied.
    fn for_noise(&self) -> Self {
        match (&self.with_noise, self.epsilon_budget) {
            (Some(rules), _) => Self::clone(rules),
            (None, None) => self.clone(),
            (None, Some(_)) => {
                let allow = Functions([EVERYTHING].into());
                Self { allow, allow_conditions: true, allow_expressions: true, ..self.clone() }
            }
        }
    }

    fn both(self, other: Self) -> Self {
        let least = |a: Option<Epsilon>, b| a.into_iter().chain(b).min();
        let both = |name: &&str| self.allow.cover(name) && other.allow.cover(name);
        Self {
            min_rows: self.min_rows.max(other.min_rows),
            allow: Functions(self.allow.names().chain(other.allow.names()).filter(both).collect()),
            deny: Functions(&self.deny.0 | &other.deny.0),
            allow_conditions: self.allow_conditions && other.allow_conditions,
            allow_expressions: self.allow_expressions && other.allow_expressions,
            read_own_rows: self.read_own_rows && other.read_own_rows,
            epsilon_budget: least(self.epsilon_budget, other.epsilon_budget),
            max_epsilon: least(self.max_epsilon, other.max_epsilon),
            with_noise: None,
        }
    }

    /// Judges a job of the peer's. Of an organisation's own job, only a denial counts.
    pub fn judge(&self, job: &Disclosure) -> Verdict {
        if let Some(name) = job.functions.iter().find(|name| self.deny.cover(name)) {
            return Verdict::Denied((*name).into());
        }
        if let Some(cause) = job.sorts_by_groups.as_ref().or(job.sorts_by_formulas.as_ref())
            && self.deny.cover(SORT)
        {
            return Verdict::Denied(format!("SORT, and this job amounts to it: {cause}"));
        }
        if self.holds(job).is_empty() { Verdict::Allowed } else { Verdict::NeedsApproval }
    }

    /// Each rule that keeps a job of the peer's from running unasked, in words.
    pub fn holds(&self, job: &Disclosure) -> Vec<String> {
        let unasked = if job.is_noisy { &self.for_noise() } else { self };
        let lacking = job.functions.iter().copied().filter(|name| !unasked.allow.cover(name));
        let (lacking, mut holds) = (Vec::from_iter(lacking), Vec::new());
        if !lacking.is_empty() {
            holds.push(format!("it uses {}, which the allow list lacks", lacking.join(", ")));
        }
        if let Some(cause) = job.sorts_by_formulas.as_ref().filter(|_| !unasked.allow.cover(SORT)) {
            holds.push(format!("it amounts to SORT, which the allow list lacks: {cause}"));
        }
        if job.conditional && !unasked.allow_conditions {
            holds.push("it has a condition or groups, and allow_conditions is off".into());
        }
        if job.has_expressions && !unasked.allow_expressions {
            holds.push("it has an expression, and allow_expressions is off".into());
        }
        if job.compares_keys && (self.min_rows > 1 || self.epsilon_budget.is_some()) {
            holds.push("the bit that it opens can be about one person, which neither min_rows nor a budget covers".into());
        }
        if job.shows_absence && self.min_rows > 1 && !self.allow.cover(EVERYTHING) {
            holds.push(
                "it keeps rows without a match, which beside min_rows needs * on the allow list"
                    .into(),
            );
        }
        holds
    }

    /// Judges a noisy job whose results reach the peer, after others have `spent` so much. It is
    /// allowed or denied.
    pub fn judge_spending(&self, epsilon: Epsilon, spent: Epsilon) -> Verdict {
        match (self.max_epsilon, self.epsilon_budget) {
            (Some(most), _) if epsilon > most => {
                Verdict::Denied(format!("an epsilon of {epsilon}, since max_epsilon is {most}"))
            }
            (_, Some(budget)) if epsilon > budget.less(spent) => Verdict::Denied(format!(
                "an epsilon of {epsilon}, since {} is left of its epsilon_budget of {budget}",
                budget.less(spent)
            )),
            _ => Verdict::Allowed,
        }
    }

    /// Whether the peer may run exact statistics unasked beside a budget, which does not cover them.
    pub fn undermine_budget(&self) -> bool {
        let runs = |name: &str| name != JOIN && !self.deny.cover(name);
        self.epsilon_budget.is_some() && self.allow.names().any(runs)
    }
}
