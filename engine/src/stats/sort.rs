//! `SORT`. All groups are sorted together, by group and then value, and the rows that are not in
//! the result go last with nothing left of them.

use super::{Statistic, step_value};
use crate::{
    count::{Protocol, Slots},
    crypto::{Bits, rows_of},
    error::Result,
    frame::{ExcelError, Frame, Outcome, Sample, Scope, Sealed, Value, require, sortable},
    gates::{and, bits_for, mux, to_bits},
    link::Cost,
    order::{counting_sort, counting_sort_cost, for_own_group, radix_sort, radix_sort_cost},
    table::{Domain, Operand},
};

/// Arithmetic shifts work in 16 bits, which must hold a sign and the number of cells.
const PAPER_CELLS: usize = (1 << 15) - 1;

pub(crate) struct Sort(pub Operand);

impl Sort {
    fn by_counting(&self, scope: &Scope) -> bool {
        let bits = self.0.term.width() + scope.slots.bits + 1;
        let placing = |cells| {
            counting_sort_cost(scope.link, scope.protocol, cells, scope.rows)
                + Cost::product(2) * (bits * scope.rows)
        };
        scope.prefers_histogram(
            &Sample::of([&self.0]),
            &self.0.term,
            placing,
            radix_sort_cost(scope.rows, bits, bits),
        )
    }
}

impl Statistic for Sort {
    fn histogram_of(&self) -> Option<&Operand> {
        Some(&self.0)
    }

    fn evaluate(&self, frame: &mut Frame) -> Result<Sealed> {
        let (sample, term, scope) = (Sample::of([&self.0]), &self.0.term, frame.scope);
        let (groups, by_counting) = (scope.group_count(), self.by_counting(scope));
        sortable(scope.rows)?;
        frame.series(term, scope.rows)?;
        let counts = if by_counting {
            frame.countable(std::slice::from_ref(term))?;
            let cells = groups * term.values();
            require(scope.protocol != Protocol::Paper || cells <= PAPER_CELLS, || {
                format!(
                    "the paper's sort serves {PAPER_CELLS} values over all groups, not {cells}; use the auto protocol"
                )
            })?;
            Some(frame.counts(&sample, std::slice::from_ref(term))?)
        } else {
            None
        };
        // A suppressed group's rows are dropped before the sort, or the gap would show its size.
        let enough = frame.enough(&sample, &[])?;
        let sorted = if let Some(mut counts) = counts {
            if scope.min_rows > 0 {
                counts = mux(
                    frame.ctx,
                    &enough.gather((0..counts.len()).map(|cell| cell / term.values())),
                    &counts,
                )?;
            }
            let cells = frame.bounded("sort/shift", |frame| {
                counting_sort(frame.ctx, scope.protocol, &counts, scope.rows)
            })?;
            to_bits(frame.ctx, &cells, 0..bits_for(counts.len()))?
        } else {
            let (weight, group) = (frame.weight(&sample)?, frame.planes(&scope.groups)?);
            let shown = for_own_group(
                frame.ctx,
                std::slice::from_ref(&enough),
                &scope.slots,
                &group,
                scope.rows,
            )?;
            let (weight, value) =
                (and(frame.ctx, &weight, &shown[0])?, frame.planes(std::slice::from_ref(term))?);
            let key = frame.sort_key(&weight, value)?;
            radix_sort(frame.ctx, key, term.width() + scope.slots.bits + 1)?
        };

        // A row's key is `stride` times its group's number, or its slot, plus its step.
        let (stride, numbers) = match by_counting {
            true => (term.values() as u128, Slots::new([(groups, 0)])),
            false => (1 << term.width(), scope.slots.clone()),
        };
        let (domain, width, rows) = (term.domain().clone(), sorted.len(), scope.rows);
        let read = move |opened: &Bits| {
            let words = rows_of(&opened.slice(groups..opened.len()).split(width), rows, 2);
            let keys: Vec<u128> =
                words.chunks(2).map(|key| u128::from(key[1]) << 64 | u128::from(key[0])).collect();
            let outcome = |group: usize| {
                let number = numbers.of_group(group);
                let first = keys.partition_point(|key| key / stride < number as u128);
                let steps = keys[first..]
                    .iter()
                    .take_while(|&key| key / stride == number as u128)
                    .map(|key| (key % stride) as u64);
                Outcome::from(if opened.get(group) {
                    series(&domain, steps)
                } else {
                    Value::Error(ExcelError::Suppressed)
                })
            };
            (0..groups).map(outcome).collect()
        };
        Ok(Sealed {
            shares: Bits::concat([&enough].into_iter().chain(&sorted)),
            read: Box::new(read),
        })
    }
}

fn series(domain: &Domain, steps: impl Iterator<Item = u64>) -> Value {
    let (mut labels, mut values) = (Vec::new(), Vec::new());
    for step in steps {
        match step_value(domain, step) {
            Value::Number(value) => values.push(value),
            _ => labels.push(domain.label(step)),
        }
    }
    Value::Series { labels, values }
}
