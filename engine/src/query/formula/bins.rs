//! Cutting an ordered domain at a list of edges.

use std::mem;

use super::{column, constant::Constant, error::Fault, syntax::Expression};
use crate::table::{Bins, Decimal, Domain, days_between};

/// A row of `FREQUENCY`'s output: its label, and the category that it counts. A repeated edge
/// counts none.
pub(super) type OutputRow = (String, Option<usize>);

struct Edge {
    /// Orders edges even where their cuts are equal, as they are beyond the domain's bounds.
    value: Decimal,
    label: String,
    cut: u64,
}

impl Edge {
    fn bind(item: &Expression, domain: &Domain) -> Result<Self, Fault> {
        let constant = Constant::bind(item, "constant edges, as in {10, 20}")?;
        let (value, label) = if let Domain::Date { first, .. } = domain {
            let date = constant.date()?;
            (Decimal::new(i128::from(days_between(*first, date)), 0), date.to_string())
        } else {
            let number = constant.number()?;
            (number, number.to_string())
        };
        Ok(Self { value, label, cut: constant.place(domain)?.end })
    }
}

/// The bins that a list of edges, or one edge, makes, and their rows in the order of the list.
pub(super) fn bind(list: &Expression, domain: &Domain) -> Result<(Bins, Vec<OutputRow>), Fault> {
    if !matches!(domain, Domain::Number { .. } | Domain::Date { .. }) {
        let fault = list.fault(format!("{} cannot be cut into bins", column::kind(domain)));
        return Err(fault.hint("bins are for numbers and dates"));
    }
    let given =
        list.items().iter().map(|item| Edge::bind(item, domain)).collect::<Result<Vec<_>, _>>()?;
    let mut ascending: Vec<&Edge> = given.iter().collect();
    ascending.sort_by_key(|edge| edge.value);
    ascending.dedup_by_key(|edge| edge.value);

    let mut labels: Vec<_> = ascending.iter().map(|edge| format!("<= {}", edge.label)).collect();
    labels.extend(ascending.last().map(|edge| format!("> {}", edge.label)));

    let mut listed = vec![false; ascending.len()];
    let mut rows = Vec::with_capacity(given.len() + 1);
    for edge in &given {
        let category = ascending.partition_point(|other| other.value < edge.value);
        let repeated = mem::replace(&mut listed[category], true);
        rows.push((labels[category].clone(), (!repeated).then_some(category)));
    }
    rows.extend(labels.last().map(|label| (label.clone(), Some(ascending.len()))));

    let cuts = ascending.iter().map(|edge| edge.cut).collect();
    Ok((Bins { cuts, labels: Domain::Category(Vec::into(labels)) }, rows))
}

/// What is cut and where, if the expression is a call of `BIN`.
pub(super) fn call(expression: &Expression) -> Result<Option<(&Expression, &Expression)>, Fault> {
    match expression.call_of("BIN") {
        Some([inner, edges]) => Ok(Some((inner, edges))),
        Some(_) => Err(expression.misused("BIN(column, {10, 20})")),
        None => Ok(None),
    }
}
