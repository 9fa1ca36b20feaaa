//! The columns that a job's text can name: the stored ones, its definitions, and its expressions.

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
};

use super::{
    arithmetic::{self, Kind, Quantity},
    error::{Fault, FormulaError, quoted},
    parser,
    spelling::nearest,
};
use crate::{
    limits,
    table::{Derivations, Domain, Filter, Operand, Program, Schema, Term, TooWide, date_of, fold},
};

pub(crate) struct Sheet<'a> {
    pub(super) schema: &'a Schema,
    derived: RefCell<Derivations>,
    /// By folded name: the name as it was written, and its meaning.
    definitions: HashMap<String, (String, Quantity)>,
    has_expressions: Cell<bool>,
    /// Towards [`limits::READING_STEPS`].
    steps: Cell<usize>,
}

pub(super) fn too_wide(at: usize) -> Fault {
    Fault::new(at, "the expression's bounds are too wide to serve")
        .hint("narrow the bounds of its columns in the schema, or ROUND it to fewer decimals")
}

impl<'a> Sheet<'a> {
    pub fn new(schema: &'a Schema) -> Self {
        let derived = Derivations::new(schema.columns().len()).into();
        Self {
            schema,
            derived,
            definitions: HashMap::new(),
            has_expressions: Cell::new(false),
            steps: Cell::new(0),
        }
    }

    /// Reads `name = expression`. The name stands for the expression itself, not yet rounded.
    pub fn define(&mut self, text: &str) -> Result<(), FormulaError> {
        let read = || {
            let (name, tree) = parser::definition(text)?;
            let length = name.trim().chars().count();
            if !(1..=limits::NAME_CHARS).contains(&length) {
                return Err(Fault::new(
                    0,
                    format!("a name has 1 to {} characters", limits::NAME_CHARS),
                ));
            }
            if self.knows(&name) || fold(&name).parse::<bool>().is_ok() {
                return Err(Fault::new(0, format!("the name {} is taken", quoted(&name)))
                    .hint("choose another"));
            }
            Ok((name.trim().to_owned(), arithmetic::bind(&tree, self)?))
        };
        let (name, meaning) = read().map_err(|fault| fault.within(text))?;
        self.definitions.insert(fold(&name), (name, meaning));
        Ok(())
    }

    /// The derived columns, and whether any is an expression of the asker's own making.
    pub fn finish(self) -> (Derivations, bool) {
        (self.derived.into_inner(), self.has_expressions.get())
    }

    pub(super) fn knows(&self, name: &str) -> bool {
        self.schema.find(name).is_some() || self.definition(name).is_some()
    }

    pub(super) fn definition(&self, name: &str) -> Option<&(String, Quantity)> {
        self.definitions.get(&fold(name))
    }

    /// The index of the stored column with a name that stands `at` characters into the text. It is
    /// never a key.
    pub(super) fn stored(&self, name: &str, at: usize) -> Result<usize, Fault> {
        let Some(index) = self.schema.find(name) else {
            let mut defined: Vec<&str> =
                self.definitions.values().map(|(name, _)| &name[..]).collect();
            defined.sort_unstable();
            let names = self.schema.columns().iter().map(|column| column.name.as_str());
            let meant = nearest(name, names.chain(defined));
            let fault = Fault::new(at, format!("unknown column {}", quoted(name)));
            if ["na", "null", "nan", "."].contains(&fold(name).as_str()) {
                return Err(fault.hint("ISBLANK(x) finds missing values"));
            }
            return Err(match meant.filter(|meant| fold(meant).starts_with(&(fold(name) + "-"))) {
                Some(meant) => {
                    fault.hint(format!("a name with a dash needs brackets, as in [{meant}]"))
                }
                None => fault.suggest(meant),
            });
        };
        if matches!(self.schema.columns()[index].domain, Domain::Key) {
            let fault = Fault::new(at, format!("the key {} cannot be read", quoted(name)));
            return Err(fault.hint("a key is for joins only"));
        }
        Ok(index)
    }

    /// A whole column, stored or derived.
    pub(super) fn term(&self, column: usize) -> Term {
        let derived = self.derived.borrow().domain(column).cloned();
        let source = derived.unwrap_or_else(|| self.schema.columns()[column].domain.clone());
        Term { column, source, bins: None }
    }

    /// Counts work that the length of the text does not bound.
    pub(super) fn spend(&self, steps: usize, at: usize) -> Result<(), Fault> {
        self.steps.set(self.steps.get().saturating_add(steps));
        let fault = || {
            Fault::new(at, "the job's expressions and wildcards take too long to read")
                .hint("split the job")
        };
        (self.steps.get() <= limits::READING_STEPS).then_some(()).ok_or_else(fault)
    }

    /// Adds operations to the job's program, for something that stands `at` a place in the text.
    pub(super) fn build<T>(
        &self,
        at: usize,
        add: impl FnOnce(&mut Program) -> Result<T, TooWide>,
    ) -> Result<T, Fault> {
        let program = &mut self.derived.borrow_mut().program;
        let built = add(program).map_err(|TooWide| too_wide(at))?;
        match program.len() <= limits::OPERATIONS {
            true => Ok(built),
            false => Err(Fault::new(
                at,
                format!("the job's expressions take more than {} operations", limits::OPERATIONS),
            )
            .hint("split the job")),
        }
    }

    /// The column that holds an expression of the asker's.
    pub(super) fn expression(&self, quantity: &Quantity, at: usize) -> Result<usize, Fault> {
        self.has_expressions.set(self.has_expressions.get() || quantity.column.is_none());
        self.column(quantity, at)
    }

    /// The column that holds a quantity.
    pub(super) fn column(&self, quantity: &Quantity, at: usize) -> Result<usize, Fault> {
        if let Some(column) = quantity.column {
            return Ok(column);
        }
        let (domain, step, known) = match &quantity.kind {
            Kind::Category(names) => self.build(at, |program| {
                Ok(program.finish_as(&quantity.real, Domain::Category(names.clone())))
            })?,
            Kind::Truth => {
                let domain = Domain::Number { min: 0, span: 1, decimals: 0 };
                self.build(at, |program| Ok(program.finish_as(&quantity.real, domain)))?
            }
            Kind::Number | Kind::Date => {
                self.build(at, |program| program.finish(&quantity.real))?
            }
        };
        let domain = match (&quantity.kind, domain) {
            (Kind::Date, Domain::Number { min, span, .. }) => {
                let first = date_of(min).filter(|_| date_of(min + i128::from(span)).is_some());
                let fault = || Fault::new(at, "the date's bounds leave the years 1 to 9999");
                Domain::Date { first: first.ok_or_else(fault)?, span }
            }
            (_, domain) => domain,
        };
        let derived = &mut *self.derived.borrow_mut();
        let column = derived.add(domain, step, known);
        self.spend(derived.size(column) + quantity.steps(), at)?;
        match derived.len() <= limits::EXPRESSIONS {
            true => Ok(column),
            false => Err(Fault::new(
                at,
                format!("the job has more than {} expressions", limits::EXPRESSIONS),
            )
            .hint("split it")),
        }
    }

    /// See [`Call::indicator`](super::Call::indicator).
    pub(super) fn indicator(
        &self,
        filter: Option<Filter>,
        name: String,
        at: usize,
    ) -> Result<Operand, Fault> {
        let real = self.build(at, |program| Ok(program.indicator(filter.as_ref())))?;
        let column = self.column(&Quantity::new(real, Kind::Truth), at)?;
        Ok(Operand { term: self.term(column), name, filters: Vec::new() })
    }
}
