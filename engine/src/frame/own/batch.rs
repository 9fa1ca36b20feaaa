//! A few thousand of an owner's rows in the clear.
//!
//! Expressions, conditions, bins and logarithms are worked out by the code that does so on shares, in a context
//! that is alone. So they come to the same bits, 64 rows to a word.

use std::{collections::HashMap, ops::Range, rc::Rc};

use crate::{
    crypto::{Bits, rows_of},
    error::Result,
    frame::{Sample, Scope, Variable},
    gates::{Arith, Ctx},
    table::{Columns, Source, Term, passes, planes_of_term},
};

pub(super) struct Batch<'a> {
    ctx: Ctx<'static>,
    scope: &'a Scope,
    table: Columns<'a>,
    rows: Range<usize>,
    selected: Option<Bits>,
    /// The sample that was last asked for, and its weight. The rest is of that sample.
    weight: Option<(Sample, Rc<Bits>)>,
    cells: Option<(Vec<Term>, Rc<Vec<u64>>)>,
    values: HashMap<Variable, Rc<Arith>>,
}

/// Columns whose values are kept.
const KEPT_VALUES: usize = crate::limits::MODEL_COLUMNS + 1;

impl<'a> Batch<'a> {
    pub fn new(scope: &'a Scope, table: &'a Source<'a>, rows: Range<usize>) -> Self {
        Self {
            ctx: Ctx::alone(),
            scope,
            table: Columns::new(table, &scope.derived, rows.start),
            rows,
            selected: None,
            weight: None,
            cells: None,
            values: HashMap::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Makes the derived columns among those `wanted`.
    fn derive(&mut self, wanted: Vec<usize>) -> Result<()> {
        for column in self.scope.derived.needed(wanted) {
            if !self.table.has(column) {
                let planes = self.table.derive(&mut self.ctx, column, self.rows.clone())?;
                self.table.insert(column, planes.into());
            }
        }
        Ok(())
    }

    fn passing(&mut self, earlier: Vec<Bits>, sample: &Sample) -> Result<Bits> {
        self.derive(sample.reads())?;
        passes(&mut self.ctx, &self.table, earlier, &sample.columns, &sample.filters, &self.rows)
    }

    /// Which rows are in the sample and in some group.
    pub fn weight(&mut self, sample: &Sample) -> Result<Rc<Bits>> {
        if let Some((_, weight)) = self.weight.as_ref().filter(|(known, _)| known == sample) {
            return Ok(weight.clone());
        }
        if self.selected.is_none() && !self.scope.takes_all_rows() {
            self.selected = Some(self.passing(Vec::new(), &self.scope.selection_of_rows())?);
        }
        let weight = self.passing(self.selected.iter().cloned().collect(), sample)?;
        self.cells = None;
        self.values.clear();
        Ok(self.weight.insert((sample.clone(), weight.into())).1.clone())
    }

    /// The planes of the group and then `terms` side by side, the last lowest.
    pub fn index(&mut self, terms: &[Term]) -> Result<Vec<Bits>> {
        let mut planes = Vec::new();
        for term in self.scope.groups.iter().chain(terms).rev() {
            planes.extend(self.planes(term)?);
        }
        Ok(planes)
    }

    pub fn planes(&mut self, term: &Term) -> Result<Vec<Bits>> {
        self.derive(vec![term.column])?;
        planes_of_term(&mut self.ctx, &self.table, term, self.rows.clone())
    }

    /// For each row, twice the number that [`Batch::index`] spells, plus 1 if it is in the sample.
    pub fn cells(&mut self, sample: &Sample, terms: &[Term]) -> Result<Rc<Vec<u64>>> {
        let weight = self.weight(sample)?;
        if let Some((_, cells)) = self.cells.as_ref().filter(|(known, _)| known == terms) {
            return Ok(cells.clone());
        }
        let mut planes = self.index(terms)?;
        planes.insert(0, Bits::clone(&weight));
        Ok(self
            .cells
            .insert((terms.to_vec(), rows_of(&planes, self.rows.len(), 1).into()))
            .1
            .clone())
    }

    /// The numbers that `planes` spell in the sample's rows, and 0 in the others.
    pub fn kept(&mut self, sample: &Sample, mut planes: Vec<Bits>) -> Result<Arith> {
        let weight = self.weight(sample)?;
        planes.iter_mut().for_each(|plane| *plane = &*plane & &*weight);
        Ok(Arith::from_planes(planes.len().next_multiple_of(64), &planes))
    }

    /// The same of a variable's integers.
    pub fn values(&mut self, sample: &Sample, variable: Variable) -> Result<Rc<Arith>> {
        self.weight(sample)?;
        if let Some(values) = self.values.get(&variable) {
            return Ok(values.clone());
        }
        self.derive(vec![variable.column])?;
        let cells = self.table.bits(&mut self.ctx, variable.column, self.rows.clone())?;
        let cells = variable.values(&mut self.ctx, cells)?;
        let values = self.kept(
            sample,
            cells.powers.first().map_or(cells.planes, |logs| logs.planes(logs.ring())),
        )?;
        if self.values.len() == KEPT_VALUES {
            self.values.clear();
        }
        Ok(self.values.entry(variable).or_insert(values.into()).clone())
    }
}
