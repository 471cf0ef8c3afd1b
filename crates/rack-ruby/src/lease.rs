//! One request's hold on a Ruby thread.

use std::io::ErrorKind;
use std::sync::Arc;

use rack::{Error, Result, StatusCode};

use crate::exception;
use crate::frame::{self, HEADER};
use crate::pool::Pool;
use crate::wire::Wire;
use crate::workers::Worker;

/// A thread's socket, on loan from the pool.
///
/// Only a lease that has seen the thread's `IDLE` goes back. Any other closes its socket when it is
/// dropped, and the thread offers a new one when it notices. So a request that is dropped at any
/// point cannot leave its response for the next.
pub(crate) struct Lease {
    pub(crate) pool: Arc<Pool>,
    pub(crate) worker: Arc<Worker>,
    /// `None` only while the lease is dropped.
    wire: Option<Wire>,
    in_use: bool,
}

impl Lease {
    pub(crate) fn new(pool: Arc<Pool>, worker: Arc<Worker>, wire: Wire) -> Self {
        worker.lend();
        Self { pool, worker, wire: Some(wire), in_use: false }
    }

    #[inline]
    pub(crate) fn wire(&mut self) -> &mut Wire {
        self.wire.as_mut().expect("a lease has its wire until it is dropped")
    }

    /// Sends the request that was composed, and waits for the first bytes of the answer. `false`
    /// means that the worker ended before it read the request, so another may take it.
    pub(crate) async fn ask(&mut self) -> Result<bool> {
        self.in_use = true;
        let wire = self.wire();
        wire.line.begin();
        let answered = match wire.send_composed().await {
            Ok(()) => wire.read_more().await,
            Err(error) => Err(error),
        };
        match answered {
            Ok(1..) => Ok(true),
            _ if wire.line.is_overdue() => Err(self.broken()),
            Ok(0) => Err(self.broken()),
            // The kernel reports a reset only if the other side left bytes unread.
            Err(error) => match error.kind() {
                ErrorKind::BrokenPipe | ErrorKind::ConnectionReset => Ok(false),
                _ => Err(Error::from(error).context("cannot talk to the Ruby worker")),
            },
        }
    }

    /// Reads some more. `false` is the end of the socket.
    pub(crate) async fn read_more(&mut self) -> Result<bool> {
        match self.wire().read_more().await {
            Ok(1..) => Ok(true),
            _ if self.wire().line.is_overdue() || self.worker.has_crashed() => Err(self.broken()),
            Err(error) if error.kind() != ErrorKind::ConnectionReset => Err(error.into()),
            _ => Ok(false),
        }
    }

    /// Reads some more, where more has to come.
    pub(crate) async fn need_more(&mut self) -> Result<()> {
        if self.read_more().await? { Ok(()) } else { Err(self.broken()) }
    }

    /// The tag and the length of the next frame, which stays unused.
    pub(crate) async fn peek(&mut self) -> Result<(u8, u64)> {
        loop {
            match frame::header(self.wire().unused()) {
                Some(header) => return Ok(header),
                None => self.need_more().await?,
            }
        }
    }

    /// The tag and the payload of the next frame.
    pub(crate) async fn frame(&mut self) -> Result<(u8, &[u8])> {
        let (tag, length) = loop {
            match frame::whole(self.wire().unused())? {
                Some((tag, payload)) => break (tag, payload.len()),
                None => self.need_more().await?,
            }
        };
        Ok((tag, &self.wire().take(HEADER + length)[HEADER..]))
    }

    /// The payload of the next frame, which has to have this tag.
    pub(crate) async fn expect(&mut self, wanted: u8) -> Result<&[u8]> {
        match self.frame().await? {
            (tag, payload) if tag == wanted => Ok(payload),
            (frame::EXCEPTION, payload) => Err(exception::of_request(payload)),
            (tag, _) => Err(frame::unexpected(tag)),
        }
    }

    /// Returns the thread to the pool once it has closed the body and run its callbacks.
    pub(crate) fn finish(mut self) {
        if self.take_idle() {
            return;
        }
        self.wire().line.restart_clock();
        tokio::spawn(async move { while !self.take_idle() && self.need_more().await.is_ok() {} });
    }

    /// Skips the frames that have arrived, and says whether the thread is idle.
    fn take_idle(&mut self) -> bool {
        while let Ok(Some((tag, payload))) = frame::whole(self.wire().unused()) {
            let length = payload.len();
            let payload = &self.wire().take(HEADER + length)[HEADER..];
            match tag {
                frame::IDLE => self.in_use = false,
                // Raised after the last byte of the body, so no request is left to fail.
                frame::EXCEPTION => {
                    let error = exception::of_request(payload);
                    self.pool.warn(format_args!("after a response: {error:#}"));
                }
                _ => {}
            }
        }
        !self.in_use
    }

    #[cold]
    fn broken(&mut self) -> Error {
        let is_overdue = self.wire().line.is_overdue();
        match self.pool.settings.timeout.filter(|_| is_overdue) {
            Some(limit) => {
                let message = format!("the Ruby app was silent for the timeout of {limit:?}");
                Error::new(StatusCode::GATEWAY_TIMEOUT, message)
            }
            None => {
                let message = format!("Ruby worker {} ended during the request", self.worker.pid);
                Error::new(StatusCode::BAD_GATEWAY, message)
            }
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let Some(wire) = self.wire.take() else { return };
        if self.in_use {
            wire.line.abandon();
        } else {
            wire.line.end();
            self.pool.add_idle(&self.worker, wire);
        }
        self.worker.take_back();
    }
}
