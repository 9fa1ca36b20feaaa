//! The connection to the other party, and what using it costs.

mod channel;
mod cost;

pub(crate) use channel::Stream;
pub use channel::{Channel, Party, Traffic};
pub(crate) use cost::Cost;
pub use cost::Link;
