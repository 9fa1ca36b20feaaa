//! Numbers: exact wide integers, the paper's non-linear functions, fixed and floating point, and
//! linear systems.

mod compress;
mod division;
mod exact;
mod float;
mod linear;
mod ln;
mod msnzb;
mod reciprocal;
mod rsqrt;
mod scaled;
mod signed;
mod sweep;

pub(crate) use division::{divided, quotient, square_root};
pub(crate) use exact::{Exact, Outputs, exactly};
pub(crate) use float::Float;
pub(crate) use linear::System;
pub(crate) use ln::{fixed_ln, ln, ln_of_mantissa, ln_of_public};
pub(crate) use msnzb::{msnzb, shift_down};
pub(crate) use reciprocal::fixed_reciprocal;
pub(crate) use rsqrt::fixed_rsqrt;
pub(crate) use scaled::{Scaled, exp2, invert};
pub(crate) use signed::{SPARE, power_of_two, product, rescale, widen, widen_all, zeroed_below};
pub(crate) use sweep::{Sweep, Swept};

/// Signed fixed point: a ring of `bits` bits, of which `fraction` follow the point.
#[derive(Clone, Copy)]
pub(crate) struct Fixed {
    pub bits: usize,
    pub fraction: usize,
}

#[cfg(test)]
mod tests;
