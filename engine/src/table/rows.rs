//! Public descriptions of rows and of what to read from them.

use std::{
    hash::{Hash, Hasher},
    ops::{Deref, Range},
    sync::Arc,
};

use super::{Categories, Domain};

/// Something that has a step, or is missing, in each row.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Term {
    /// The index of the column in the schema, or the number of a derived one.
    pub column: usize,
    /// The column's own domain.
    pub source: Domain,
    /// Set for `BIN(column, edges)`.
    pub bins: Option<Bins>,
}

/// Categories made by cutting an ordered domain.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Bins {
    /// One for each distinct edge, ascending: how many of the column's steps are at or below it.
    /// Category `i` holds the steps from `cuts[i - 1]` up to but not including `cuts[i]`. Cuts may
    /// be equal, 0, or `span + 1`, which leaves a category empty.
    pub cuts: Vec<u64>,
    /// A [`Domain::Category`] of the `cuts.len() + 1` labels.
    pub labels: Domain,
}

impl Term {
    /// The values that the term takes.
    pub fn domain(&self) -> &Domain {
        self.bins.as_ref().map_or(&self.source, |bins| &bins.labels)
    }

    /// The number of its values, which saturates for a wide column.
    pub fn values(&self) -> usize {
        (self.domain().span() as usize).saturating_add(1)
    }

    pub fn width(&self) -> usize {
        self.domain().width()
    }

    /// The condition that the term's value is in one of these ranges.
    pub fn within(&self, places: impl IntoIterator<Item = Range<u64>>) -> Condition {
        let span = self.source.span();
        let stored = |bound: u64| match (&self.bins, bound.checked_sub(1)) {
            (Some(bins), Some(before)) => {
                bins.cuts.get(before as usize).map_or(span + 1, |cut| *cut)
            }
            _ => bound,
        };
        let steps = super::ranges::union(
            places.into_iter().map(|place| stored(place.start)..stored(place.end)),
        );
        Condition::Within { column: self.column, span, steps }
    }

    /// The column as it is stored.
    pub fn unbinned(&self) -> Self {
        Self { bins: None, ..self.clone() }
    }
}

/// A statement about a row that is true, false or, as in SQL, unknown.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Condition {
    /// The column's step is in one of these ranges, which ascend, are not empty, do not touch, and
    /// end at `span + 1` or before. There may be none. Unknown if the cell is missing.
    Within {
        column: usize,
        span: u64,
        steps: Vec<Range<u64>>,
    },
    /// `left < right`. Unknown if either cell is missing.
    Less(Side, Side),
    /// `left = right`. Unknown if either cell is missing.
    Equal(Side, Side),
    /// The column's cell is missing. Never unknown.
    Blank(usize),
    Not(Box<Condition>),
    And(Vec<Condition>),
    Or(Vec<Condition>),
}

impl Condition {
    /// Its tests and their ranges.
    pub fn size(&self) -> usize {
        match self {
            Self::Within { steps, .. } => 1 + steps.len(),
            Self::Blank(_) | Self::Less(..) | Self::Equal(..) => 1,
            Self::Not(inner) => inner.size(),
            Self::And(parts) | Self::Or(parts) => parts.iter().map(Self::size).sum(),
        }
    }

    /// The columns that it reads, perhaps with repeats.
    pub fn columns(&self) -> Vec<usize> {
        match self {
            Self::Within { column, .. } | Self::Blank(column) => vec![*column],
            Self::Less(a, b) | Self::Equal(a, b) => vec![a.column, b.column],
            Self::Not(inner) => inner.columns(),
            Self::And(parts) | Self::Or(parts) => parts.iter().flat_map(Self::columns).collect(),
        }
    }
}

/// A condition that is held once, however many operands, samples and caches name it. Copying,
/// hashing and comparing it take constant time.
#[derive(Clone, Debug)]
pub(crate) struct Filter {
    condition: Arc<Condition>,
    digest: [u8; 32],
}

impl From<Condition> for Filter {
    fn from(condition: Condition) -> Self {
        struct Spelling(Vec<u8>);
        impl Hasher for Spelling {
            fn write(&mut self, bytes: &[u8]) {
                self.0.extend_from_slice(bytes);
            }

            fn finish(&self) -> u64 {
                0
            }
        }
        let mut spelling = Spelling(Vec::new());
        condition.hash(&mut spelling);
        Self { condition: Arc::new(condition), digest: blake3::hash(&spelling.0).into() }
    }
}

impl Deref for Filter {
    type Target = Condition;

    fn deref(&self) -> &Condition {
        &self.condition
    }
}

impl PartialEq for Filter {
    fn eq(&self, other: &Self) -> bool {
        self.digest == other.digest
    }
}

impl Eq for Filter {}

impl Hash for Filter {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.digest.hash(state);
    }
}

/// A column on the scale that it shares with the column it is compared with.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Side {
    pub column: usize,
    pub scale: Scale,
}

/// A map from a column's steps to integers.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Scale {
    /// Step `s` counts as `(offset + s) * 10^exponent`.
    Linear { offset: i128, exponent: u32 },
    /// Step `s` of `from` counts as the step of `to` that has its name, or else as one past the last.
    Recoded { from: Categories, to: Categories },
}

/// A function's argument where Excel has a range: a term, in the rows that meet its filters.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Operand {
    pub term: Term,
    /// The column's name as the schema spells it, or the expression as it was written.
    pub name: String,
    /// The conditions of the `FILTER`s around it. A row must make all of them true.
    pub filters: Vec<Filter>,
}
