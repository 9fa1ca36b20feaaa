//! AES-128 over many blocks, on the widest kernel that the processor has.

use aes::cipher::{BlockCipherEncrypt, KeyInit};

use super::Block;
#[cfg(target_arch = "x86_64")]
use super::aes_x86;

/// What a kernel reads besides its blocks.
#[derive(Clone, Copy, Default)]
pub(super) struct Extra<'a> {
    pub start: u64,
    pub inputs: &'a [Block],
    pub offset: Block,
}

/// What a kernel makes of block `i` of a slice, with `p` the cipher, `x` the block and `c = start + i`.
pub(super) mod mode {
    /// `p(x)`
    pub const ENCRYPT: u8 = 0;
    /// `p(c)`
    pub const COUNTER: u8 = 1;
    /// `p(x) ^ x`
    pub const FEED_FORWARD: u8 = 2;
    /// `p(y) ^ y`, where `y = inputs[i] ^ offset ^ c`
    pub const HASH_COUNTING: u8 = 3;
}

/// An expanded key.
pub(crate) struct Aes(Kernel);

enum Kernel {
    /// The `aes` crate, which has its own arm64 and constant-time software paths.
    Portable(Box<aes::Aes128>),
    #[cfg(target_arch = "x86_64")]
    X86(aes_x86::Schedule),
}

/// The widest kernel that is present and agrees with the portable one. Checking at start-up
/// covers the kernels that the machine which ran the tests did not have.
#[cfg(target_arch = "x86_64")]
fn best_width() -> Option<aes_x86::Width> {
    static BEST: std::sync::OnceLock<Option<aes_x86::Width>> = std::sync::OnceLock::new();
    *BEST.get_or_init(|| aes_x86::Width::present().find(|&width| agrees(width, 77)))
}

#[cfg(target_arch = "x86_64")]
fn agrees(width: aes_x86::Width, blocks: usize) -> bool {
    let key = Block([0x0123_4567_89ab_cdef, blocks as u64]);
    let outputs = |aes: Aes| {
        let mut data = vec![Block::ZERO; blocks];
        aes.counter(u64::MAX - 40, &mut data);
        aes.encrypt(&mut data);
        aes.feed_forward(&mut data);
        aes.hash_counting(&data.clone(), Block([5, 6]), 7, &mut data);
        data
    };
    outputs(Aes(Kernel::X86(aes_x86::Schedule::new(width, key)))) == outputs(Aes::portable(key))
}

/// The kernel in use, for benchmark reports.
pub(crate) fn kernel_name() -> &'static str {
    #[cfg(target_arch = "x86_64")]
    if let Some(width) = best_width() {
        return width.name();
    }
    "portable"
}

impl Aes {
    pub fn new(key: Block) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(width) = best_width() {
            return Self(Kernel::X86(aes_x86::Schedule::new(width, key)));
        }
        Self::portable(key)
    }

    fn portable(key: Block) -> Self {
        Self(Kernel::Portable(Box::new(aes::Aes128::new(&key.to_bytes().into()))))
    }

    pub fn encrypt(&self, blocks: &mut [Block]) {
        self.run::<{ mode::ENCRYPT }>(Extra::default(), blocks);
    }

    /// Fills `blocks` with the key stream from position `start`.
    pub fn counter(&self, start: u64, blocks: &mut [Block]) {
        self.run::<{ mode::COUNTER }>(Extra { start, ..Extra::default() }, blocks);
    }

    pub(super) fn feed_forward(&self, blocks: &mut [Block]) {
        self.run::<{ mode::FEED_FORWARD }>(Extra::default(), blocks);
    }

    pub(super) fn hash_counting(
        &self,
        inputs: &[Block],
        offset: Block,
        start: u64,
        outputs: &mut [Block],
    ) {
        self.run::<{ mode::HASH_COUNTING }>(Extra { start, inputs, offset }, outputs);
    }

    #[inline]
    fn run<const MODE: u8>(&self, extra: Extra, blocks: &mut [Block]) {
        match &self.0 {
            Kernel::Portable(cipher) => portable::<MODE>(cipher, extra, blocks),
            #[cfg(target_arch = "x86_64")]
            Kernel::X86(schedule) => schedule.run::<MODE>(extra, blocks),
        }
    }
}

fn portable<const MODE: u8>(cipher: &aes::Aes128, extra: Extra, blocks: &mut [Block]) {
    const TILE: usize = 64;
    for (tile, first) in blocks.chunks_mut(TILE).zip((0..).step_by(TILE)) {
        let mut inputs = [Block::ZERO; TILE];
        for ((block, input), i) in tile.iter_mut().zip(&mut inputs).zip(first..) {
            let counter = Block([extra.start.wrapping_add(i as u64), 0]);
            *input = match MODE {
                mode::COUNTER => counter,
                mode::HASH_COUNTING => extra.inputs[i] ^ extra.offset ^ counter,
                _ => *block,
            };
            *block = *input;
        }
        cipher.encrypt_blocks(aes::Block::cast_slice_from_core_mut(bytemuck::cast_slice_mut(tile)));
        if MODE == mode::FEED_FORWARD || MODE == mode::HASH_COUNTING {
            tile.iter_mut().zip(inputs).for_each(|(block, input)| *block ^= input);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_of_fips_197() {
        let key = Block::from_bytes(std::array::from_fn(|i| i as u8));
        for aes in [Aes::new(key), Aes::portable(key)] {
            let mut blocks = [Block::from_bytes(std::array::from_fn(|i| 0x11 * i as u8))];
            aes.encrypt(&mut blocks);
            assert_eq!(
                u128::from_be_bytes(blocks[0].to_bytes()),
                0x69c4e0d86a7b0430d8cdb78070b4c55a
            );
        }
    }

    #[test]
    #[cfg(target_arch = "x86_64")]
    fn every_kernel_present_matches_its_portable_twin() {
        for width in aes_x86::Width::present() {
            println!("checking {}", width.name());
            for blocks in 0..140 {
                assert!(agrees(width, blocks), "{} on {blocks} blocks", width.name());
            }
        }
    }
}
