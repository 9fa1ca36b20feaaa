//! Gates on batches of shares. None of them opens anything but [`open`].

mod adder;
mod argmax;
mod arith;
mod boolean;
mod context;
mod convert;
mod cot;
mod fetch;
mod garbled;
mod lanes;
mod lookup;
mod multiply;
mod network;
mod number;
mod open;
pub(crate) mod oprf;
mod packing;
mod routing;
mod runs;
mod session;
mod shuffle;
mod tally;

pub(crate) use adder::{add, equal, less, less_private, less_than_public};
pub(crate) use argmax::argmax;
pub(crate) use arith::Arith;
pub(crate) use boolean::{all, and, any, expand, fan_out, one_hot, pick, select, xor_table};

pub(crate) use context::{Ctx, bits_for};
pub(crate) use convert::{
    b2a, extend, extend_all, from_bits, is_negative, is_zero, to_bits, to_modulus, truncate,
};
pub(crate) use fetch::fetch;
pub(crate) use garbled::{Circuit, Wire};
pub(crate) use lanes::{Posted, Schedule};
pub(crate) use lookup::{lookup, sign_of_difference};
pub(crate) use multiply::{Factor, Holders, multiply, multiply_all, mux, negate_if, square};
pub(crate) use network::{copy_down, rearrange};
pub(crate) use number::Number;
pub(crate) use open::open;
pub(crate) use runs::{Merge, Total, sliced};
pub use session::Session;
pub(crate) use shuffle::permute;
pub(crate) use tally::Forecast;

#[cfg(test)]
mod tests;
