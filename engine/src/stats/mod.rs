//! The statistics, one file for each family. To add one, implement [`Statistic`] here and list it
//! in `query/functions.rs`.

mod anova;
mod chi_square;
mod correlation;
mod distributions;
mod frequency;
mod gram;
mod mode;
mod moments;
mod quantile;
mod ranks;
mod regression;
mod sort;
mod two_sample;

pub(crate) use anova::Anova;
pub(crate) use chi_square::ChiSquare;
pub(crate) use correlation::{Paired, PairedKind};
pub(crate) use frequency::{Count, Frequency, Rank};
pub(crate) use mode::{Majority, Mode};
pub(crate) use moments::{Moment, MomentKind};
pub(crate) use quantile::{Nth, Percentile, Position};
pub(crate) use ranks::{MannWhitney, Spearman};
pub(crate) use regression::Regression;
pub(crate) use sort::Sort;
pub(crate) use two_sample::{TwoSample, TwoSampleKind};

use crate::{
    crypto::Bits,
    error::Result,
    frame::{ExcelError, Frame, Outcome, Plan, Sealed, Value},
    table::{Decimal, Domain, Operand},
};

/// A function with its arguments.
pub(crate) trait Statistic: Send + Sync {
    /// Adds its steps to the plan, or says why its sizes cannot be served.
    fn plan(&self, plan: &mut Plan) -> Result<(), String>;

    /// Computes shares of its result for each group. It opens nothing.
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed>;

    /// What its result holds, in words.
    fn opens(&self) -> &'static str {
        "its value"
    }

    /// The operand whose histogram would serve it, if there is one.
    fn histogram_of(&self) -> Option<&Operand> {
        None
    }

    fn listing(&self) -> Listing {
        Listing::None
    }
}

/// How much a statistic says of the individual values of a number or date column.
pub(crate) enum Listing {
    None,
    /// One value of this column, or one value's place in it.
    Place(usize),
    /// Its counts between so many edges. All its values count as more edges than any list has.
    Edges(usize, usize),
}

/// An error that follows from the arguments alone, such as a percentile above 1.
pub(crate) struct Invalid(pub ExcelError);

impl Statistic for Invalid {
    fn plan(&self, _: &mut Plan) -> Result<(), String> {
        Ok(())
    }

    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let outcomes = vec![Outcome::from(Value::Error(self.0)); frame.scope.group_count()];
        Ok(Sealed { shares: Bits::default(), read: Box::new(|_| outcomes) })
    }

    fn opens(&self) -> &'static str {
        "nothing, as its arguments make it an error"
    }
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

/// A test's result.
fn p_value(p: f64, details: &[(&str, f64)]) -> Outcome {
    Outcome {
        value: Value::Number(p),
        details: details.iter().map(|&(name, value)| (name.into(), value)).collect(),
    }
}

fn number(fields: &mut crate::frame::Fields) -> Outcome {
    Value::Number(fields.number()).into()
}
