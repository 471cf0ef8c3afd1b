//! The request body, as the web server passes it.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use tokio::sync::mpsc;

/// A body that ends at its declared length or, if it has none, at an empty chunk. It fails if the
/// chunks stop before that.
pub(super) struct Stdin {
    pub(super) chunks: mpsc::Receiver<Bytes>,
    pub(super) left: Option<u64>,
}

impl Body for Stdin {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        if self.is_end_stream() {
            return Poll::Ready(None);
        }
        Poll::Ready(match (ready!(self.chunks.poll_recv(cx)), self.left) {
            (Some(mut chunk), left) if !chunk.is_empty() => {
                if let Some(left) = left {
                    chunk.truncate(left.try_into().unwrap_or(usize::MAX));
                    self.left = Some(left - chunk.len() as u64);
                }
                Some(Ok(Frame::data(chunk)))
            }
            (Some(_), None) => {
                self.left = Some(0);
                None
            }
            _ => Some(Err(io::ErrorKind::UnexpectedEof.into())),
        })
    }

    fn is_end_stream(&self) -> bool {
        self.left == Some(0)
    }

    fn size_hint(&self) -> SizeHint {
        self.left.map(SizeHint::with_exact).unwrap_or_default()
    }
}
