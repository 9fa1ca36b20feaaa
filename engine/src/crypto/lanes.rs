//! The two bit-matrix kernels of OT extension, on rows of 512 bits: one body, compiled for
//! AVX-512, for AVX2 and for plain words, and chosen at run time.

use bytemuck::{Pod, Zeroable};

/// Words in a [`Lanes`].
pub(crate) const LANES: usize = 8;
/// Bits in a [`Lanes`].
pub(crate) const STRIP: usize = 64 * LANES;

/// Words that move together.
#[derive(Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Lanes(pub [u64; LANES]);

/// One of the kernels that this processor can run. Only [`Kernel::present`] makes one.
#[derive(Clone, Copy)]
pub(crate) struct Kernel {
    bits: usize,
}

macro_rules! kernels {
    ($module:ident, $vector:ty, $($features:literal)?, $splat:expr, $xor:expr, $and:expr, $left:expr, $right:expr) => {
        mod $module {
            use super::*;

            /// Vectors in a row.
            const PARTS: usize = size_of::<Lanes>() / size_of::<$vector>();

            $(#[target_feature(enable = $features)])?
            pub fn transpose(rows: &mut [Lanes; 64]) {
                let rows: &mut [[$vector; PARTS]; 64] = bytemuck::cast_mut(rows);
                for part in 0..PARTS {
                    for first in 0..8 {
                        swap_quadrants::<8>(rows, first, part);
                    }
                    for first in 0..8 {
                        swap_quadrants::<1>(rows, 8 * first, part);
                    }
                }
            }

            /// Three of the transpose's six steps, on eight rows `UNIT` apart, held in registers.
            #[inline]
            $(#[target_feature(enable = $features)])?
            fn swap_quadrants<const UNIT: usize>(rows: &mut [[$vector; PARTS]; 64], first: usize, part: usize) {
                let mut held = [$splat(0); 8];
                for i in 0..8 {
                    held[i] = rows[first + i * UNIT][part];
                }
                let mut swap = |i: usize, step: usize| {
                    let size = step * UNIT;
                    let difference = $and($xor($right(held[i], size), held[i + step]), $splat(u64::MAX / ((1 << size) + 1)));
                    held[i] = $xor(held[i], $left(difference, size));
                    held[i + step] = $xor(held[i + step], difference);
                };
                _ = [swap(0, 4), swap(1, 4), swap(2, 4), swap(3, 4)];
                _ = [swap(0, 2), swap(1, 2), swap(4, 2), swap(5, 2)];
                _ = [swap(0, 1), swap(2, 1), swap(4, 1), swap(6, 1)];
                for i in 0..8 {
                    rows[first + i * UNIT][part] = held[i];
                }
            }

            $(#[target_feature(enable = $features)])?
            pub fn fold<const K: usize, const TERMS: usize>(terms: &[Lanes], stride: usize, sums: &mut [Lanes]) -> Lanes {
                let terms: &[[$vector; PARTS]] = bytemuck::cast_slice(&terms[..(TERMS - 1) * stride + 1]);
                let (sums, mut total): (&mut [[$vector; PARTS]], _) = (bytemuck::cast_slice_mut(&mut sums[..K]), [$splat(0); PARTS]);
                for part in 0..PARTS {
                    let mut held = [$splat(0); TERMS];
                    for x in 0..TERMS {
                        held[x] = terms[x * stride][part];
                    }
                    // Halving from the top bit takes 2 XORs for each term, where the definition takes K.
                    for bit in (0..K).rev() {
                        let mut sum = $splat(0);
                        for x in 0..1 << bit {
                            sum = $xor(sum, held[x + (1 << bit)]);
                            held[x] = $xor(held[x], held[x + (1 << bit)]);
                        }
                        sums[bit][part] = sum;
                    }
                    total[part] = held[0];
                }
                bytemuck::cast(total)
            }
        }
    };
}

kernels!(words, u64, , |word: u64| word, |a: u64, b: u64| a ^ b, |a: u64, b: u64| a & b, |a: u64, by| a << by, |a: u64, by| a >> by);

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;
#[cfg(target_arch = "x86_64")]
kernels!(
    avx2,
    __m256i,
    "avx2",
    |word: u64| _mm256_set1_epi64x(word as i64),
    _mm256_xor_si256,
    _mm256_and_si256,
    |a, by| _mm256_sll_epi64(a, _mm_cvtsi64_si128(by as i64)),
    |a, by| _mm256_srl_epi64(a, _mm_cvtsi64_si128(by as i64))
);
#[cfg(target_arch = "x86_64")]
kernels!(
    avx512,
    __m512i,
    "avx512f",
    |word: u64| _mm512_set1_epi64(word as i64),
    _mm512_xor_si512,
    _mm512_and_si512,
    |a, by| _mm512_sll_epi64(a, _mm_cvtsi64_si128(by as i64)),
    |a, by| _mm512_srl_epi64(a, _mm_cvtsi64_si128(by as i64))
);

macro_rules! dispatch {
    ($kernel:expr, $($call:tt)*) => {
        match $kernel.bits {
            // SAFETY: a `Kernel` of these widths exists only if its feature was detected.
            #[cfg(target_arch = "x86_64")]
            512 => unsafe { avx512::$($call)* },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            256 => unsafe { avx2::$($call)* },
            _ => words::$($call)*,
        }
    };
}

impl Kernel {
    /// The kernels that this processor has, widest first.
    fn present() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let wide =
            [(512, is_x86_feature_detected!("avx512f")), (256, is_x86_feature_detected!("avx2"))];
        #[cfg(not(target_arch = "x86_64"))]
        let wide = [];
        wide.into_iter()
            .chain([(64, true)])
            .filter_map(|(bits, present)| present.then_some(Self { bits }))
    }

    pub fn best() -> Self {
        Self::present().next().unwrap_or(Self { bits: 64 })
    }

    /// Transposes eight 64 by 64 bit matrices, one in each lane: bit `c` of `rows[r]` trades places
    /// with bit `r` of `rows[c]`.
    #[inline]
    pub fn transpose(self, rows: &mut [Lanes; 64]) {
        dispatch!(self, transpose(rows))
    }

    /// Of the `2^k` terms `terms[x * stride]`, where `k = sums.len()` is 1, 2, 4 or 8: puts in
    /// `sums[j]` the XOR of those whose `x` has bit `j` set, and returns the XOR of them all.
    #[inline]
    pub fn fold(self, terms: &[Lanes], stride: usize, sums: &mut [Lanes]) -> Lanes {
        match sums.len() {
            1 => dispatch!(self, fold::<1, 2>(terms, stride, sums)),
            2 => dispatch!(self, fold::<2, 4>(terms, stride, sums)),
            4 => dispatch!(self, fold::<4, 16>(terms, stride, sums)),
            _ => dispatch!(self, fold::<8, 256>(terms, stride, sums)),
        }
    }
}

impl Lanes {
    /// XORs in `other` if `bit` is set, without a branch.
    #[inline(always)]
    pub fn add_if(&mut self, other: &Self, bit: bool) {
        let mask = u64::from(bit).wrapping_neg();
        self.0.iter_mut().zip(other.0).for_each(|(word, other)| *word ^= other & mask);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::{Block, Prg};

    fn random(count: usize) -> Vec<Lanes> {
        Prg::new(Block([1, 2]))
            .words(count * LANES)
            .chunks(LANES)
            .map(|words| Lanes(words.try_into().unwrap()))
            .collect()
    }

    #[test]
    fn every_kernel_transposes_as_defined() {
        let input: [Lanes; 64] = random(64).try_into().ok().unwrap();
        let expected = |r: usize| {
            Lanes(std::array::from_fn(|lane| {
                (0..64).map(|c| (input[c].0[lane] >> r & 1) << c).sum()
            }))
        };
        for kernel in Kernel::present() {
            let mut rows = input;
            kernel.transpose(&mut rows);
            assert!((0..64).all(|r| rows[r] == expected(r)), "{}", kernel.bits);
        }
    }

    #[test]
    fn every_kernel_folds_as_defined() {
        for (kernel, k) in Kernel::present().flat_map(|kernel| [1, 2, 4, 8].map(|k| (kernel, k))) {
            let (terms, mut sums) = (random(3 << k), vec![Lanes::default(); k]);
            let sum = |wanted: &dyn Fn(usize) -> bool| {
                let mut sum = Lanes::default();
                (0..1 << k).for_each(|x| sum.add_if(&terms[3 * x], wanted(x)));
                sum
            };
            assert!(kernel.fold(&terms, 3, &mut sums) == sum(&|_| true));
            assert!(
                (0..k).all(|bit| sums[bit] == sum(&|x| x >> bit & 1 == 1)),
                "{} {k}",
                kernel.bits
            );
        }
    }
}
