//! The paper's most significant non-zero bit, by bisection.
//!
//! The bit lies in the upper half if that is not zero, and else in the lower. Each step keeps the
//! right half and yields one bit of the position, until a lookup table can finish. As printed, the
//! paper adds half the width when the upper half *is* zero, and has no flag for a zero input.
//!
//! In and out: XOR shares. Nothing is opened. About one AND for each bit of the input.

use crate::{
    crypto::Bits,
    error::Result,
    gates::{Ctx, any, bits_for, expand, one_hot, select, xor_table},
};

/// Bits that the lookup table takes. Bisecting down to 4 sends less than the paper's table of 8.
const TABLE_BITS: usize = 4;

/// Where the highest set bit of each number is.
pub(crate) struct Msnzb {
    /// Its position, which is 0 for a zero.
    pub position: Vec<Bits>,
    pub is_zero: Bits,
}

pub(crate) fn msnzb(ctx: &mut Ctx, planes: &[Bits]) -> Result<Msnzb> {
    ctx.phase("math/msnzb", |ctx| {
        let zeros = Bits::zeros(planes[0].len());
        let (mut planes, mut halves) = (planes.to_vec(), Vec::new());
        while planes.len() > TABLE_BITS {
            let mut upper = planes.split_off(1 << (bits_for(planes.len() - 1) - 1));
            let in_upper = any(ctx, &upper)?;
            upper.resize(planes.len(), zeros.clone());
            planes = select(ctx, &in_upper, &upper, &planes)?;
            halves.push(in_upper);
        }
        let marks = one_hot(ctx, &planes)?;
        let mut position = xor_table(&marks, bits_for(TABLE_BITS - 1), |value| {
            value.checked_ilog2().unwrap_or(0).into()
        });
        position.extend(halves.into_iter().rev());
        Ok(Msnzb { position, is_zero: marks[0].clone() })
    })
}

impl Msnzb {
    /// A plane for each position, set at the highest set bit. For a zero, none is.
    pub fn one_hot(&self, ctx: &mut Ctx) -> Result<Vec<Bits>> {
        expand(ctx, vec![ctx.not(&self.is_zero)], &self.position)
    }

    /// The numbers shifted so that their highest set bit is the top plane.
    pub(super) fn normalise(&self, ctx: &mut Ctx, planes: &[Bits]) -> Result<Vec<Bits>> {
        // Shifting down by the position, with room below, leaves the bit just above that room.
        let room = vec![Bits::zeros(planes[0].len()); planes.len() - 1];
        shift_down(ctx, [&room, planes].concat(), &self.position, planes.len())
    }
}

/// The lowest `keep` planes of the numbers shifted down by a secret `distance`. A round for each of
/// its bits.
pub(crate) fn shift_down(
    ctx: &mut Ctx,
    mut planes: Vec<Bits>,
    distance: &[Bits],
    keep: usize,
) -> Result<Vec<Bits>> {
    let zeros = Bits::zeros(planes[0].len());
    for (level, bit) in distance.iter().enumerate().rev() {
        let reachable = planes.len().min(keep + (1 << level) - 1);
        let shifted: Vec<Bits> = (0..reachable)
            .map(|i| planes.get(i + (1 << level)).unwrap_or(&zeros).clone())
            .collect();
        planes = select(ctx, bit, &shifted, &planes[..reachable])?;
    }
    planes.resize(keep, zeros);
    Ok(planes)
}
