//! What Ruby sends: frames of a tag, a length in eight bytes, and a payload of that length.
//!
//! Both sides come from one build, so the format has no version.

use rack::{Error, Result, StatusCode};

/// The size of a tag and a length.
pub(crate) const HEADER: usize = 9;

/// The largest payload that is read whole.
const MAX_PAYLOAD: u64 = 1 << 20;

// On a worker's control socket.

/// The app has loaded. Fields: the versions of Ruby and Rack, and `rails` or nothing.
pub(crate) const READY: u8 = b'R';
/// A thread is idle, and comes with a new socket. The payload is its number.
pub(crate) const THREAD: u8 = b'T';

// On a thread's socket. A head has these fields: the status, then names and values.

/// The head of a 103.
pub(crate) const HINTS: u8 = b'H';
/// A head. One `DATA` with the whole body follows, and `END`.
pub(crate) const WHOLE: u8 = b'W';
/// A head. Any number of `DATA` follow, and `END` or `EXCEPTION`.
pub(crate) const STREAM: u8 = b'S';
/// The path of the `FILE` that follows.
pub(crate) const FILE_NAME: u8 = b'N';
/// A head. After our `y` the body is closed and `END` follows. After `n` the response starts again.
pub(crate) const FILE: u8 = b'F';
/// A head. The app now has the socket, and writes the body.
pub(crate) const PARTIAL_HIJACK: u8 = b'P';
/// The app now has the socket, and writes an HTTP response.
pub(crate) const FULL_HIJACK: u8 = b'J';
pub(crate) const DATA: u8 = b'D';
pub(crate) const END: u8 = b'E';
/// The thread can take another request.
pub(crate) const IDLE: u8 = b'I';

/// On either socket. `ruby/fields.rb` lists the fields.
pub(crate) const EXCEPTION: u8 = b'X';

/// The tag and the length of the frame that `bytes` starts with.
#[inline]
pub(crate) fn header(bytes: &[u8]) -> Option<(u8, u64)> {
    let [tag, length @ ..] = *bytes.first_chunk::<HEADER>()?;
    Some((tag, u64::from_be_bytes(length)))
}

/// The tag and the payload of the frame that `bytes` starts with, if all of it is there.
#[inline]
pub(crate) fn whole(bytes: &[u8]) -> Result<Option<(u8, &[u8])>> {
    match header(bytes) {
        Some((_, length)) if length > MAX_PAYLOAD => Err(Error::internal(format!(
            "the head of the Ruby app's response is over the limit of {MAX_PAYLOAD} bytes"
        ))),
        Some((tag, length)) => Ok(bytes[HEADER..].get(..length as usize).map(|all| (tag, all))),
        None => Ok(None),
    }
}

/// The fields of a payload, which starts with their number.
pub(crate) fn fields(payload: &[u8]) -> Result<impl Iterator<Item = &[u8]>> {
    let mut fields = payload.split(|&byte| byte == 0);
    if fields.next().and_then(number) != Some(payload.iter().filter(|&&byte| byte == 0).count()) {
        return Err(Error::internal("a header of the Ruby app's response holds a NUL"));
    }
    Ok(fields)
}

pub(crate) fn number<N: std::str::FromStr>(field: &[u8]) -> Option<N> {
    str::from_utf8(field).ok()?.parse().ok()
}

#[cold]
pub(crate) fn unexpected(tag: u8) -> Error {
    let message = format!("the Ruby worker sent an unexpected frame, {:?}", char::from(tag));
    Error::new(StatusCode::BAD_GATEWAY, message)
}
