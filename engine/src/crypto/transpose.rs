//! The bit transpose, between values in rows and their bit planes.

use super::{Bits, vectorised};

/// Words that move together, so that each step is one 512-bit operation.
pub(crate) const LANES: usize = 8;
/// Bits in a [`Lanes`].
pub(crate) const STRIP: usize = 64 * LANES;
pub(crate) type Lanes = [u64; LANES];

/// Transposes eight 64 by 64 bit matrices, one in each lane: bit `c` of `rows[r]` trades places
/// with bit `r` of `rows[c]`. Call it inside [`vectorised`].
#[inline(always)]
pub(crate) fn transpose(rows: &mut [Lanes; 64]) {
    swap_quadrants::<32>(rows, 0x0000_0000_ffff_ffff);
    swap_quadrants::<16>(rows, 0x0000_ffff_0000_ffff);
    swap_quadrants::<8>(rows, 0x00ff_00ff_00ff_00ff);
    swap_quadrants::<4>(rows, 0x0f0f_0f0f_0f0f_0f0f);
    swap_quadrants::<2>(rows, 0x3333_3333_3333_3333);
    swap_quadrants::<1>(rows, 0x5555_5555_5555_5555);
}

#[inline(always)]
fn swap_quadrants<const SIZE: usize>(rows: &mut [Lanes; 64], low: u64) {
    for square in rows.chunks_exact_mut(2 * SIZE) {
        let (upper, lower) = square.split_at_mut(SIZE);
        for (a, b) in upper.as_flattened_mut().iter_mut().zip(lower.as_flattened_mut()) {
            let difference = (*a >> SIZE ^ *b) & low;
            *a ^= difference << SIZE;
            *b ^= difference;
        }
    }
}

/// The first `count` bit planes of values that each take `stride` words.
pub(crate) fn planes_of(words: &[u64], stride: usize, count: usize) -> Vec<Bits> {
    let len = words.len() / stride;
    let mut planes = vec![vec![0; len.div_ceil(STRIP) * LANES]; count];
    vectorised(
        #[inline(always)]
        || {
            for (strip, values) in words.chunks(STRIP * stride).enumerate() {
                for (word, planes) in planes.chunks_mut(64).enumerate() {
                    let mut rows = [[0; LANES]; 64];
                    for (lane, values) in values.chunks(64 * stride).enumerate() {
                        for (row, value) in rows.iter_mut().zip(values.chunks_exact(stride)) {
                            row[lane] = value[word];
                        }
                    }
                    transpose(&mut rows);
                    for (plane, row) in planes.iter_mut().zip(&rows) {
                        plane[strip * LANES..][..LANES].copy_from_slice(row);
                    }
                }
            }
        },
    );
    planes.into_iter().map(|words| Bits::from_words(words, len)).collect()
}

/// The inverse of [`planes_of`], for `len` values. Bits beyond the planes are zero.
pub(crate) fn rows_of(planes: &[Bits], len: usize, stride: usize) -> Vec<u64> {
    let mut words = vec![0; len * stride];
    vectorised(
        #[inline(always)]
        || {
            for (strip, values) in words.chunks_mut(STRIP * stride).enumerate() {
                for (word, planes) in planes.chunks(64).enumerate() {
                    let mut rows = [[0; LANES]; 64];
                    for (row, plane) in rows.iter_mut().zip(planes) {
                        let source = &plane.words()[strip * LANES..];
                        row.iter_mut().zip(source).for_each(|(lane, word)| *lane = *word);
                    }
                    transpose(&mut rows);
                    for (lane, values) in values.chunks_mut(64 * stride).enumerate() {
                        for (row, value) in rows.iter().zip(values.chunks_exact_mut(stride)) {
                            value[word] = row[lane];
                        }
                    }
                }
            }
        },
    );
    words
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::{Block, Prg, simd::at_every_width};

    #[test]
    fn every_width_matches_the_definition() {
        let words = Prg::new(Block([1, 2])).words(64 * LANES);
        let input: [Lanes; 64] = *bytemuck::from_bytes(bytemuck::cast_slice(&words));
        let expected: [Lanes; 64] = std::array::from_fn(|r| {
            std::array::from_fn(|lane| (0..64).map(|c| (input[c][lane] >> r & 1) << c).sum())
        });
        let results = at_every_width(
            #[inline(always)]
            || {
                let mut rows = input;
                transpose(&mut rows);
                rows
            },
        );
        assert!(results.iter().all(|rows| *rows == expected));
    }

    #[test]
    fn planes_and_rows_are_inverse() {
        for len in [0, 1, 63, 64, 65, 511, 513, 1200] {
            let words = Prg::new(Block([3, 4])).words(2 * len);
            let planes = planes_of(&words, 2, 128);
            assert!((0..len).all(|i| planes[70].get(i) == (words[2 * i + 1] >> 6 & 1 == 1)));
            assert_eq!(rows_of(&planes, len, 2), words);
        }
    }
}
