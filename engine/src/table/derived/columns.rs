//! Stored and derived columns, read alike.

use std::{collections::HashMap, ops::Range, sync::Arc};

use super::Derivations;
use crate::{
    crypto::Bits,
    error::Result,
    gates::{Ctx, sliced},
    table::{Cells, Source},
};

/// The presence plane of a derived column, then those of its steps.
type Made = Arc<Vec<Bits>>;

/// A stretch of a table's rows, with the derived columns that have been made for it.
pub(crate) struct Columns<'a> {
    pub(super) source: &'a Source<'a>,
    pub(super) derivations: &'a Derivations,
    first_row: usize,
    made: HashMap<usize, Made>,
}

impl<'a> Columns<'a> {
    pub fn new(source: &'a Source<'a>, derivations: &'a Derivations, first_row: usize) -> Self {
        Self { source, derivations, first_row, made: Default::default() }
    }

    pub fn has(&self, column: usize) -> bool {
        self.made.contains_key(&column)
    }

    pub fn insert(&mut self, column: usize, made: Made) {
        self.made.insert(column, made);
    }

    fn derived(&self, column: usize, rows: &Range<usize>) -> Option<Cells> {
        let rows = rows.start - self.first_row..rows.end - self.first_row;
        let mut planes = sliced(self.made.get(&column)?, &rows);
        Some(Cells { present: planes.remove(0), planes, powers: Vec::new() })
    }

    /// See [`Source::bits`].
    pub fn bits(&self, ctx: &mut Ctx, column: usize, rows: Range<usize>) -> Result<Cells> {
        self.derived(column, &rows).map_or_else(|| self.source.bits(ctx, column, rows), Ok)
    }

    /// See [`Source::numbers`].
    pub fn numbers(&self, ctx: &mut Ctx, column: usize, rows: Range<usize>) -> Result<Cells> {
        self.derived(column, &rows).map_or_else(|| self.source.numbers(ctx, column, rows), Ok)
    }

    pub fn present(&self, column: usize, rows: Range<usize>) -> Result<Bits> {
        match self.made.get(&column) {
            Some(made) => Ok(made[0].slice(rows.start - self.first_row..rows.end - self.first_row)),
            None => self.source.present(column, rows),
        }
    }
}
