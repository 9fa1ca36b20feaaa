//! Base OTs on Ristretto: the protocol of Chou and Orlandi (Latincrypt 2015), with the transcript
//! in the hash. It runs in both directions at once.

use curve25519_dalek::{
    RistrettoPoint, Scalar,
    ristretto::{CompressedRistretto, RistrettoBasepointTable},
    traits::{Identity, IsIdentity},
};
use subtle::{Choice, ConditionallySelectable};
use zeroize::Zeroizing;

use crate::{
    crypto::{Block, Prg},
    error::{Error, Result},
    link::Stream,
};

pub(super) const COUNT: usize = 128;

/// One party's ends of 128 random OTs in each direction.
pub(super) struct BaseOts {
    /// Both keys of each OT that this party sends.
    pub pairs: Zeroizing<Vec<[Block; 2]>>,
    /// The chosen key of each OT that it receives.
    pub chosen: Zeroizing<Vec<Block>>,
    /// A secret that both parties know, and neither chose.
    pub common: Zeroizing<[u8; 32]>,
}

/// Receives with the bits of `choices`. Two rounds, 4 KB each way.
pub(super) fn exchange(stream: &mut Stream, prg: &mut Prg, choices: Block) -> Result<BaseOts> {
    let secret = random_scalar(prg);
    let own = RistrettoPoint::mul_base(&secret);
    let own_bytes = own.compress();
    stream.write(own_bytes.as_bytes())?;
    let (theirs, their_bytes) = read_point(stream)?;

    let table = RistrettoBasepointTable::create(&theirs);
    let mut chosen = Zeroizing::new(Vec::with_capacity(COUNT));
    for index in 0..COUNT {
        let blind = random_scalar(prg);
        let choice = Choice::from(u8::from(choices.bit(index)));
        let offset =
            RistrettoPoint::conditional_select(&RistrettoPoint::identity(), &theirs, choice);
        let reply = (RistrettoPoint::mul_base(&blind) + offset).compress();
        stream.write(reply.as_bytes())?;
        chosen.push(key(index, &their_bytes, &reply, &table * &*blind));
    }

    let square = own * *secret;
    let mut pairs = Zeroizing::new(Vec::with_capacity(COUNT));
    for index in 0..COUNT {
        let (reply, reply_bytes) = read_point(stream)?;
        let product = reply * *secret;
        pairs.push(
            [product, product - square].map(|point| key(index, &own_bytes, &reply_bytes, point)),
        );
    }
    let common = Zeroizing::new((theirs * *secret).compress().to_bytes());
    Ok(BaseOts { pairs, chosen, common })
}

fn random_scalar(prg: &mut Prg) -> Zeroizing<Scalar> {
    let wide = Zeroizing::new(prg.blocks(4));
    Zeroizing::new(Scalar::from_bytes_mod_order_wide(bytemuck::from_bytes(bytemuck::cast_slice(
        &wide,
    ))))
}

fn read_point(stream: &mut Stream) -> Result<(RistrettoPoint, CompressedRistretto)> {
    let mut bytes = CompressedRistretto::default();
    stream.read(&mut bytes.0)?;
    match bytes.decompress() {
        Some(point) if !point.is_identity() => Ok((point, bytes)),
        _ => Err(Error::Protocol("a base OT message is not a usable point")),
    }
}

fn key(
    index: usize,
    sender: &CompressedRistretto,
    reply: &CompressedRistretto,
    point: RistrettoPoint,
) -> Block {
    let mut hasher = blake3::Hasher::new_derive_key("safestats base OT");
    hasher.update(&[index as u8]).update(sender.as_bytes()).update(reply.as_bytes());
    Block::from_hash(hasher.update(point.compress().as_bytes()).finalize().into())
}
