//! Numbers packed to the bit, for the wire and for storage.

use crate::crypto::{Bits, vectorised};

/// The most bits that fit one unaligned word at any offset within a byte.
const PIECE: usize = 56;

fn low(bits: usize) -> u64 {
    u64::MAX >> (64 - bits)
}

/// The low `ring` bits of each number, which takes `ring / 64` words, rounded up.
pub(super) fn pack(words: &[u64], ring: usize) -> Bits {
    let (limbs, top_bits) = (ring.div_ceil(64), (ring - 1) % 64 + 1);
    let len = words.len() / limbs * ring;
    let mut packed = vec![0u64; len.div_ceil(64) + 1];
    if ring == 16 {
        let lanes = bytemuck::cast_slice_mut::<_, u16>(&mut packed).iter_mut().zip(words);
        vectorised(
            #[inline(always)]
            || lanes.for_each(|(lane, &word)| *lane = word as u16),
        );
        return Bits::from_words(packed, len);
    }
    let (bytes, mut at, mut held, mut filled) =
        (bytemuck::cast_slice_mut::<_, u8>(&mut packed), 0, 0, 0);
    // Writing the unfinished word each time costs less than a branch that is hard to predict.
    let mut push = |piece: u64, bits: usize| {
        held |= (piece & low(bits)) << filled;
        bytes[at..at + 8].copy_from_slice(&held.to_le_bytes());
        let whole = (filled + bits) / 8;
        (at, held, filled) = (at + whole, held >> (8 * whole), (filled + bits) % 8);
    };
    vectorised(
        #[inline(always)]
        || {
            if ring <= PIECE {
                return words.iter().for_each(|&word| push(word, ring));
            }
            for (&word, limb) in words.iter().zip((1..=limbs).cycle()) {
                let bits = if limb == limbs { top_bits } else { 64 };
                push(word, bits.min(PIECE));
                if bits > PIECE {
                    push(word >> PIECE, bits - PIECE);
                }
            }
        },
    );
    Bits::from_words(packed, len)
}

/// The inverse of [`pack`], but that bits above the ring are left as they come.
pub(super) fn unpack(packed: &Bits, ring: usize) -> Vec<u64> {
    let (count, limbs, bytes) = (packed.len() / ring, ring.div_ceil(64), packed.bytes());
    vectorised(
        #[inline(always)]
        || match ring {
            16 => bytemuck::cast_slice::<_, u16>(bytes).iter().map(|&lane| lane.into()).collect(),
            ..=PIECE => (0..count)
                .map(|i| u64::from_le_bytes(window(bytes, i * ring / 8)) >> (i * ring % 8))
                .collect(),
            _ => {
                let mut words = Vec::with_capacity(count * limbs);
                for first in (0..count).map(|i| i * ring) {
                    words.extend((0..limbs).map(|limb| {
                        (u128::from_le_bytes(window(bytes, first / 8 + 8 * limb)) >> (first % 8))
                            as u64
                    }));
                }
                words
            }
        },
    )
}

/// The `N` bytes from `at`, with zeros past the end.
#[inline(always)]
fn window<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    bytes[at..]
        .first_chunk()
        .copied()
        .unwrap_or_else(|| std::array::from_fn(|i| bytes.get(at + i).copied().unwrap_or(0)))
}
