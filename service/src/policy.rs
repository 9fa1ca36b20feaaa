//! Which rules are in force for a dataset. The engine's `query/rules.rs` says what they mean.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, anyhow};
use safestats_engine::{Epsilon, Functions, Rules};
use safestats_proto::v1;

use crate::{
    config::Config,
    node::Node,
    store::{DatasetRow, StoreError},
};

/// A policy, with the configured defaults for what it leaves out.
pub fn rules(policy: &v1::Policy, config: &Config) -> Result<Rules> {
    let mut rules = Rules::default();
    rules.min_rows = policy.min_rows.unwrap_or(config.default_min_rows);
    (rules.allow, rules.deny) = (Functions::new(&policy.allow)?, Functions::new(&policy.deny)?);
    rules.allow_conditions = policy.allow_conditions.unwrap_or(true);
    rules.allow_expressions = policy.allow_expressions.unwrap_or(config.default_allow_expressions);
    rules.read_own_rows = policy.read_own_rows.unwrap_or(config.default_read_own_rows);
    rules.epsilon_budget = epsilon("epsilon_budget", policy.epsilon_budget)?;
    rules.max_epsilon = epsilon("max_epsilon", policy.max_epsilon)?;
    Ok(rules)
}

/// The amount in the field of this name.
pub fn epsilon(field: &str, value: Option<f64>) -> Result<Option<Epsilon>> {
    value.map(Epsilon::new).transpose().map_err(|error| anyhow!("{field} {error}"))
}

/// The rules for a dataset that has no policy.
pub fn defaults(config: &Config) -> Result<Rules> {
    let (allow, deny) = (config.default_allow.clone(), config.default_deny.clone());
    rules(&v1::Policy { allow, deny, ..Default::default() }, config)
}

pub fn to_proto(rules: &Rules) -> v1::Policy {
    let warning = "allow lets the peer run exact jobs unasked, and the guarantee of epsilon_budget does not cover them; allow nothing but JOIN to keep it";
    v1::Policy {
        min_rows: Some(rules.min_rows),
        allow: rules.allow.names().map(String::from).collect(),
        deny: rules.deny.names().map(String::from).collect(),
        allow_conditions: Some(rules.allow_conditions),
        allow_expressions: Some(rules.allow_expressions),
        read_own_rows: Some(rules.read_own_rows),
        epsilon_budget: rules.epsilon_budget.map(Epsilon::to_f64),
        max_epsilon: rules.max_epsilon.map(Epsilon::to_f64),
        warnings: Vec::from_iter(rules.undermine_budget().then(|| warning.into())),
    }
}

/// The rules of some datasets and of all those behind them.
pub struct Binding {
    /// By name. A joined dataset is bound by its sources' rules, and may have none of its own.
    pub each: BTreeMap<String, Option<Rules>>,
    /// Whether some dataset is reached in two ways, as in a join of one with itself.
    pub repeats: bool,
    /// The names of the joins among them.
    pub joins: BTreeSet<String>,
}

impl Binding {
    pub async fn of(node: &Node, mut pending: Vec<DatasetRow>) -> Result<Self, StoreError> {
        let read = |policy: &v1::Policy| {
            rules(policy, &node.config).map_err(|error| StoreError::Corrupt(error.to_string()))
        };
        let mut binding = Self { each: BTreeMap::new(), repeats: false, joins: BTreeSet::new() };
        while let Some(dataset) = pending.pop() {
            let (remembered, mut all) = (node.store.policies(&dataset).await?, Vec::new());
            if remembered.own.is_none() && dataset.sources.is_empty() {
                all.push(node.default_rules.clone());
            }
            for policy in remembered.own.iter().chain(&remembered.others) {
                all.push(read(policy)?);
            }
            for source in &dataset.sources {
                pending.push(node.store.existing_dataset(&source.id).await?);
            }
            binding.joins.extend((!dataset.sources.is_empty()).then(|| dataset.name.clone()));
            binding.repeats |=
                binding.each.insert(dataset.name, all.into_iter().reduce(Rules::and)).is_some();
        }
        Ok(binding)
    }

    /// The rules that satisfy them all.
    pub fn rules(&self, node: &Node) -> Rules {
        let all = self.each.values().flatten().cloned().reduce(Rules::and);
        all.unwrap_or_else(|| node.default_rules.clone())
    }
}

/// The rules for a job on these datasets.
pub async fn in_force(node: &Node, datasets: Vec<DatasetRow>) -> Result<Rules, StoreError> {
    Ok(Binding::of(node, datasets).await?.rules(node))
}
