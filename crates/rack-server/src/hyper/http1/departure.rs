//! Noticing a client that leaves during its request.
//!
//! Over TCP, a client that left looks like one that closed only its sending side and still waits
//! for the answer. A write tells them apart, since the first answers it with a reset. So such a
//! client, and no other, is sent bytes that change nothing.

use std::io;
use std::time::Duration;

use super::state::{Stage, State};
use super::wire::Wire;
use crate::net::Hangup;

pub(super) const CHECK_INTERVAL: Duration = Duration::from_millis(250);
/// How many checks find the connection quiet before it is probed. A prompt answer needs no probe.
const QUIET_CHECKS: u32 = 4;
/// How every response to HTTP/1.0 begins.
const STATUS_START: &[u8] = b"HTTP/1.0 ";
/// Common clients take 16 digits for the size of a chunk.
const MAX_ZEROS: u8 = 6;

/// A harmless write.
enum Probe {
    /// Bytes that the client skips.
    Skipped(&'static [u8]),
    /// The next byte of the status line, ahead of the rest.
    StatusByte(u8),
    /// A zero before the size of the next chunk.
    Zero,
}

/// Checks on the client, once in each [`CHECK_INTERVAL`]. An error ends the request.
#[cold]
pub(super) fn check(state: &State, wire: &mut Wire) -> io::Result<()> {
    let stage = state.busy.stage();
    match wire.transport.socket().hangup() {
        // An upload that has had its answer may still be read to its end.
        Hangup::Whole if stage != Stage::Answered => {
            return Err(io::Error::other("the client left"));
        }
        Hangup::None if !wire.client_closed => return Ok(()),
        _ => wire.client_closed = true,
    }
    wire.quiet_checks = wire.quiet_checks.saturating_add(1);
    match probe(stage, state.is_http10(), wire) {
        Some(probe) if wire.quiet_checks >= QUIET_CHECKS => send(probe, wire),
        None if CHECK_INTERVAL * wire.quiet_checks >= state.options().idle_timeout => {
            return Err(io::Error::other("the client has closed its side, and nothing moves"));
        }
        _ => {}
    }
    Ok(())
}

fn probe(stage: Stage, is_http10: bool, wire: &Wire) -> Option<Probe> {
    match (stage, is_http10) {
        // Some clients take any other interim status for the final one.
        (Stage::Unanswered, false) => Some(Probe::Skipped(b"HTTP/1.1 100 Continue\r\n\r\n")),
        (Stage::Unanswered, true) => {
            STATUS_START.get(usize::from(wire.sent_early)).copied().map(Probe::StatusByte)
        }
        (Stage::BetweenEvents, false) => Some(Probe::Skipped(b"3\r\n:\n\n\r\n")),
        (Stage::BetweenEvents, true) => Some(Probe::Skipped(b":\n\n")),
        (Stage::Streaming, false) if wire.zeros < MAX_ZEROS => Some(Probe::Zero),
        (Stage::Streaming | Stage::Sized | Stage::Answered, _) => None,
    }
}

fn send(probe: Probe, wire: &mut Wire) {
    wire.quiet_checks = 0;
    match probe {
        Probe::Skipped(bytes) => wire.interject(bytes),
        Probe::StatusByte(byte) => {
            wire.sent_early += 1;
            wire.interject(&[byte]);
        }
        Probe::Zero => {
            wire.zeros += 1;
            wire.interject(b"0");
        }
    }
}
