//! Which rules are in force for a dataset. The engine's `query/disclosure.rs` says what they mean.

use safestats_engine::{Functions, Rules, UnknownFunction};
use safestats_proto::v1;

use crate::{
    config::Config,
    node::Node,
    store::{DatasetRow, StoreError},
};

/// A policy, with the configured defaults for what it leaves out.
pub fn rules(policy: &v1::Policy, config: &Config) -> Result<Rules, UnknownFunction> {
    let mut rules = Rules::default();
    rules.min_rows = policy.min_rows.unwrap_or(config.default_min_rows);
    (rules.allow, rules.deny) = (Functions::new(&policy.allow)?, Functions::new(&policy.deny)?);
    rules.allow_conditions = policy.allow_conditions.unwrap_or(true);
    rules.allow_expressions = policy.allow_expressions.unwrap_or(config.default_allow_expressions);
    rules.read_own_rows = policy.read_own_rows.unwrap_or(config.default_read_own_rows);
    Ok(rules)
}

/// The rules for a dataset that has no policy.
pub fn defaults(config: &Config) -> Result<Rules, UnknownFunction> {
    let (allow, deny) = (config.default_allow.clone(), config.default_deny.clone());
    rules(&v1::Policy { allow, deny, ..Default::default() }, config)
}

pub fn to_proto(rules: &Rules) -> v1::Policy {
    v1::Policy {
        min_rows: Some(rules.min_rows),
        allow: rules.allow.names().map(String::from).collect(),
        deny: rules.deny.names().map(String::from).collect(),
        allow_conditions: Some(rules.allow_conditions),
        allow_expressions: Some(rules.allow_expressions),
        read_own_rows: Some(rules.read_own_rows),
    }
}

/// The rules for a job on these datasets, which must satisfy those of each. A joined dataset is
/// bound by its sources' rules, and any policy of its own can only tighten them.
pub async fn in_force(node: &Node, mut pending: Vec<DatasetRow>) -> Result<Rules, StoreError> {
    let read = |policy: &v1::Policy| {
        rules(policy, &node.config).map_err(|error| StoreError::Corrupt(error.to_string()))
    };
    let mut all = Vec::new();
    while let Some(dataset) = pending.pop() {
        let remembered = node.store.policies(&dataset).await?;
        if remembered.own.is_none() && dataset.sources.is_empty() {
            all.push(node.default_rules.clone());
        }
        for policy in remembered.own.iter().chain(&remembered.others) {
            all.push(read(policy)?);
        }
        for source in &dataset.sources {
            pending.push(node.store.existing_dataset(&source.id).await?);
        }
    }
    Ok(all.into_iter().reduce(Rules::and).unwrap_or_else(|| node.default_rules.clone()))
}
