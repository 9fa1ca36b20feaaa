//! The statistics, one file for each family. To add one, implement [`Statistic`] here and list it
//! in `query/functions.rs`.

mod anova;
mod chi_square;
mod correlation;
mod distributions;
mod event;
mod frequency;
mod gram;
mod mode;
mod model;
mod moments;
mod quantile;
mod rank_counts;
mod ranks;
mod sort;
mod survival;
mod two_sample;

pub(crate) use anova::Anova;
pub(crate) use chi_square::ChiSquare;
pub(crate) use correlation::{Paired, PairedKind};
pub(crate) use event::Event;
pub(crate) use frequency::{Count, Frequency, Rank};
pub(crate) use mode::{Majority, Mode};
pub(crate) use model::{Cox, Design, Logistic, Regression};
pub(crate) use moments::{Moment, MomentKind};
pub(crate) use quantile::{Nth, Percentile, Position};
pub(crate) use ranks::{MannWhitney, Spearman};
pub(crate) use sort::Sort;
pub(crate) use survival::{FollowUp, LogRank, MedianSurvival, Survival};
pub(crate) use two_sample::{TwoSample, TwoSampleKind};

use crate::{
    crypto::Bits,
    error::Result,
    frame::{ExcelError, Fields, Frame, Outcome, Sample, Sealed, Value},
    noise::{Estimator, Mechanism, Noisy, Release},
    table::{Decimal, Domain, Operand, Term},
};

/// A function with its arguments.
pub(crate) trait Statistic: Send + Sync {
    /// Computes shares of its result for each group, or refuses sizes that it cannot serve. It
    /// opens nothing. A dry run of it is the job's plan, so no step may depend on a share.
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed>;

    /// What its result holds, in words, if the table of functions does not say it all.
    fn opens(&self) -> Option<&'static str> {
        None
    }

    /// The operand whose histogram would serve it, if there is one.
    fn histogram_of(&self) -> Option<&Operand> {
        None
    }

    /// Its differentially private form, if it has one.
    fn noisy(&self) -> Option<Noisy> {
        None
    }

    /// What it shows of a column's individual values.
    fn shows(&self) -> Option<(&Term, Shows)> {
        None
    }
}

/// What a result tells of a term's values. The rules in `query/disclosure.rs` weigh it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shows {
    /// The value at a place that any summary gives: an extreme, a quartile or the mode.
    Landmark,
    /// The value at a place of the asker's choosing, or the place of a value.
    Pick,
    /// How many rows have each of the term's values.
    Counts,
}

/// An error that follows from the arguments alone, such as a percentile above 1.
pub(crate) struct Invalid(pub ExcelError);

impl Statistic for Invalid {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let (outcome, groups) = (Outcome::from(Value::Error(self.0)), frame.scope.group_count());
        Ok(Sealed { shares: Bits::default(), read: Box::new(move |_| vec![outcome; groups]) })
    }

    fn opens(&self) -> Option<&'static str> {
        Some("nothing, as its arguments make it an error")
    }
}

fn noisy(x: &Operand, mechanism: Mechanism, estimator: Estimator) -> Option<Noisy> {
    Some(Noisy { release: Release { sample: Sample::of([x]), mechanism }, estimator })
}

/// A step as a result: a number, or the text of a date or category.
fn step_value(domain: &Domain, step: u64) -> Value {
    match domain {
        Domain::Number { min, decimals, .. } => {
            Value::Number(Decimal::new(min + i128::from(step), *decimals).to_f64())
        }
        _ => Value::Text(domain.label(step)),
    }
}

/// The name of the figure of a statistic that has only one.
const VALUE: &str = "value";

fn number(fields: &Fields) -> Outcome {
    Value::Number(fields.number(VALUE)).into()
}

/// A test's result, with the fields of these names as its details.
fn p_value(p: f64, fields: &Fields, details: &[&str]) -> Outcome {
    Outcome { value: Value::Number(p), details: fields.details(details) }
}

/// An approximate figure, to the significant digits that are right.
fn to_digits(figure: f64, digits: usize) -> f64 {
    format!("{figure:.*e}", digits - 1).parse().unwrap_or(figure)
}
