//! `safestats policy`: this organisation's rules for a dataset, as TOML.

use std::{fmt::Display, path::PathBuf};

use anyhow::{Context, Result};
use clap::Subcommand;
use safestats_proto::v1;
use serde::Deserialize;

use crate::cli::{
    Globals,
    render::{escape, output},
    source::Source,
};

#[derive(Subcommand)]
pub enum PolicyCommand {
    /// Print the rules, in the form that `set` reads
    Show {
        /// The dataset's name
        name: String,
    },
    /// Replace the rules
    Set {
        /// The dataset's name
        name: String,
        /// TOML with min_rows, allow, deny, allow_conditions, allow_expressions, read_own_rows, epsilon_budget and max_epsilon; `-` is standard input
        file: PathBuf,
    },
}

/// A misspelt key must not pass for a rule that is in force.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    min_rows: Option<u32>,
    allow: Vec<String>,
    deny: Vec<String>,
    allow_conditions: Option<bool>,
    allow_expressions: Option<bool>,
    read_own_rows: Option<bool>,
    epsilon_budget: Option<f64>,
    max_epsilon: Option<f64>,
}

pub async fn run(command: PolicyCommand, globals: &Globals) -> Result<()> {
    let mut client = globals.connect().await?;
    let answer = match command {
        PolicyCommand::Show { name } => client.get_policy(v1::GetPolicyRequest { name }).await?,
        PolicyCommand::Set { name, file } => {
            let source = Source::new(&file);
            let policy = Some(parse(&source.text()?).with_context(|| source.name.clone())?);
            client.set_policy(v1::SetPolicyRequest { name, policy }).await?
        }
    };
    for warning in &answer.get_ref().warnings {
        output::notice(&format!("warning: {warning}"));
    }
    if globals.json {
        output::message("Policy", answer.get_ref())
    } else {
        output::text(&render(answer.get_ref()))
    }
}

fn parse(text: &str) -> Result<v1::Policy, toml::de::Error> {
    let File {
        min_rows,
        allow,
        deny,
        allow_conditions,
        allow_expressions,
        read_own_rows,
        epsilon_budget,
        max_epsilon,
    } = toml::from_str::<File>(text)?;
    Ok(v1::Policy {
        min_rows,
        allow,
        deny,
        allow_conditions,
        allow_expressions,
        read_own_rows,
        epsilon_budget,
        max_epsilon,
        warnings: Vec::new(),
    })
}

/// A further line, if the key has a value.
fn line(key: &str, value: Option<impl Display>) -> String {
    value.map(|value| format!("\n{key} = {value}")).unwrap_or_default()
}

fn render(policy: &v1::Policy) -> String {
    let min_rows = policy.min_rows.map(|rows| format!("min_rows = {rows}\n")).unwrap_or_default();
    let expressions = line("allow_expressions", policy.allow_expressions);
    let reads = line("read_own_rows", policy.read_own_rows);
    let budget = line("epsilon_budget", policy.epsilon_budget);
    let most = line("max_epsilon", policy.max_epsilon);
    format!(
        "{min_rows}allow = {}\ndeny = {}\nallow_conditions = {}{expressions}{reads}{budget}{most}",
        escape::quoted_list(&policy.allow),
        escape::quoted_list(&policy.deny),
        policy.allow_conditions.unwrap_or(true),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_shown_can_be_set() {
        let text = "min_rows = 0\nallow = [\"*\"]\ndeny = []\nallow_conditions = false\nallow_expressions = true\nread_own_rows = true";
        assert_eq!(render(&parse(text).unwrap()), text);
        let noisy = format!("{text}\nepsilon_budget = 1\nmax_epsilon = 0.000001");
        assert_eq!(render(&parse(&noisy).unwrap()), noisy);
        assert!(parse("min_row = 5").is_err());
    }
}
