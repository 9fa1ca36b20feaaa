//! The AES-NI and VAES kernels: one body, at three vector widths.

use std::arch::{asm, x86_64::*};

use bytemuck::{cast, pod_read_unaligned};

use super::{
    Block,
    aes::{Extra, mode},
};

/// Vectors in flight, enough to hide the latency of a round.
const PARALLEL: usize = 8;

/// A kernel that this processor can run. Only [`Width::present`] makes one.
#[derive(Clone, Copy)]
pub(super) struct Width {
    bits: usize,
}

impl Width {
    /// The kernels that this processor has, widest first.
    pub fn present() -> impl Iterator<Item = Self> {
        let aes = is_x86_feature_detected!("aes");
        let vaes = aes && is_x86_feature_detected!("vaes") && is_x86_feature_detected!("avx2");
        [(512, vaes && is_x86_feature_detected!("avx512f")), (256, vaes), (128, aes)]
            .into_iter()
            .filter_map(|(bits, present)| present.then_some(Self { bits }))
    }

    pub fn name(self) -> &'static str {
        match self.bits {
            512 => "VAES-512",
            256 => "VAES-256",
            _ => "AES-NI",
        }
    }
}

/// Round keys, and the kernel to use them with.
pub(super) struct Schedule {
    width: Width,
    keys: [Block; 11],
}

impl Schedule {
    pub fn new(width: Width, key: Block) -> Self {
        // SAFETY: every `Width` was made after detecting AES-NI.
        Self { width, keys: unsafe { expand_key(key) } }
    }

    #[inline]
    pub fn run<const MODE: u8>(&self, extra: Extra, blocks: &mut [Block]) {
        let bulk = blocks.len() - blocks.len() % (PARALLEL * self.width.bits / 128);
        let (bulk, tail) = blocks.split_at_mut(bulk);
        let rest = Extra {
            start: extra.start.wrapping_add(bulk.len() as u64),
            inputs: extra.inputs.get(bulk.len()..).unwrap_or_default(),
            ..extra
        };
        // SAFETY: a `Width` exists only if the features of its kernel, and AES-NI, were detected.
        // The kernels touch memory through safe slices alone.
        unsafe {
            match self.width.bits {
                _ if bulk.is_empty() => {}
                512 => vaes512::<MODE, PARALLEL>(&self.keys, extra, bulk),
                256 => vaes256::<MODE, PARALLEL>(&self.keys, extra, bulk),
                _ => aesni::<MODE, PARALLEL>(&self.keys, extra, bulk),
            }
            if !tail.is_empty() {
                aesni::<MODE, 1>(&self.keys, rest, tail);
            }
        }
    }
}

impl Drop for Schedule {
    fn drop(&mut self) {
        zeroize::Zeroize::zeroize(&mut self.keys);
    }
}

#[target_feature(enable = "aes")]
fn expand_key(key: Block) -> [Block; 11] {
    let mut keys: [__m128i; 11] = [cast(key); 11];
    macro_rules! rounds {
        ($($round:literal: $constant:literal),*) => {$(
            let previous = keys[$round - 1];
            let word = _mm_shuffle_epi32::<0xff>(_mm_aeskeygenassist_si128::<$constant>(previous));
            let pairs = _mm_xor_si128(previous, _mm_slli_si128::<4>(previous));
            keys[$round] = _mm_xor_si128(_mm_xor_si128(pairs, _mm_slli_si128::<8>(pairs)), word);
        )*};
    }
    rounds!(1: 0x01, 2: 0x02, 3: 0x04, 4: 0x08, 5: 0x10, 6: 0x20, 7: 0x40, 8: 0x80, 9: 0x1b, 10: 0x36);
    cast(keys)
}

macro_rules! kernel {
    ($name:ident, $features:literal, $vector:ty, $register:ident, $xor:ident, $add:ident, $round:ident, $last:ident) => {
        /// Processes whole groups of `N` vectors.
        #[target_feature(enable = $features)]
        fn $name<const MODE: u8, const N: usize>(
            keys: &[Block; 11],
            extra: Extra,
            blocks: &mut [Block],
        ) {
            const PER_VECTOR: usize = size_of::<$vector>() / size_of::<Block>();
            let splat = |block: Block| -> $vector { cast([block; PER_VECTOR]) };
            let load =
                |blocks: &[Block]| -> $vector { pod_read_unaligned(bytemuck::cast_slice(blocks)) };
            let offsets: [Block; PER_VECTOR] =
                std::array::from_fn(|i| Block([extra.start.wrapping_add(i as u64), 0]));
            let (mut counter, step): ($vector, _) =
                (cast(offsets), splat(Block([PER_VECTOR as u64, 0])));
            for (number, group) in blocks.chunks_exact_mut(N * PER_VECTOR).enumerate() {
                let source = if MODE == mode::HASH_COUNTING {
                    &extra.inputs[number * N * PER_VECTOR..][..N * PER_VECTOR]
                } else {
                    &*group
                };
                let mut inputs = [splat(Block::ZERO); N];
                for (input, source) in inputs.iter_mut().zip(source.chunks_exact(PER_VECTOR)) {
                    *input = match MODE {
                        mode::COUNTER => counter,
                        mode::HASH_COUNTING => {
                            $xor($xor(load(source), splat(extra.offset)), counter)
                        }
                        _ => load(source),
                    };
                    counter = $add(counter, step);
                }
                let mut state = inputs;
                for vector in &mut state {
                    *vector = $xor(*vector, splat(keys[0]));
                }
                for &key in &keys[1..10] {
                    for vector in &mut state {
                        *vector = $round(*vector, splat(key));
                        // Left to itself, the compiler runs one vector's rounds after another's,
                        // and each round then waits for the one before.
                        // SAFETY: the instruction is a comment, and only fixes the order.
                        unsafe {
                            asm!(
                                "/* {0} */",
                                inout($register) * vector,
                                options(nomem, nostack, preserves_flags)
                            )
                        };
                    }
                }
                for (i, output) in group.chunks_exact_mut(PER_VECTOR).enumerate() {
                    let encrypted = $last(state[i], splat(keys[10]));
                    let feeds = MODE == mode::FEED_FORWARD || MODE == mode::HASH_COUNTING;
                    output.copy_from_slice(&cast::<_, [Block; PER_VECTOR]>(if feeds {
                        $xor(encrypted, inputs[i])
                    } else {
                        encrypted
                    }));
                }
            }
        }
    };
}

kernel!(
    aesni,
    "aes",
    __m128i,
    xmm_reg,
    _mm_xor_si128,
    _mm_add_epi64,
    _mm_aesenc_si128,
    _mm_aesenclast_si128
);
kernel!(
    vaes256,
    "vaes,avx2",
    __m256i,
    ymm_reg,
    _mm256_xor_si256,
    _mm256_add_epi64,
    _mm256_aesenc_epi128,
    _mm256_aesenclast_epi128
);
kernel!(
    vaes512,
    "vaes,avx512f",
    __m512i,
    zmm_reg,
    _mm512_xor_si512,
    _mm512_add_epi64,
    _mm512_aesenc_epi128,
    _mm512_aesenclast_epi128
);
