//! A byte stream over the caller's frames, counting bytes and rounds.

use bytes::{Buf, Bytes};

use crate::{
    crypto::Bits,
    error::{Error, Result},
};

/// Bytes in a full frame, far below gRPC's 4 MiB.
const FRAME: usize = 128 * 1024;
/// Each frame starts with its round: one more than the latest round that its sender had read.
const HEADER: usize = 4;

/// Which of the two parties this is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Party {
    Zero,
    One,
}

impl Party {
    /// The other party.
    pub fn peer(self) -> Self {
        match self {
            Self::Zero => Self::One,
            Self::One => Self::Zero,
        }
    }
}

/// An ordered, reliable, private connection to the other party.
///
/// Both parties send at once, up to [`Channel::IN_FLIGHT`] bytes each before they read, so an
/// implementation must keep receiving that much while `send` blocks.
pub trait Channel: Send {
    /// Sends one frame.
    fn send(&mut self, frame: Vec<u8>) -> Result<()>;
    /// Waits for the next frame.
    fn receive(&mut self) -> Result<Bytes>;
}

impl dyn Channel {
    /// The most that a protocol sends while the other party is sending too.
    pub const IN_FLIGHT: usize = 64 << 20;
}

/// What a computation has exchanged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// Bytes in both directions.
    pub bytes: u64,
    /// The longest chain of one-way messages that wait for each other.
    pub rounds: u32,
}

/// The protocols' view of a [`Channel`]. Each side knows from public values how much to read, so
/// no length ever comes from the peer. Reading flushes what was written.
pub(crate) struct Stream<'a> {
    channel: &'a mut dyn Channel,
    outgoing: Vec<u8>,
    incoming: Bytes,
    round_read: u32,
    traffic: Traffic,
}

impl<'a> Stream<'a> {
    pub fn new(channel: &'a mut dyn Channel) -> Self {
        Self {
            channel,
            outgoing: vec![0; HEADER],
            incoming: Bytes::new(),
            round_read: 0,
            traffic: Traffic::default(),
        }
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    #[inline]
    pub fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while self.outgoing.len() + bytes.len() >= FRAME {
            let (now, later) = bytes.split_at(FRAME - self.outgoing.len());
            self.outgoing.extend_from_slice(now);
            self.flush()?;
            self.outgoing.reserve_exact(FRAME - HEADER);
            bytes = later;
        }
        self.outgoing.extend_from_slice(bytes);
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        if self.outgoing.len() == HEADER {
            return Ok(());
        }
        let mut frame = std::mem::replace(&mut self.outgoing, vec![0; HEADER]);
        let round = self.round_read.saturating_add(1);
        frame[..HEADER].copy_from_slice(&round.to_le_bytes());
        self.count(frame.len(), round);
        self.channel.send(frame)
    }

    #[inline]
    pub fn read(&mut self, mut bytes: &mut [u8]) -> Result<()> {
        if self.outgoing.len() > HEADER {
            self.flush()?;
        }
        while bytes.len() > self.incoming.len() {
            let (now, later) = bytes.split_at_mut(self.incoming.len());
            now.copy_from_slice(&self.incoming);
            self.next_frame()?;
            bytes = later;
        }
        self.incoming.copy_to_slice(bytes);
        Ok(())
    }

    pub fn read_bits(&mut self, len: usize) -> Result<Bits> {
        let mut words = vec![0u64; len.div_ceil(64)];
        self.read(&mut bytemuck::cast_slice_mut(&mut words)[..len.div_ceil(8)])?;
        Ok(Bits::from_words(words, len))
    }

    fn next_frame(&mut self) -> Result<()> {
        let mut frame = self.channel.receive()?;
        if !(HEADER + 1..=FRAME).contains(&frame.len()) {
            return Err(Error::Protocol("a frame has an impossible length"));
        }
        let (len, round) = (frame.len(), frame.get_u32_le());
        self.round_read = self.round_read.max(round);
        self.count(len, round);
        self.incoming = frame;
        Ok(())
    }

    fn count(&mut self, bytes: usize, round: u32) {
        self.traffic.bytes += bytes as u64;
        self.traffic.rounds = self.traffic.rounds.max(round);
    }

    /// Ends a computation, which must have read all that it was sent.
    pub fn finish(&mut self) -> Result<Traffic> {
        self.flush()?;
        match self.incoming.is_empty() {
            true => Ok(self.traffic),
            false => Err(Error::Protocol("it sent more than the protocol calls for")),
        }
    }
}
