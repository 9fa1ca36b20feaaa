//! The cryptography of SafeStats: exact statistics over secret-shared tables, by two-party
//! computation in the semi-honest model.
//!
//! The engine is blocking, and has no sockets or database of its own. Each party opens a
//! [`Session`] over a [`Channel`], and runs a [`Query`] or a [`Join`] on its [`Table`] of shares.
//!
//! Each module uses only those listed before it.

pub mod limits;

mod error;

mod crypto;

mod link;

mod ot;

mod gates;

mod count;

mod order;

mod math;

mod psi;

mod table;

mod frame;

mod noise;

mod stats;

mod query;

#[doc(hidden)]
pub mod bench;

#[cfg(test)]
mod testing;

pub use count::Protocol;
pub use crypto::Wiping;
pub use error::Error;
pub use frame::{ExcelError, Outcome, Value};
pub use gates::Session;
pub use link::{Channel, Duplex, Link, Party, Traffic};
pub use noise::{BadEpsilon, Epsilon, Noise, NoisePlan};
pub use query::{
    Answer, Disclosure, Estimate, FormulaError, Functions, Join, JoinOptions, Matching, Measures,
    Query, QueryError, Question, Report, Request, Rules, Signature, Situation, Terms,
    UnknownFunction, Verdict, function_name, signatures,
};
pub use table::{
    Categories, Chunk, ChunkId, ChunkStore, Column, ColumnSpec, Decimal, Domain, KeyFault, KeyRule,
    Lineage, NotANumber, Origin, Schema, SchemaError, Seed, Segment, Splitter, Table, days_between,
    fold, key_hash,
};

/// Raised whenever what the parties send changes. Parties with different versions refuse each other.
pub const PROTOCOL_VERSION: u32 = 2;
