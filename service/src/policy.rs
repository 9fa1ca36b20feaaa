//! One organisation's rules for a dataset, and what they say of a job.

use std::collections::BTreeSet;

use safestats_engine::{Query, function_name};
use safestats_proto::v1;

use crate::wire::clipped;

const EVERYTHING: &str = "*";
const JOIN: &str = "JOIN";
const SORT: &str = "SORT";

/// Rules, with every name in its current spelling.
#[derive(Clone, Debug)]
pub struct Policy {
    pub min_rows: u32,
    allow: BTreeSet<&'static str>,
    deny: BTreeSet<&'static str>,
    allow_conditions: bool,
}

/// A policy names something that is not a function.
#[derive(Debug, thiserror::Error)]
#[error("the policy names an unknown function {name:?}{}", nearest.map(|name| format!("; did you mean {name}?")).unwrap_or_default())]
pub struct UnknownFunction {
    name: String,
    nearest: Option<&'static str>,
}

/// What a job does, as far as rules can tell.
pub struct Uses {
    functions: BTreeSet<&'static str>,
    conditional: bool,
    /// Its formulas amount to `SORT`, and so fall under the rules for it too.
    sorts_by_formulas: bool,
    /// Its groups do. `allow` covers any groups, so this matters only to `deny`.
    sorts_by_groups: bool,
}

impl Uses {
    pub fn of_query(query: &Query) -> Self {
        Self {
            functions: query.functions().collect(),
            conditional: query.is_conditional(),
            sorts_by_formulas: query.amounts_to_sort(),
            sorts_by_groups: query.groups_list_values(),
        }
    }

    pub fn of_join() -> Self {
        Self {
            functions: [JOIN].into(),
            conditional: false,
            sorts_by_formulas: false,
            sorts_by_groups: false,
        }
    }
}

/// Ordered from the most lenient, so that the strictest of several is their maximum.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Allowed,
    NeedsApproval,
    /// With what is denied, in words.
    Denied(String),
}

impl Policy {
    pub fn new(policy: &v1::Policy, default_min_rows: u32) -> Result<Self, UnknownFunction> {
        let current = |name: &String| match name.trim() {
            EVERYTHING => Ok(EVERYTHING),
            name if name.eq_ignore_ascii_case(JOIN) => Ok(JOIN),
            name => {
                let name = clipped(name, 40);
                function_name(&name).map_err(|nearest| UnknownFunction { name, nearest })
            }
        };
        Ok(Self {
            min_rows: policy.min_rows.unwrap_or(default_min_rows),
            allow: policy.allow.iter().map(current).collect::<Result<_, _>>()?,
            deny: policy.deny.iter().map(current).collect::<Result<_, _>>()?,
            allow_conditions: policy.allow_conditions.unwrap_or(true),
        })
    }

    pub fn to_proto(&self) -> v1::Policy {
        let names = |names: &BTreeSet<&str>| names.iter().map(|&name| name.into()).collect();
        v1::Policy {
            min_rows: Some(self.min_rows),
            allow: names(&self.allow),
            deny: names(&self.deny),
            allow_conditions: Some(self.allow_conditions),
        }
    }

    /// The rules that satisfy both policies.
    pub fn and(self, other: Self) -> Self {
        let allow = self
            .allow
            .union(&other.allow)
            .copied()
            .filter(|name| covers(&self.allow, name) && covers(&other.allow, name))
            .collect();
        Self {
            min_rows: self.min_rows.max(other.min_rows),
            allow,
            deny: &self.deny | &other.deny,
            allow_conditions: self.allow_conditions && other.allow_conditions,
        }
    }

    pub fn judge(&self, uses: &Uses) -> Verdict {
        // PEARSON and CORREL are one function under two current names.
        let twin = |name: &'static str| {
            [("PEARSON", "CORREL"), ("CORREL", "PEARSON")]
                .iter()
                .find(|pair| pair.0 == name)
                .map_or(name, |pair| pair.1)
        };
        let listed = |names: &BTreeSet<&str>, name: &'static str| {
            covers(names, name) || names.contains(twin(name))
        };
        if let Some(name) = uses.functions.iter().find(|name| listed(&self.deny, name)) {
            return Verdict::Denied((*name).into());
        }
        if (uses.sorts_by_formulas || uses.sorts_by_groups) && covers(&self.deny, SORT) {
            return Verdict::Denied("SORT, and counts of every value or many ranks of a column amount to it; use a few bins".into());
        }
        let mut functions =
            uses.functions.iter().copied().chain(uses.sorts_by_formulas.then_some(SORT));
        match functions.all(|name| listed(&self.allow, name))
            && (self.allow_conditions || !uses.conditional)
        {
            true => Verdict::Allowed,
            false => Verdict::NeedsApproval,
        }
    }
}

fn covers(names: &BTreeSet<&str>, name: &str) -> bool {
    names.contains(EVERYTHING) || names.contains(name)
}

#[cfg(test)]
mod tests {
    use safestats_engine::{ColumnSpec, Request, Schema};

    use super::*;

    fn policy(allow: &[&str], deny: &[&str]) -> Policy {
        let names = |names: &[&str]| names.iter().map(|&name| name.into()).collect();
        Policy::new(&v1::Policy { allow: names(allow), deny: names(deny), ..Default::default() }, 5)
            .unwrap()
    }

    fn uses(formulas: &[&str], group_by: &[&str]) -> Uses {
        let x = ColumnSpec {
            name: "x".into(),
            kind: "number".into(),
            min: "0".into(),
            max: "99".into(),
            ..Default::default()
        };
        let texts = |texts: &[&str]| texts.iter().map(|&text| text.into()).collect();
        let request =
            Request { formulas: texts(formulas), group_by: texts(group_by), ..Default::default() };
        Uses::of_query(&Query::new(&Schema::new(&[x]).unwrap(), request).unwrap())
    }

    fn denied(verdict: Verdict) -> bool {
        matches!(verdict, Verdict::Denied(_))
    }

    #[test]
    fn deny_wins_and_older_names_count() {
        let rules = policy(&["stdev", "MAX", "correl"], &["MAX"]);
        assert_eq!(rules.judge(&uses(&["STDEV.S(x)", "PEARSON(x, x)"], &[])), Verdict::Allowed);
        assert_eq!(rules.judge(&uses(&["STDEV.S(x)", "MIN(x)"], &[])), Verdict::NeedsApproval);
        assert!(denied(rules.judge(&uses(&["MAX(x)"], &[]))));
        assert!(
            Policy::new(&v1::Policy { deny: vec!["SROT".into()], ..Default::default() }, 0)
                .unwrap_err()
                .to_string()
                .contains("SORT")
        );
    }

    #[test]
    fn conditions_can_be_sent_to_a_steward() {
        let rules = Policy { allow_conditions: false, ..policy(&["*"], &[]) };
        assert_eq!(rules.judge(&uses(&["SUM(x)"], &[])), Verdict::Allowed);
        assert_eq!(rules.judge(&uses(&["SUM(FILTER(x, x > 1))"], &[])), Verdict::NeedsApproval);
        assert_eq!(rules.judge(&uses(&["SUM(x)"], &["BIN(x, {1})"])), Verdict::NeedsApproval);
    }

    #[test]
    fn side_doors_to_sort_are_closed() {
        let smalls: Vec<String> = (1..30).map(|k| format!("SMALL(x, {k})")).collect();
        let (smalls, rules): (Vec<&str>, _) =
            (smalls.iter().map(String::as_str).collect(), policy(&["*"], &["SORT"]));
        for uses in [
            uses(&["FREQUENCY(x)"], &[]),
            uses(&["FREQUENCY(x, {1, 2, 3})"; 17], &[]),
            uses(&smalls, &[]),
            uses(&["COUNT(x)"], &["x"]),
        ] {
            assert!(denied(rules.judge(&uses)));
        }
        assert_eq!(
            rules.judge(&uses(&["FREQUENCY(x, {10, 50})", "SMALL(x, 2)"], &[])),
            Verdict::Allowed
        );
        assert_eq!(
            policy(&["FREQUENCY"], &[]).judge(&uses(&["FREQUENCY(x)"], &[])),
            Verdict::NeedsApproval
        );
    }

    #[test]
    fn two_policies_give_the_stricter_of_each_rule() {
        let both = policy(&["*"], &["MIN"])
            .and(Policy { min_rows: 9, ..policy(&["SUM"], &[]) })
            .to_proto();
        assert_eq!(
            (both.min_rows, both.allow, both.deny),
            (Some(9), vec!["SUM".into()], vec!["MIN".into()])
        );
    }
}
