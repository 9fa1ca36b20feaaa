//! Correlation-robust hashes on fixed-key AES, after Guo, Katz, Wang and Yu (S&P 2020).

use super::{Aes, Block, vectorised};

/// Blocks to hash at a time, so that each pass finds them in the first-level cache.
const TILE: usize = 512;

/// The tweakable, circular correlation-robust hash `p(p(x) ^ i) ^ p(x)`. Its outputs here also
/// carry `^ i`, which is public and lets the kernel keep one value instead of two.
pub(crate) struct TweakedHash(Aes);

impl TweakedHash {
    pub fn new(key: Block) -> Self {
        Self(Aes::new(key))
    }

    /// Hashes block `i` in place, under the tweak `first + i`.
    pub fn hash(&self, first: u64, blocks: &mut [Block]) {
        self.0.tweaked(Block([first, 0]), blocks);
    }

    /// Stretches `inputs[i] ^ offset` to `each` blocks, under the tweaks `(first + i, 0..each)`.
    /// They reach `sink` in order, a tile of whole inputs at a time.
    pub fn stretch(
        &self,
        first: u64,
        inputs: &[Block],
        offset: Block,
        each: usize,
        mut sink: impl FnMut(&mut [Block]),
    ) {
        let per_tile = (TILE / each).max(1);
        let mut inner = Vec::with_capacity(per_tile.min(inputs.len()));
        let mut outer = Vec::new();
        for (tile, first) in inputs.chunks(per_tile).zip((first..).step_by(per_tile)) {
            inner.clear();
            vectorised(
                #[inline(always)]
                || inner.extend(tile.iter().map(|&input| input ^ offset)),
            );
            if each == 1 {
                self.hash(first, &mut inner);
                sink(&mut inner);
                continue;
            }
            self.0.encrypt(&mut inner);
            outer.clear();
            for (&block, tweak) in inner.iter().zip(first..) {
                outer.extend((0..each as u64).map(|part| block ^ Block([tweak, part])));
            }
            self.0.feed_forward(&mut outer);
            sink(&mut outer);
        }
    }
}

/// The circular correlation-robust hash `p(s(x)) ^ s(x)`, where `s(a, b) = (b, a ^ b)` is a linear
/// orthomorphism. Without `s`, a half-tree's correction word would give away its offset.
pub(crate) struct CircularHash(Aes);

impl CircularHash {
    pub fn new(key: Block) -> Self {
        Self(Aes::new(key))
    }

    /// Hashes each block in place.
    pub fn hash(&self, blocks: &mut [Block]) {
        vectorised(
            #[inline(always)]
            || blocks.iter_mut().for_each(|Block([a, b])| (*a, *b) = (*b, *a ^ *b)),
        );
        self.0.feed_forward(blocks);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn equal_inputs_stretch_to_different_blocks() {
        let mut seen = HashSet::new();
        TweakedHash::new(Block([1, 2])).stretch(9, &[Block::ZERO; 700], Block::ZERO, 3, |tile| {
            seen.extend(tile.iter().map(|block| block.0));
        });
        assert_eq!(seen.len(), 2100);
    }

    /// With a plain feed-forward, `H(x ^ d) ^ d ^ x` would be the cipher's output on `x ^ d`.
    #[test]
    fn the_circular_hash_mixes_before_it_feeds_forward() {
        let (key, input) = (Block([1, 2]), Block([3, 4]));
        let (mut hashed, mut mixed) = ([input], [Block([4, 7])]);
        CircularHash::new(key).hash(&mut hashed);
        Aes::new(key).encrypt(&mut mixed);
        assert_eq!(hashed[0], mixed[0] ^ Block([4, 7]));
    }
}
