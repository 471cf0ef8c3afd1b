//! The bytes of a body, as they come from Ruby.

use rack::bytes::BytesMut;
use rack::{Error, Result};

use super::chunked::Unchunker;
use crate::exception;
use crate::frame::{self, HEADER};
use crate::lease::Lease;

pub(super) struct Source {
    pub(super) lease: Lease,
    form: Form,
    unchunker: Option<Unchunker>,
    /// What is still to come of the `content-length`.
    due: Option<u64>,
}

enum Form {
    /// With what is left of the present `DATA` frame.
    Frames(u64),
    /// Whatever the app writes: what is due, or else until it closes the socket.
    Raw,
    /// The frames have ended, well or not.
    Over,
}

impl Source {
    pub(super) fn frames(lease: Lease, length: Option<u64>) -> Self {
        Self { lease, form: Form::Frames(0), unchunker: None, due: length }
    }

    pub(super) fn raw(lease: Lease, length: Option<u64>) -> Self {
        Self { lease, form: Form::Raw, unchunker: None, due: length }
    }

    pub(super) fn unchunked(self) -> Self {
        Self { unchunker: Some(Unchunker::default()), ..self }
    }

    /// Adds what has arrived to `out`, waiting if that is nothing, and says whether more is to come.
    /// Cancelling it loses nothing.
    pub(super) async fn read(&mut self, out: &mut BytesMut) -> Result<bool> {
        let before = self.lease.wire().unused().len();
        if !self.use_arrived(out)? {
            return self.ended();
        }
        if self.lease.wire().unused().len() < before {
            return Ok(true);
        }
        match self.form {
            Form::Frames(_) => self.lease.need_more().await?,
            Form::Raw if !self.lease.read_more().await? => return self.ended(),
            Form::Raw | Form::Over => {}
        }
        Ok(true)
    }

    /// Frees the thread. One that is still writing loses its socket, which stops it.
    pub(super) fn release(self) {
        if matches!(self.form, Form::Over) {
            self.lease.finish();
        }
    }

    /// Frees the thread once nobody wants more of the body. A handler drops a body as soon as it has
    /// the `content-length`, which is no reason to tell the app that its client has left.
    pub(super) async fn leave(mut self) {
        if matches!(self.form, Form::Frames(0))
            && self.due == Some(0)
            && let Ok((frame::END | frame::EXCEPTION, _)) = self.lease.peek().await
        {
            self.lease.finish();
        }
    }

    /// `false` at the end of the body.
    fn use_arrived(&mut self, out: &mut BytesMut) -> Result<bool> {
        let wire = self.lease.wire();
        loop {
            let arrived = wire.unused().len() as u64;
            let count = match &mut self.form {
                Form::Over => return Ok(false),
                Form::Raw if self.due == Some(0) => return Ok(false),
                Form::Raw if self.unchunker.as_ref().is_some_and(Unchunker::has_ended) => {
                    return Ok(false);
                }
                _ if arrived == 0 => return Ok(true),
                Form::Frames(left @ 0) => {
                    if let Some((frame::DATA, length)) = frame::header(wire.unused()) {
                        wire.take(HEADER);
                        *left = length;
                        continue;
                    }
                    let Some((tag, payload)) = frame::whole(wire.unused())? else {
                        return Ok(true);
                    };
                    let outcome = match tag {
                        frame::END => Ok(false),
                        frame::EXCEPTION => Err(exception::of_request(payload)),
                        _ => Err(frame::unexpected(tag)),
                    };
                    wire.take(HEADER + payload.len());
                    self.form = Form::Over;
                    return outcome;
                }
                Form::Frames(left) => {
                    let count = arrived.min(*left);
                    *left -= count;
                    count
                }
                Form::Raw => arrived.min(self.due.unwrap_or(arrived)),
            };
            self.due = self.due.map(|due| due.saturating_sub(count));
            let bytes = wire.take(count as usize);
            match &mut self.unchunker {
                Some(unchunker) => unchunker.feed(bytes, out)?,
                None => out.extend_from_slice(bytes),
            }
        }
    }

    fn ended(&self) -> Result<bool> {
        match &self.unchunker {
            Some(unchunker) if !unchunker.has_ended() => {
                Err(Error::internal("the Ruby app's chunked body ended before its last chunk"))
            }
            _ => Ok(false),
        }
    }
}
