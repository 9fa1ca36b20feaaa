//! `COUNT`, `FREQUENCY` and `RANK`: statistics that are counts.

use super::{Shows, Statistic, VALUE, noisy, number};
use crate::{
    crypto::{Bits, rows_of},
    error::Result,
    frame::{ExcelError, Frame, Outcome, Results, Sample, Sealed, Value},
    gates::{and, fan_out, to_bits},
    math::exactly,
    noise::{Estimator, Mechanism, Noisy},
    table::{Bins, Domain, Operand, Term},
};

pub(crate) struct Count(pub Operand);

impl Statistic for Count {
    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let sample = Sample::of([&self.0]);
        let (size, enough) = (frame.size(&sample)?, frame.enough(&sample, &[])?);
        frame.seal(&enough, Results::default().integer(VALUE, &size), number)
    }

    fn noisy(&self) -> Option<Noisy> {
        noisy(&self.0, Mechanism::Count, Estimator::Total { decimals: 0 })
    }
}

pub(crate) struct Frequency {
    pub x: Operand,
    /// The label of each count to return, and its value of the term; `None` counts nothing. Without
    /// this list, every value is returned in order.
    pub rows: Option<Vec<(String, Option<usize>)>>,
}

impl Statistic for Frequency {
    fn histogram_of(&self) -> Option<&Operand> {
        Some(&self.x)
    }

    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let (sample, terms, values) =
            (Sample::of([&self.x]), std::slice::from_ref(&self.x.term), self.x.term.values());
        let (counts, groups) = (frame.counts(&sample, terms)?, frame.scope.group_count());
        frame.series(&self.x.term, groups * values.max(self.rows.as_ref().map_or(0, Vec::len)))?;
        let mut planes = to_bits(frame.ctx, &counts, 0..counts.ring() - 1)?;
        let (enough, mut shown) =
            (frame.enough(&sample, &[])?, frame.empty_or_enough(&sample, terms)?);
        if frame.scope.min_rows > 0 {
            shown =
                and(frame.ctx, &shown, &enough.gather((0..shown.len()).map(|cell| cell / values)))?;
            planes = fan_out(frame.ctx, &shown, &planes)?;
        }

        let (width, domain) = (planes.len(), self.x.term.domain().clone());
        let rows = self.rows.clone();
        let read = move |opened: &Bits| {
            let every =
                || (0..values).map(|step| (domain.label(step as u64), Some(step))).collect();
            let rows = rows.unwrap_or_else(every);
            let planes = opened.slice(groups..opened.len()).split(width + 1);
            let counts = rows_of(&planes[1..], groups * values, 1);
            let series = |group: usize| {
                let count =
                    |cell: usize| if planes[0].get(cell) { counts[cell] as f64 } else { f64::NAN };
                let (labels, values) = rows
                    .iter()
                    .map(|(label, step)| {
                        (label.clone(), step.map_or(0.0, |step| count(group * values + step)))
                    })
                    .unzip();
                Outcome::from(if opened.get(group) {
                    Value::Series { labels, values }
                } else {
                    Value::Error(ExcelError::Suppressed)
                })
            };
            (0..groups).map(series).collect()
        };
        Ok(Sealed {
            shares: Bits::concat([&enough, &shown].into_iter().chain(&planes)),
            read: Box::new(read),
        })
    }

    fn noisy(&self) -> Option<Noisy> {
        let estimator =
            Estimator::Counts { domain: self.x.term.domain().clone(), rows: self.rows.clone() };
        noisy(&self.x, Mechanism::Histogram(self.x.term.clone()), estimator)
    }

    fn shows(&self) -> Option<(&Term, Shows)> {
        Some((&self.x.term, Shows::Counts))
    }
}

/// A rank follows from three counts: below the value, at it, and above it.
pub(crate) struct Rank {
    x: Operand,
    ascending: bool,
    averaged: bool,
}

impl Rank {
    /// `step` is `None` for a value that the column cannot hold, and so does not.
    pub fn new(mut x: Operand, step: Option<u64>, ascending: bool, averaged: bool) -> Self {
        let labels = Domain::Category(Vec::from(["below", "at", "above"].map(String::from)).into());
        x.term.bins =
            Some(Bins { cuts: step.map_or(vec![0, 0], |step| vec![step, step + 1]), labels });
        Self { x, ascending, averaged }
    }
}

impl Statistic for Rank {
    fn histogram_of(&self) -> Option<&Operand> {
        Some(&self.x)
    }

    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let sample = Sample::of([&self.x]);
        let counts = frame.counts(&sample, std::slice::from_ref(&self.x.term))?;
        let counts = frame.exact(counts);
        let (before, ties) =
            (counts.column(3, if self.ascending { 0 } else { 2 }), counts.column(3, 1));
        let results = exactly(frame.ctx, &[before, ties], |_, x| {
            let [before, ties] = x else { unreachable!() };
            let doubled = match self.averaged {
                true => (&before.times(2) + ties).plus(1),
                false => before.plus(1).times(2),
            };
            Ok(Results::default()
                .fail_below(ties, 1, ExcelError::NotAvailable)
                .integer("twice", &doubled))
        })?;
        let enough = frame.enough(&sample, &[])?;
        frame.seal(&enough, results, |fields| Value::Number(fields.number("twice") / 2.0).into())
    }

    fn shows(&self) -> Option<(&Term, Shows)> {
        Some((&self.x.term, Shows::Pick))
    }
}
