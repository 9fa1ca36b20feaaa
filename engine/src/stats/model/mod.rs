//! Regression models: their columns, and the table of coefficients that each returns.

mod basis;
mod cox;
mod least_squares;
mod logistic;
mod many_columns;
mod newton;
mod predictors;

pub(crate) use cox::Cox;
pub(crate) use least_squares::Regression;
pub(crate) use logistic::Logistic;

use super::distributions::{NORMAL_95, chi_square_tail, t_95, t_two_tails};
use crate::{
    error::Result,
    frame::{Frame, Outcome, Sample, Value, Variable, require},
    limits,
    table::{Domain, Operand, Term},
};

const INTERCEPT: &str = "intercept";

/// The columns of a model.
#[derive(Clone)]
pub(crate) struct Design {
    sample: Sample,
    columns: Vec<Term>,
    /// The predictors whose values each need `min_rows`, if they occur.
    levels: Vec<Term>,
    labels: Vec<String>,
    /// The labels with ` (2)`, ` (3)` and so on after each repeat, so that no two details share one.
    names: Vec<String>,
    intercept: bool,
}

/// One coefficient. It has no standard error unless one was asked for and is defined.
struct Coefficient {
    value: f64,
    error: Option<f64>,
}

/// The field of a coefficient, and the field and detail of its standard error.
fn coefficient_field(name: &str) -> String {
    format!("b({name})")
}

fn error_field(name: &str) -> String {
    format!("se({name})")
}

impl Design {
    /// `columns` are what the `predictors` stand for. Rows count if they have the `responses` too.
    pub fn new(
        predictors: &[Operand],
        columns: &[Operand],
        responses: &[&Operand],
        intercept: bool,
    ) -> Self {
        let labels: Vec<String> = columns.iter().map(|column| column.name.clone()).collect();
        let mut names: Vec<String> = Vec::new();
        for label in &labels {
            let numbered = (2..)
                .map(|number| format!("{label} ({number})"))
                .filter(|new| !labels.contains(new));
            let is_free = |new: &String| !(names.contains(new) || intercept && new == INTERCEPT);
            names.extend([label.clone()].into_iter().chain(numbered).find(is_free));
        }
        let has_levels =
            |term: &Term| matches!(term.domain(), Domain::Category(_)) || term.values() == 2;
        Self {
            sample: Sample::of(predictors.iter().chain(responses.iter().copied())),
            columns: columns.iter().map(|column| column.term.clone()).collect(),
            levels: predictors.iter().map(|x| x.term.clone()).filter(has_levels).collect(),
            labels,
            names,
            intercept,
        }
    }

    fn variables(&self) -> Vec<Variable> {
        self.columns.iter().map(Variable::of).collect()
    }

    /// The name of each coefficient, with its place after the constant's, which is 0.
    fn coefficients(&self) -> impl Iterator<Item = (usize, &str)> {
        (1..)
            .zip(self.names.iter().map(String::as_str))
            .chain(self.intercept.then_some((0, INTERCEPT)))
    }

    /// How many of a coefficient's steps make one of its column's units.
    fn unit(&self, place: usize) -> f64 {
        place
            .checked_sub(1)
            .map_or(1.0, |column| 10f64.powi(Variable::of(&self.columns[column]).decimals() as i32))
    }

    /// The series in `LINEST`'s order, and the details of each coefficient and `of_fit`. Tests and limits are
    /// Student's with `df`, and else Wald's. `shown` is applied to each value and limit. A series
    /// `ends_with_intercept` even if the model has none.
    fn outcome(
        &self,
        coefficient: impl Fn(usize, &str) -> Coefficient,
        of_fit: Vec<(String, f64)>,
        df: Option<f64>,
        shown: impl Fn(f64) -> f64,
        ends_with_intercept: bool,
    ) -> Outcome {
        let (mut values, mut details, mut tests, mut reach) =
            (Vec::new(), Vec::new(), Vec::new(), None);
        for (place, name) in self.coefficients() {
            let Coefficient { value, error } = coefficient(place, name);
            values.push(shown(value));
            let Some(error) = error else { continue };
            details.push((error_field(name), error));
            // A column that was left out has no test.
            if (value, error) != (0.0, 0.0) {
                let (z, reach) = (
                    value / error,
                    error * *reach.get_or_insert_with(|| df.map_or(NORMAL_95, t_95)),
                );
                let p = df.map_or_else(|| chi_square_tail(z * z, 1.0), |df| t_two_tails(z, df));
                let figures =
                    [("p", p), ("lower", shown(value - reach)), ("upper", shown(value + reach))];
                tests.extend(figures.map(|(figure, value)| (format!("{figure}({name})"), value)));
            }
        }
        let mut labels: Vec<String> = self.labels.iter().rev().cloned().collect();
        values[..labels.len()].reverse();
        labels.extend(ends_with_intercept.then(|| INTERCEPT.into()));
        values.resize(labels.len(), shown(0.0));
        Outcome {
            value: Value::Series { labels, values },
            details: [details, of_fit, tests].concat(),
        }
    }
}

/// Refuses a job with too many groups to fit a model in each.
pub(super) fn few_groups(frame: &Frame) -> Result<()> {
    let (groups, limit) = (frame.scope.group_count(), limits::MODEL_GROUPS);
    require(groups <= limit, || format!("this model takes at most {limit} groups, not {groups}"))
}
