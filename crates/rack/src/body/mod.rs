//! The one body type.

#[cfg(any(feature = "parsers", feature = "tower"))]
mod chain;
#[cfg(feature = "parsers")]
pub(crate) mod deferred;
pub(crate) mod file;
pub(crate) mod part;
#[cfg_attr(not(feature = "files"), allow(dead_code))]
pub(crate) mod stamp;
mod stream;
mod watch;

use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::{fmt, mem};

use bytes::{Bytes, BytesMut};
use futures_core::Stream;
use http_body::{Frame, SizeHint};
use http_body_util::BodyExt;

use self::file::FileBody;
use self::stream::{Chunks, Erased, Omitted};
use crate::{BoxError, Error, StatusCode};

/// The most that a body in memory yields at once, so that a handler can tell how much was sent.
const MAX_FRAME: usize = 512 * 1024;

/// What `poll_frame` gives.
pub type PolledFrame<E = Error> = Poll<Option<Result<Frame<Bytes>, E>>>;

/// The body of a request or a response: bytes in memory, part of a file, or a stream.
///
/// Text and bytes convert with `into()`. Dropping a body releases what it holds: Rack's `close`.
pub struct Body(Source);

enum Source {
    Bytes(Bytes),
    File(Box<FileBody>),
    Stream(Erased),
}

/// What a [`Body`] is made of.
#[derive(Debug)]
#[non_exhaustive]
pub enum BodyKind<'a> {
    /// All of it is in memory.
    Bytes(&'a Bytes),
    /// It is read from a file.
    #[non_exhaustive]
    File {
        /// Where the file was opened.
        path: &'a Path,
        /// The bytes of the file that are still to come.
        range: Range<u64>,
    },
    /// It is produced over time and may never end, so middleware must not collect it.
    Stream,
}

impl Body {
    /// No bytes.
    #[inline]
    pub const fn empty() -> Self {
        Self(Source::Bytes(Bytes::new()))
    }

    /// A stream of chunks, each sent as it comes. An error breaks the response off.
    ///
    /// ```
    /// let ticks = futures_util::stream::iter(["a", "b"].map(Ok::<_, rack::Error>));
    /// let body = rack::Body::stream(ticks);
    /// ```
    pub fn stream<T, E>(chunks: impl Stream<Item = Result<T, E>> + Send + 'static) -> Self
    where
        T: Into<Bytes>,
        E: Into<BoxError>,
    {
        Self::new(Chunks::new(chunks))
    }

    /// Any [`http_body::Body`] as a stream, with its size and trailers.
    pub fn new<B>(body: B) -> Self
    where
        B: http_body::Body<Error: Into<BoxError>> + Send + 'static,
    {
        let mut slot = Some(body);
        let any: &mut dyn std::any::Any = &mut slot;
        if let Some(ours) = any.downcast_mut::<Option<Self>>().and_then(Option::take) {
            return ours;
        }
        slot.map_or_else(Self::empty, |body| Self(Source::Stream(Erased::new(body))))
    }

    /// Stands in for the body of a response to `HEAD`. It has no size, so that no layer concludes
    /// that the body of a `GET` would be empty.
    pub fn omitted() -> Self {
        Self::new(Omitted)
    }

    /// What the body is made of.
    #[inline]
    pub fn kind(&self) -> BodyKind<'_> {
        match &self.0 {
            Source::Bytes(bytes) => BodyKind::Bytes(bytes),
            Source::File(file) => BodyKind::File { path: file.path(), range: file.range() },
            Source::Stream(_) => BodyKind::Stream,
        }
    }

    /// The bytes, if all of them are in memory: Rack's `to_ary`.
    #[inline]
    pub fn as_bytes(&self) -> Option<&Bytes> {
        match &self.0 {
            Source::Bytes(bytes) => Some(bytes),
            _ => None,
        }
    }

    /// How many bytes are still to come, if that is known.
    #[inline]
    pub fn size(&self) -> Option<u64> {
        match &self.0 {
            Source::Bytes(bytes) => Some(bytes.len() as u64),
            Source::File(file) => Some(file.range().end - file.range().start),
            Source::Stream(stream) => stream.size_hint().exact(),
        }
    }

    /// The next frame, if the body is in memory and has one.
    #[inline]
    pub(crate) fn next_in_memory(&mut self) -> Option<Bytes> {
        match &mut self.0 {
            Source::Bytes(bytes) => next_frame(bytes),
            _ => None,
        }
    }

    pub(crate) fn as_file_mut(&mut self) -> Option<&mut FileBody> {
        match &mut self.0 {
            Source::File(file) => Some(file),
            _ => None,
        }
    }

    /// The next chunk, or `None` at the end. Trailers are skipped.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>, Error> {
        while let Some(frame) = self.frame().await.transpose()? {
            if let Ok(data) = frame.into_data()
                && !data.is_empty()
            {
                return Ok(Some(data));
            }
        }
        Ok(None)
    }

    /// Reads the whole body into memory.
    ///
    /// # Errors
    ///
    /// The body's own, or a 413 as soon as it is known to be longer than `limit` bytes.
    pub async fn read_all(mut self, limit: usize) -> Result<Bytes, Error> {
        let too_large = || {
            let message = format!("the body is larger than the limit of {limit} bytes");
            Error::new(StatusCode::PAYLOAD_TOO_LARGE, message)
        };
        if http_body::Body::size_hint(&self).lower() > limit as u64 {
            return Err(too_large());
        }
        if let Source::Bytes(bytes) = self.0 {
            return Ok(bytes);
        }
        let mut all = BytesMut::new();
        while let Some(chunk) = self.chunk().await? {
            if chunk.len() > limit - all.len() {
                return Err(too_large());
            }
            all.extend_from_slice(&chunk);
        }
        Ok(all.freeze())
    }
}

impl http_body::Body for Body {
    type Data = Bytes;
    type Error = Error;

    #[inline]
    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        match &mut self.get_mut().0 {
            Source::Bytes(bytes) => {
                Poll::Ready(next_frame(bytes).map(|data| Ok(Frame::data(data))))
            }
            Source::File(file) => file.poll_chunk(cx).map_ok(Frame::data),
            Source::Stream(stream) => stream.poll_frame(cx),
        }
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        match &self.0 {
            Source::Bytes(bytes) => bytes.is_empty(),
            Source::File(file) => file.range().is_empty(),
            Source::Stream(stream) => stream.is_end_stream(),
        }
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        match &self.0 {
            Source::Stream(stream) => stream.size_hint(),
            _ => self.size().map(SizeHint::with_exact).unwrap_or_default(),
        }
    }
}

#[inline]
fn next_frame(bytes: &mut Bytes) -> Option<Bytes> {
    match bytes.len() {
        0 => None,
        1..=MAX_FRAME => Some(mem::take(bytes)),
        _ => Some(bytes.split_to(MAX_FRAME)),
    }
}

impl Default for Body {
    #[inline]
    fn default() -> Self {
        Self::empty()
    }
}

impl fmt::Debug for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Body").field(&self.kind()).finish()
    }
}

impl From<FileBody> for Body {
    fn from(file: FileBody) -> Self {
        Self(Source::File(Box::new(file)))
    }
}

impl From<Cow<'static, str>> for Body {
    fn from(text: Cow<'static, str>) -> Self {
        match text {
            Cow::Borrowed(text) => text.into(),
            Cow::Owned(text) => text.into(),
        }
    }
}

macro_rules! from_bytes {
    ($($source:ty),*) => {$(
        impl From<$source> for Body {
            #[inline]
            fn from(bytes: $source) -> Self {
                Self(Source::Bytes(bytes.into()))
            }
        }
    )*};
}

from_bytes!(Bytes, String, Vec<u8>, &'static str, &'static [u8]);
