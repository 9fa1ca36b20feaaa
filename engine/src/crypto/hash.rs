//! Correlation-robust hashes on AES. Each is built on `p(x) ^ x`, for the cipher `p` under a key that
//! both parties know.

use super::{Aes, Block};

/// Blocks to hash at a time, so that each pass finds them in the first-level cache.
const TILE: usize = 512;
/// Consecutive tweaks that share a key.
const RUN: u64 = 4096;

/// The tweakable correlation-robust hash of OT keys, at one AES call a block.
///
/// A tweak's high bits choose the cipher's key, and the whole tweak is added to the input. A query
/// to the cipher can then help against the few thousand hashes under its key, and no others, which
/// is the argument of Guo, Katz, Wang, Weng and Yu (CRYPTO 2020). It needs inputs that are
/// pseudorandom and unrelated to each other, as OT keys and seeds are. GGM trees all use the same
/// low tweaks, so their nodes share one key and do not get that margin.
pub(crate) struct TweakedHash {
    keys: Aes,
}

impl TweakedHash {
    pub fn new(key: Block) -> Self {
        Self { keys: Aes::new(key) }
    }

    fn cipher(&self, tweak: u64) -> Aes {
        let mut key = [Block::ZERO];
        self.keys.counter(tweak / RUN, &mut key);
        Aes::new(key[0])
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
        let (mut buffer, mut cipher) =
            (vec![Block::ZERO; per_tile.min(inputs.len()) * each], self.cipher(first));
        let mut tweak = first;
        for mut tile in inputs.chunks(per_tile) {
            let mut filled = 0;
            while !tile.is_empty() {
                let (run, rest) = tile.split_at(tile.len().min((RUN - tweak % RUN) as usize));
                let outputs = &mut buffer[filled..][..run.len() * each];
                if each == 1 {
                    cipher.hash_counting(run, offset, tweak, outputs);
                } else {
                    for ((parts, &input), tweak) in
                        outputs.chunks_exact_mut(each).zip(run).zip(tweak..)
                    {
                        let input = input ^ offset ^ Block([tweak, 0]);
                        parts
                            .iter_mut()
                            .zip(0..)
                            .for_each(|(block, part)| *block = input ^ Block([0, part]));
                    }
                    cipher.feed_forward(outputs);
                }
                (tile, filled, tweak) = (rest, filled + run.len() * each, tweak + run.len() as u64);
                if tweak.is_multiple_of(RUN) {
                    cipher = self.cipher(tweak);
                }
            }
            sink(&mut buffer[..filled]);
        }
    }
}

/// The tweakable, circular correlation-robust hash `p(p(x) ^ i) ^ p(x)` of Guo, Katz, Wang and Yu
/// (S&P 2020), for garbled labels, which may be known or equal. Its outputs here also carry `^ i`,
/// which is public.
pub(crate) struct GateHash(Aes);

impl GateHash {
    pub fn new(key: Block) -> Self {
        Self(Aes::new(key))
    }

    /// Hashes pairs of labels in place, each under the tweaks `first` and `first + 1`.
    #[inline]
    pub fn hash(&self, first: u64, labels: &mut [Block]) {
        self.0.encrypt(labels);
        labels.iter_mut().zip(0..).for_each(|(label, i)| *label ^= Block([first + i % 2, 0]));
        self.0.feed_forward(labels);
    }
}

/// The circular correlation-robust hash `p(s(x)) ^ s(x)`, where `s(a, b) = (b, a ^ b)` is a linear
/// orthomorphism. Without `s`, a half-tree's correction word would give away its offset.
pub(crate) struct CircularHash(Aes);

impl CircularHash {
    pub fn new(key: Block) -> Self {
        Self(Aes::new(key))
    }

    /// Appends the hash of `input ^ (0, part)` for each input and each part under `each`, and
    /// returns those hashes.
    #[inline(always)]
    pub fn hash<'a>(
        &self,
        inputs: &[Block],
        each: usize,
        outputs: &'a mut Vec<Block>,
    ) -> &'a [Block] {
        let first = outputs.len();
        if each == 1 {
            outputs.extend(inputs.iter().map(|input| input.mixed()));
        } else {
            outputs.resize(first + inputs.len() * each, Block::ZERO);
            for part in 0..each {
                let parts = outputs[first..].chunks_exact_mut(each).zip(inputs);
                parts.for_each(|(parts, &input)| {
                    parts[part] = (input ^ Block([0, part as u64])).mixed()
                });
            }
        }
        self.0.feed_forward(&mut outputs[first..]);
        &outputs[first..]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn stretched(first: u64, count: usize, each: usize) -> Vec<Block> {
        let mut all = Vec::new();
        TweakedHash::new(Block([1, 2])).stretch(
            first,
            &vec![Block([5, 6]); count],
            Block([7, 8]),
            each,
            |tile| all.extend_from_slice(tile),
        );
        all
    }

    #[test]
    fn equal_inputs_stretch_to_different_blocks() {
        assert_eq!(
            stretched(9, 5000, 3).iter().map(|block| block.0).collect::<HashSet<_>>().len(),
            15_000
        );
    }

    #[test]
    fn a_hash_depends_on_its_tweak_and_not_on_its_batch() {
        let singly: Vec<Block> =
            (RUN - 300..RUN + 300).map(|tweak| stretched(tweak, 1, 2)[0]).collect();
        assert_eq!(stretched(RUN - 300, 600, 1), singly);
    }

    /// With a plain feed-forward, `H(x ^ d) ^ d ^ x` would be the cipher's output on `x ^ d`.
    #[test]
    fn the_circular_hash_mixes_before_it_feeds_forward() {
        let (key, input) = (Block([1, 2]), Block([3, 4]));
        let (mut hashed, mut mixed) = (Vec::new(), [Block([4, 7])]);
        CircularHash::new(key).hash(&[input], 1, &mut hashed);
        Aes::new(key).encrypt(&mut mixed);
        assert_eq!(hashed[0], mixed[0] ^ Block([4, 7]));
    }
}
