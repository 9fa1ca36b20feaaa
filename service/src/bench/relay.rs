//! A slow link on loopback. It sits outside TLS and HTTP/2, so that their flow control feels it.

use std::{
    io::{self, Read, Write},
    net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::mpsc::sync_channel,
    thread,
    time::{Duration, Instant},
};

const PIECE_BYTES: usize = 64 * 1024;
/// Pieces on the link at once, which is more than any link's delay times its speed.
const IN_FLIGHT: usize = 4096;
/// How far ahead of the link's speed a sender may get before it is made to wait.
const QUEUE: Duration = Duration::from_millis(20);

#[derive(Clone, Copy)]
pub(super) struct Shaping {
    pub round_trip: Duration,
    pub mbit: Option<u32>,
}

impl Shaping {
    /// An address that leads to `target` over this link, until the process ends.
    pub fn towards(self, target: SocketAddr) -> io::Result<SocketAddr> {
        if self.round_trip.is_zero() && self.mbit.is_none() {
            return Ok(target);
        }
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let address = listener.local_addr()?;
        thread::spawn(move || {
            for near in listener.incoming().flatten() {
                // A connection that cannot be relayed is dropped, which its caller will report.
                let _ = TcpStream::connect(target).and_then(|far| {
                    self.carry(near.try_clone()?, far.try_clone()?).and(self.carry(far, near))
                });
            }
        });
        Ok(address)
    }

    fn carry(self, mut from: TcpStream, mut to: TcpStream) -> io::Result<()> {
        to.set_nodelay(true)?;
        let (sent, arriving) = sync_channel::<(Instant, Vec<u8>)>(IN_FLIGHT);
        let wait_until =
            |time: Instant| thread::sleep(time.saturating_duration_since(Instant::now()));
        thread::spawn(move || {
            let (mut buffer, mut free_at) = (vec![0; PIECE_BYTES], Instant::now());
            while let Ok(len @ 1..) = from.read(&mut buffer) {
                let sending = self.mbit.map_or(0.0, |mbit| 8e-6 * len as f64 / f64::from(mbit));
                free_at = free_at.max(Instant::now()) + Duration::from_secs_f64(sending);
                if sent.send((free_at + self.round_trip / 2, buffer[..len].to_vec())).is_err() {
                    break;
                }
                wait_until(free_at - QUEUE);
            }
        });
        thread::spawn(move || {
            let _ = arriving.into_iter().try_for_each(|(due, piece)| {
                wait_until(due);
                to.write_all(&piece)
            });
            let _ = to.shutdown(Shutdown::Both);
        });
        Ok(())
    }
}
