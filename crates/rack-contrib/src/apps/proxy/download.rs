//! The upstream's body on its way to the client.

use std::future::poll_fn;
use std::mem;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use http_body::{Body as _, Frame, SizeHint};
use http_body_util::Full;
use hyper::body::Incoming;
use rack::internal::PolledFrame;
use rack::{Body, Bytes, Error};
use tokio::time::{Instant, timeout};

use super::bad_gateway;
use super::balance::Turn;
use super::failure::{Cause, Failure};
use super::pool::Lease;
use super::silence::Silence;
use super::upstream::Upstream;

/// A response is held back for a body of at most this size, and for at most this time.
const MAX_HELD: u64 = 256 << 10;
const MAX_HOLD: Duration = Duration::from_millis(250);

/// What has not been passed on. Dropping it gives the connection back, or closes it if the response
/// is incomplete.
pub(super) struct Download {
    /// What has been read already.
    ahead: Bytes,
    body: Incoming,
    lease: Option<Lease>,
    silence: Silence,
}

impl Download {
    pub(super) fn new(body: Incoming, lease: Lease, silence: Silence) -> Self {
        Self { ahead: Bytes::new(), body, lease: Some(lease), silence }
    }

    fn size(&self) -> Option<u64> {
        self.body.size_hint().exact().map(|rest| rest.saturating_add(self.ahead.len() as u64))
    }

    /// Takes what came with the head, which for most responses is all.
    pub(super) fn take_arrived(&mut self) -> Result<(), Failure> {
        if self.size().is_some_and(|size| size > 0)
            && let Poll::Ready(Some(frame)) =
                Pin::new(&mut self.body).poll_frame(&mut Context::from_waker(Waker::noop()))
        {
            self.ahead = frame?.into_data().unwrap_or_default();
        }
        Ok(())
    }

    /// Whether `hold` has anything to wait for.
    pub(super) fn is_worth_holding(&self) -> bool {
        !self.body.is_end_stream() && self.size().is_some_and(|size| size <= MAX_HELD)
    }

    /// Waits briefly for the rest of a small body. If the upstream dies before the client has seen
    /// anything, another can still answer.
    pub(super) async fn hold(&mut self) -> Result<(), Failure> {
        let mut held = Vec::from(&mem::take(&mut self.ahead)[..]);
        let collect = async {
            while let Some(data) = poll_fn(|cx| self.poll_data(cx)).await {
                held.extend_from_slice(&data?);
            }
            Ok(())
        };
        let collected = timeout(MAX_HOLD, collect).await.unwrap_or(Ok(()));
        self.ahead = held.into();
        collected.map_err(|error| Failure::new(Cause::HungUp, error))
    }

    /// Closes the connection. The request still counts toward `turn`, which may get another attempt.
    pub(super) fn give_up(&mut self, turn: &mut Turn<'_>, failure: Failure) -> Failure {
        turn.busy = self.lease.take().and_then(Lease::close);
        failure
    }

    /// The body for the client. It ends at the latest with `end`, and until then may be silent.
    pub(super) fn into_body(mut self, upstream: &Arc<Upstream>, end: Option<End>) -> Body {
        if self.body.is_end_stream() {
            // Still a stream, so that what layers do with it does not depend on packets.
            return Body::new(Full::new(mem::take(&mut self.ahead)));
        }
        if end.is_some() {
            self.silence.lift_limit();
        }
        let (upstream, paused) = (upstream.clone(), Some(Instant::now()));
        Body::new(Stream { download: self, upstream, paused, end, ended: false })
    }

    fn poll_data(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Bytes, Error>>> {
        let Some(lease) = &mut self.lease else { return Poll::Ready(None) };
        let next = |cx: &mut Context<'_>| Pin::new(&mut self.body).poll_frame(cx);
        let frame = ready!(lease.connection().poll(cx, &self.silence, next))?;
        // Trailers have passed no check for hop-by-hop fields, and only the end follows them.
        let data = frame.transpose().map_err(bad_gateway)?.and_then(|frame| frame.into_data().ok());
        if data.is_none() || self.body.is_end_stream() {
            self.finish();
        }
        Poll::Ready(data.map(Ok))
    }

    fn finish(&mut self) {
        if let Some(lease) = self.lease.take() {
            lease.finish(&self.silence);
        }
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        if self.body.is_end_stream() {
            self.finish();
        } else if let Some(lease) = self.lease.take() {
            lease.release();
        }
    }
}

pub(super) type End = Pin<Box<dyn Future<Output = ()> + Send>>;

/// A download that goes on after its head has been passed on.
struct Stream {
    download: Download,
    upstream: Arc<Upstream>,
    /// Since when the client has not asked for more. That time is not the upstream's.
    paused: Option<Instant>,
    end: Option<End>,
    ended: bool,
}

impl http_body::Body for Stream {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        let Self { download, upstream, paused, end, ended } = self.get_mut();
        if !download.ahead.is_empty() {
            return Poll::Ready(Some(Ok(Frame::data(mem::take(&mut download.ahead)))));
        }
        if *ended || end.as_mut().is_some_and(|end| end.as_mut().poll(cx).is_ready()) {
            *ended = true;
            return Poll::Ready(None);
        }
        if let Some(paused) = paused.take() {
            download.silence.resume(paused);
        }
        let data = ready!(download.poll_data(cx));
        *paused = Some(Instant::now());
        let explain = |error| download.silence.attribute(error, upstream);
        Poll::Ready(data.map(|data| data.map(Frame::data).map_err(explain)))
    }

    fn is_end_stream(&self) -> bool {
        self.download.ahead.is_empty() && (self.ended || self.download.body.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        self.download.size().map(SizeHint::with_exact).unwrap_or_default()
    }
}
