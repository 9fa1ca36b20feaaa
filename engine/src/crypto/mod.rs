//! Blocks, bit vectors, AES and the bit transpose. The engine's only `unsafe` code is here.

mod aes;
#[cfg(target_arch = "x86_64")]
mod aes_x86;
mod bits;
mod block;
mod hash;
mod hollow;
mod lanes;
mod prg;
mod simd;
mod transpose;
mod wiped;
mod wiping;

pub(crate) use aes::{Aes, kernel_name as aes_kernel_name};
pub(crate) use bits::Bits;
pub(crate) use block::Block;
pub(crate) use hash::{CircularHash, GateHash, PadHash, PublicKeys};
pub(crate) use hollow::Hollow;
pub(crate) use lanes::{Kernel, LANES, Lanes, STRIP};
pub(crate) use prg::Prg;
pub(crate) use simd::vectorised;
pub(crate) use transpose::{planes_of, rows_of};
pub(crate) use wiped::Wiped;
pub use wiping::Wiping;
pub(crate) use wiping::{is_wiping, wiping, wiping_if};

#[cfg(target_endian = "big")]
compile_error!("messages and stored shares are little-endian words");
