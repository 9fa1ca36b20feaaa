//! Tables: their public description, the shares that hold their cells, and conditions on them.

mod categories;
mod conditions;
mod decimal;
mod derived;
mod domain;
mod keys;
mod layout;
mod lineage;
pub(crate) mod ranges;
mod rows;
mod schema;
mod seeds;
mod shares;
mod source;
mod stored;

pub use categories::Categories;
pub(crate) use conditions::{
    bounds_cost, on_scale, passes, plain_bounds_work, plain_work, planes_of_term,
};
pub use decimal::{Decimal, NotANumber};
pub(crate) use derived::{
    Columns, DateUnit, Derivations, Program, Real, Rounding, TooWide, date_of, day_number,
};
pub use domain::{Domain, days_between, fold, key_hash};
pub use keys::{KeyFault, KeyRule};
pub use lineage::Lineage;
pub(crate) use lineage::{Ancestor, FIRST_LINEAGE_BITS};
pub(crate) use rows::{Bins, Condition, Filter, Operand, Scale, Side, Term};
pub(crate) use schema::clean_name;
pub use schema::{Column, ColumnSpec, Schema, SchemaError};
pub(crate) use seeds::{Readable, exchange_seeds};
pub(crate) use shares::{Cells, chunks_of};
pub use shares::{Chunk, ChunkId, Seed, Splitter};
pub(crate) use source::{CACHE_BYTES, Source};
pub use stored::{ChunkStore, Origin, Segment, Table};
