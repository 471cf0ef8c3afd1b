//! Noticing a client that leaves during its request.
//!
//! Over TCP, a client that left looks like one that closed only its sending side and still waits
//! for the answer. A write tells them apart, since the first answers it with a reset. So such a
//! client is sent bytes that change nothing. So is one whose close could not arrive, because its
//! unread bytes fill the socket.

use std::io;
use std::time::Duration;

use super::state::{Stage, State};
use super::wire::Wire;
use crate::net::Hangup;

pub(super) const CHECK_INTERVAL: Duration = Duration::from_millis(250);
/// How many checks find the connection quiet before it is probed. A prompt answer needs no probe.
const QUIET_CHECKS: u32 = 4;
/// This many unread bytes may fill a socket.
const CLOGGED: u64 = 32 * 1024;
/// Common clients take 16 digits for the size of a chunk.
const MAX_ZEROS: u8 = 6;

/// A harmless write.
enum Probe {
    /// An interim response.
    Interim,
    /// A comment in an event stream, with its framing.
    Comment(&'static [u8]),
    /// The next byte of the status line, ahead of the rest.
    StatusByte(u8),
    /// A zero before the size of the next chunk.
    Zero,
}

/// Checks on the client, once in each [`CHECK_INTERVAL`]. An error ends the request.
#[cold]
pub(super) fn check(state: &State, wire: &mut Wire) -> io::Result<()> {
    let stage = state.busy.stage();
    let socket = wire.transport.socket();
    match socket.hangup() {
        // An upload that has had its answer may still be read to its end.
        Hangup::Whole if stage != Stage::Answered => {
            return Err(io::Error::other("the client left"));
        }
        Hangup::Whole | Hangup::Sending => wire.client_closed = true,
        Hangup::None if !wire.client_closed && socket.unread() < CLOGGED => return Ok(()),
        Hangup::None => {}
    }
    wire.quiet_checks = wire.quiet_checks.saturating_add(1);
    match probe(stage, state.is_http10(), wire) {
        Some(probe) if wire.quiet_checks >= QUIET_CHECKS => send(probe, wire),
        None if wire.client_closed
            && CHECK_INTERVAL * wire.quiet_checks >= state.options().idle_timeout =>
        {
            return Err(io::Error::other("the client has closed its side, and nothing moves"));
        }
        _ => {}
    }
    Ok(())
}

fn probe(stage: Stage, is_http10: bool, wire: &Wire) -> Option<Probe> {
    match (stage, is_http10) {
        // Some clients take any other interim status for the final one. A client that is still
        // uploading may give this one a meaning, so it is spared.
        (Stage::Unanswered, false) if wire.client_closed => Some(Probe::Interim),
        (Stage::Unanswered, _) => {
            let start = if is_http10 { b"HTTP/1.0 " } else { b"HTTP/1.1 " };
            start.get(usize::from(wire.sent_early)).copied().map(Probe::StatusByte)
        }
        (Stage::BetweenEvents, false) => Some(Probe::Comment(b"3\r\n:\n\n\r\n")),
        (Stage::BetweenEvents, true) => Some(Probe::Comment(b":\n\n")),
        (Stage::Streaming, false) if wire.zeros < MAX_ZEROS => Some(Probe::Zero),
        (Stage::Streaming | Stage::Sized | Stage::Answered, _) => None,
    }
}

fn send(probe: Probe, wire: &mut Wire) {
    wire.quiet_checks = 0;
    match probe {
        Probe::Interim => wire.queue_interim(b"HTTP/1.1 100 Continue\r\n\r\n"),
        Probe::Comment(bytes) => wire.interject(bytes),
        Probe::StatusByte(byte) => {
            wire.interject(&[byte]);
            wire.sent_early += 1;
        }
        Probe::Zero => {
            wire.zeros += 1;
            wire.interject(b"0");
        }
    }
}
