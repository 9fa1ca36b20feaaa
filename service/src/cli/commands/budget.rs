//! `safestats budget`: this organisation's ledger for a dataset's name.

use anyhow::Result;
use safestats_proto::v1;

use crate::cli::{
    Globals,
    render::{output, table::Table},
};

pub async fn run(name: String, globals: &Globals) -> Result<()> {
    let mut client = globals.connect().await?;
    let ledger = client.get_budget(v1::GetBudgetRequest { name }).await?.into_inner();
    if globals.json { output::message("Budget", &ledger) } else { output::text(&render(&ledger)) }
}

fn render(ledger: &v1::Budget) -> String {
    let mut table = Table::default();
    table.facts("dataset", &[&ledger.name]);
    table.facts("budget", &[ledger.budget.map_or("none".to_owned(), |all| all.to_string())]);
    table.facts("spent", &[ledger.spent().to_string()]);
    let whose = if ledger.budget.is_some() { "" } else { ", of its sources' budgets" };
    table.facts("left", ledger.left.map(|left| format!("{left}{whose}")).as_slice());
    table.facts("exact jobs", &[format!("{}, which no budget covers", ledger.exact_jobs())]);
    let own = format!("{}; `stat --explain` shows what is left there", ledger.spent_at_peer());
    table.facts("spent at the peer", &[own]);
    table.render()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::render::results::examples::cells;

    #[test]
    fn what_is_left_names_whose_it_is() {
        let lines = |budget: Option<f64>, left: Option<f64>| {
            let ledger = v1::Budget { budget, left, spent: Some(0.7), ..Default::default() };
            render(&ledger).lines().map(cells).take(3).collect::<Vec<_>>()
        };
        assert_eq!(lines(Some(1.0), Some(0.3)), ["budget|1", "spent|0.7", "left|0.3"]);
        assert_eq!(lines(None, Some(0.5))[2], "left|0.5, of its sources' budgets");
        assert_eq!(
            lines(None, None),
            ["budget|none", "spent|0.7", "exact jobs|0, which no budget covers"]
        );
    }
}
