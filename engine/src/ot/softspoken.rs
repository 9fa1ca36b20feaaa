//! Semi-honest SoftSpoken OT extension (Roy, CRYPTO 2022), which is IKNP at k = 1.
//!
//! The sender's offset is cut into `128 / k` digits of k bits. For each digit the receiver holds
//! `2^k` generators, and the sender all but the one that its digit names. With `r[x]` their outputs,
//! the receiver computes `u = sum r[x]` and `v = sum x * r[x]`, and the sender
//! `w = sum (x ^ digit) * r[x] = v ^ digit * u`, for which it does not need the missing one. The
//! first digit's `u` is the OT's random choice bit, and the receiver sends the difference of every
//! other digit's from it: `128 / k - 1` bits for each OT.

use zeroize::Zeroizing;

use super::{base, ggm};
use crate::{
    crypto::{Aes, Bits, Block, LANES, Lanes, Prg, STRIP, TweakedHash, transpose, vectorised},
    error::Result,
    link::Stream,
};

/// Strips made at a time: long enough to amortise loading a key, short enough for the cache.
const TILE: usize = 8;
const BLOCKS_PER_STRIP: usize = LANES / 2;

/// 512 OTs, as 128 rows of one bit for each.
type Strip = [[Lanes; 64]; 2];

/// The generators of one party, and their common position.
struct Generators {
    k: usize,
    /// `2^k` for each digit. The sender's are reordered so that the missing one is the first.
    keys: Vec<Option<Aes>>,
    position: u64,
    outputs: Vec<Block>,
    strips: Vec<Strip>,
}

impl Generators {
    fn new(k: usize, keys: Vec<Option<Aes>>) -> Self {
        let outputs = vec![Block::ZERO; (TILE * BLOCKS_PER_STRIP) << k];
        Self { k, keys, position: 0, outputs, strips: vec![[[[0; LANES]; 64]; 2]; TILE] }
    }

    /// Fills this digit's k rows of the first `strips` strips, and returns the plain sums.
    #[inline(always)]
    fn fold_digit(&mut self, digit: usize, strips: usize) -> &[Lanes] {
        let keys = &self.keys[digit << self.k..][..1 << self.k];
        for (key, output) in
            keys.iter().zip(self.outputs.chunks_exact_mut(strips * BLOCKS_PER_STRIP))
        {
            if let Some(key) = key {
                key.counter(self.position, output);
            }
        }
        // Halving from the top bit down takes 2 XORs for each output, where the definition takes k.
        let outputs: &mut [Lanes] = bytemuck::cast_slice_mut(&mut self.outputs);
        for bit in (0..self.k).rev() {
            let (low, high) = outputs[..strips << (bit + 1)].split_at_mut(strips << bit);
            let mut rows = [[0; LANES]; TILE];
            for (low, high) in low.chunks_exact_mut(strips).zip(high.chunks_exact(strips)) {
                xor_into(low, high);
                xor_into(&mut rows[..strips], high);
            }
            for (strip, row) in self.strips.iter_mut().zip(rows) {
                strip.as_flattened_mut()[digit * self.k + bit] = row;
            }
        }
        &outputs[..strips]
    }

    /// Turns the rows of the first `strips` strips into one block for each OT.
    #[inline(always)]
    fn emit(&mut self, strips: usize, blocks: &mut Vec<Block>) {
        for [low, high] in &mut self.strips[..strips] {
            transpose(low);
            transpose(high);
            for lane in 0..LANES {
                blocks.extend(
                    low.iter().zip(&*high).map(|(low, high)| Block([low[lane], high[lane]])),
                );
            }
        }
        self.position += (strips * BLOCKS_PER_STRIP) as u64;
    }
}

#[inline(always)]
fn xor_into(sums: &mut [Lanes], terms: &[Lanes]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum = std::array::from_fn(|lane| sum[lane] ^ term[lane]);
    }
}

fn tiles(count: usize) -> impl Iterator<Item = usize> {
    let strips = count / STRIP;
    (0..strips).step_by(TILE).map(move |done| TILE.min(strips - done))
}

/// The side that learns a random bit and one block for each OT.
pub(super) struct Receiver(Generators);

/// The side that learns a block `q` for each OT. The receiver's is `q ^ choice * offset`.
pub(super) struct Sender {
    generators: Generators,
    pub offset: Zeroizing<Block>,
}

/// Sets up extension in both directions, for k of 1, 2, 4 or 8. Also returns a common secret.
pub(super) fn set_up(
    stream: &mut Stream,
    prg: &mut Prg,
    k: usize,
) -> Result<(Sender, Receiver, Zeroizing<[u8; 32]>)> {
    let offset = Zeroizing::new(prg.block());
    let base = base::exchange(stream, prg, *offset ^ Block([u64::MAX; 2]))?;
    let hash = TweakedHash::new(Block::from_hash(blake3::derive_key(
        "safestats extension trees",
        &*base.common,
    )));

    // A tree's top level decides its digit's highest bit, so the base OTs are taken in reverse.
    let mut own_keys = Vec::new();
    for pads in base.pairs.chunks(k) {
        let (leaves, sums) = ggm::grow(&hash, prg.block(), k);
        own_keys.extend(leaves.into_iter().map(|leaf| Some(Aes::new(leaf))));
        for (sums, pads) in sums.iter().zip(pads.iter().rev()) {
            stream.write(bytemuck::bytes_of(&[sums[0] ^ pads[0], sums[1] ^ pads[1]]))?;
        }
    }
    let mut their_keys = Vec::new();
    for first in (0..base::COUNT).step_by(k) {
        let (mut hole, mut sums) = (0, Vec::new());
        for index in (first..first + k).rev() {
            let mut masked = [Block::ZERO; 2];
            stream.read(bytemuck::bytes_of_mut(&mut masked))?;
            let bit = offset.bit(index);
            hole = 2 * hole + usize::from(bit);
            sums.push(masked[0].times(bit) ^ masked[1].times(!bit) ^ base.chosen[index]);
        }
        let leaves = ggm::regrow(&hash, hole, &sums);
        their_keys.extend((0..1 << k).map(|x| (x != 0).then(|| Aes::new(leaves[x ^ hole]))));
    }
    let sender = Sender { generators: Generators::new(k, their_keys), offset };
    Ok((sender, Receiver(Generators::new(k, own_keys)), base.common))
}

impl Receiver {
    /// Appends `count` OTs, a multiple of [`STRIP`]. It only writes.
    pub fn extend(
        &mut self,
        stream: &mut Stream,
        count: usize,
        blocks: &mut Vec<Block>,
        choices: &mut Bits,
    ) -> Result<()> {
        let generators = &mut self.0;
        let mut message: Vec<Lanes> = Vec::new();
        for strips in tiles(count) {
            message.clear();
            vectorised(
                #[inline(always)]
                || {
                    for digit in 0..base::COUNT / generators.k {
                        message.extend_from_slice(generators.fold_digit(digit, strips));
                    }
                    let (first, others) = message.split_at_mut(strips);
                    others.chunks_exact_mut(strips).for_each(|other| xor_into(other, first));
                    generators.emit(strips, blocks);
                },
            );
            choices.append(&Bits::from_words(message[..strips].concat(), strips * STRIP));
            stream.write(bytemuck::cast_slice(&message[strips..]))?;
        }
        Ok(())
    }

    pub fn position(&self) -> u64 {
        self.0.position
    }
}

impl Sender {
    /// Appends the `count` OTs of one call to [`Receiver::extend`]. It only reads.
    pub fn extend(
        &mut self,
        stream: &mut Stream,
        count: usize,
        blocks: &mut Vec<Block>,
    ) -> Result<()> {
        let (generators, offset) = (&mut self.generators, *self.offset);
        let (k, mut message) = (generators.k, Vec::<Lanes>::new());
        for strips in tiles(count) {
            message.resize((base::COUNT / k - 1) * strips, [0; LANES]);
            stream.read(bytemuck::cast_slice_mut(&mut message))?;
            vectorised(
                #[inline(always)]
                || {
                    generators.fold_digit(0, strips);
                    for (differences, digit) in message.chunks_exact(strips).zip(1..) {
                        generators.fold_digit(digit, strips);
                        for row in digit * k..(digit + 1) * k {
                            let mask = u64::from(offset.bit(row)).wrapping_neg();
                            for (strip, difference) in generators.strips.iter_mut().zip(differences)
                            {
                                let row = &mut strip.as_flattened_mut()[row];
                                *row =
                                    std::array::from_fn(|lane| row[lane] ^ difference[lane] & mask);
                            }
                        }
                    }
                    generators.emit(strips, blocks);
                },
            );
        }
        Ok(())
    }

    pub fn position(&self) -> u64 {
        self.generators.position
    }
}
