//! A paper's first table: every column, summarised in each group.
//!
//! It asks for no histogram of a number or date, and nothing of the column that makes the groups,
//! so up to 25 groups stay clear of a policy's rules for `SORT`.

use safestats_engine::{Column, Domain, Schema};

use super::{formula, histogram};

/// What is asked about a dataset, for one term to group by.
pub struct FirstTable<'a> {
    pub by: &'a str,
    /// The formula for a group's size.
    pub size: String,
    pub variables: Vec<Variable<'a>>,
}

/// The formulas about one column.
pub struct Variable<'a> {
    pub name: &'a str,
    pub present: String,
    pub missing: String,
    pub frequency: Option<String>,
    /// The mean and the deviation.
    pub moments: Option<[String; 2]>,
    /// In ascending order.
    pub quartiles: Option<[String; 3]>,
}

impl<'a> FirstTable<'a> {
    pub fn new(schema: &'a Schema, by: &'a str) -> Self {
        let variables = schema
            .columns()
            .iter()
            .filter(|column| column.domain != Domain::Key)
            .filter(|column| !formula::groups_by(by, &column.name))
            .map(Variable::new)
            .collect();
        // A row that lacks the term's value is in no group, so this counts all of a group's rows.
        let size = format!("COUNT({})", formula::group_operand(by, schema));
        Self { by, size, variables }
    }

    pub fn formulas(&self) -> Vec<String> {
        let mut formulas = vec![self.size.clone()];
        for variable in &self.variables {
            formulas.extend([variable.present.clone(), variable.missing.clone()]);
            formulas.extend(variable.frequency.clone());
            formulas.extend(variable.moments.iter().flatten().cloned());
            formulas.extend(variable.quartiles.iter().flatten().cloned());
        }
        formulas
    }
}

impl<'a> Variable<'a> {
    fn new(column: &'a Column) -> Self {
        let x = formula::column(&column.name);
        let is_category = matches!(column.domain, Domain::Category(_));
        let is_number = matches!(column.domain, Domain::Number { .. });
        Self {
            name: &column.name,
            present: format!("COUNT({x})"),
            missing: format!("COUNTBLANK({x})"),
            frequency: is_category.then(|| histogram::frequency(column)),
            moments: is_number.then(|| formula::moments(&x)),
            quartiles: (!is_category).then(|| formula::quartiles(&x)),
        }
    }
}
