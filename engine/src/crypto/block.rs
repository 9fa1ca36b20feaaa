//! The 128-bit unit of keys, labels and tree nodes.

use std::{
    fmt,
    ops::{BitXor, BitXorAssign},
};

use bytemuck::{Pod, Zeroable};

/// 128 bits, low word first.
#[derive(Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, align(16))]
pub(crate) struct Block(pub [u64; 2]);

impl Block {
    pub const ZERO: Self = Self([0; 2]);

    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        bytemuck::cast(bytes)
    }

    /// The first half of a 256-bit hash.
    pub fn from_hash(hash: [u8; 32]) -> Self {
        bytemuck::cast::<_, [Self; 2]>(hash)[0]
    }

    pub fn to_bytes(self) -> [u8; 16] {
        bytemuck::cast(self)
    }

    #[inline(always)]
    pub fn bit(self, index: usize) -> bool {
        self.0[index / 64] >> (index % 64) & 1 == 1
    }

    #[inline(always)]
    pub fn with_low_bit(self, bit: bool) -> Self {
        Self([self.0[0] & !1 | u64::from(bit), self.0[1]])
    }

    /// This block or zero, without a branch.
    #[inline(always)]
    pub fn times(self, bit: bool) -> Self {
        let mask = u64::from(bit).wrapping_neg();
        Self([self.0[0] & mask, self.0[1] & mask])
    }
}

impl BitXor for Block {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        Self([self.0[0] ^ other.0[0], self.0[1] ^ other.0[1]])
    }
}

impl BitXorAssign for Block {
    #[inline(always)]
    fn bitxor_assign(&mut self, other: Self) {
        *self = *self ^ other;
    }
}

impl zeroize::DefaultIsZeroes for Block {}

impl fmt::Debug for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Block(secret)")
    }
}
