//! An outcome that happened in a row or did not: a logistic `y`, or a survival `event`.

use super::gram::fail_on_rows;
use crate::{
    error::Result,
    frame::{Frame, Results, Sample},
    table::{Condition, Domain, Operand, Term, ranges},
};

pub(crate) struct Event {
    pub operand: Operand,
    /// A column that is 1 where it happened, and else 0.
    pub happened: Term,
    /// The rows with a value that is neither, unless the column can have none.
    neither: Option<Condition>,
}

impl Event {
    /// For a number column. `indicator` makes a 0/1 column of a condition.
    pub fn new<E>(
        operand: Operand,
        indicator: impl FnOnce(Condition) -> Result<Operand, E>,
    ) -> Result<Self, E> {
        let (term, span) = (&operand.term, operand.term.source.span());
        let Domain::Number { min, decimals, .. } = term.source else {
            unreachable!("it takes numbers")
        };
        if (min, span, decimals) == (0, 1, 0) {
            return Ok(Self { happened: term.clone(), operand, neither: None });
        }
        let [zero, one] = [0, 10i128.pow(decimals)].map(|units| {
            u64::try_from(units - min).ok().filter(|&step| step <= span).map(|step| step..step + 1)
        });
        let others = ranges::complement(&ranges::union(zero.into_iter().chain(one.clone())), span);
        let (happened, neither) = (indicator(term.within(one))?.term, Some(term.within(others)));
        Ok(Self { operand, happened, neither })
    }

    /// The rows of a sample in which it happened.
    pub(super) fn rows(&self, sample: &Sample) -> Sample {
        sample.clone().filtered(self.happened.within(Some(1..2)).into())
    }

    /// `#NUM!` if a row of the sample has a value that is neither 0 nor 1.
    pub(super) fn checked(&self, frame: &mut Frame, sample: &Sample) -> Result<Results> {
        fail_on_rows(
            frame,
            self.neither.clone().map(|neither| sample.clone().filtered(neither.into())).as_ref(),
        )
    }
}
