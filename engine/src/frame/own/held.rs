//! Rows that their owner holds alone. Its bits and the peer's zeros serve as XOR shares, and a product
//! with them needs the OTs of one direction only. The owner's share is the cell itself, so it must
//! decide no branch or address.

use std::ops::Range;

use super::{OwnRows, reading_work};
use crate::{
    crypto::Bits,
    error::Result,
    frame::{Frame, Sample},
    gates::{Holders, Merge},
    table::Term,
};

/// Each term's planes in all of this party's rows, in the table's order.
fn planes(own: &OwnRows, terms: &[Term]) -> Result<Vec<Vec<Bits>>> {
    let none = Vec::from_iter(terms.iter().map(|term| vec![Bits::default(); term.width()]));
    let mut runs = vec![none.clone(); own.runs().count()];
    own.scan(runs.iter_mut(), (0, || ()), |(), run, batch| {
        for (planes, term) in run.iter_mut().zip(terms) {
            planes.merge(&batch.planes(term)?);
        }
        Ok(())
    })?;
    Ok(runs.into_iter().fold(none, |mut all, run| {
        all.merge(&run);
        all
    }))
}

impl Frame<'_, '_> {
    /// The rows that the asker reads, those that nobody reads, and those that the other organisation
    /// reads, with the holders of each in [`Frame::held_planes`].
    pub fn holders(&self) -> [(Range<usize>, Holders); 3] {
        let (unread, asks) = (self.scope.unread(), self.asks());
        [
            (0..unread.start, [asks, !asks]),
            (unread.clone(), [true; 2]),
            (unread.end..self.scope.rows, [!asks, asks]),
        ]
    }

    /// Shares of each term's planes in all rows.
    pub fn held_planes(&mut self, terms: &[Term]) -> Result<Vec<Vec<Bits>>> {
        if self.scope.has_readers() {
            let everyone = Sample::of([]);
            self.reads_own_rows("own/held", true, |scope| reading_work(scope, &everyone, terms))?;
        }
        let zeros = |rows: usize| {
            Vec::from_iter(terms.iter().map(|term| vec![Bits::zeros(rows); term.width()]))
        };
        let mut all = zeros(0);
        for (rows, holders) in self.holders().into_iter().filter(|(rows, _)| !rows.is_empty()) {
            let shared = |term| self.reader(std::slice::from_ref(term), rows.clone())?.read(&rows);
            all.merge(&match holders {
                [true, true] => terms.iter().map(shared).collect::<Result<_>>()?,
                [own, _] => match self.own.filter(|_| own) {
                    Some(own) => planes(own, terms)?,
                    None => zeros(rows.len()),
                },
            });
        }
        Ok(all)
    }
}
