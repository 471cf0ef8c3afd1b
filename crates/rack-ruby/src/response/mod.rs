//! Turning what a Ruby thread sends into a response.

mod backlog;
mod chunked;
mod file;
mod head;
mod pump;
mod source;
mod tunnel;

use rack::header::CONTENT_LENGTH;
use rack::internal::{allows_body, is_event_stream};
use rack::{Body, Bytes, Env, Method, Response, Result, StatusCode};

use self::head::Head;
use self::source::Source;
use crate::exception;
use crate::frame::{self, HEADER};
use crate::lease::Lease;

/// A longer body is passed on as a stream, so that it does not wait in memory for a slow client.
const MAX_WHOLE: u64 = 256 * 1024;

pub(crate) async fn receive(env: &mut Env, mut lease: Lease) -> Result<Response> {
    loop {
        let (tag, payload) = lease.frame().await?;
        match tag {
            frame::WHOLE => {
                let head = Head::from_fields(payload)?;
                return whole(env, head, lease).await;
            }
            frame::STREAM => {
                let head = Head::from_fields(payload)?;
                let source = Source::frames(lease, head.length());
                return Ok(stream(env, head, source));
            }
            frame::HINTS => env.early_hints(&Head::from_fields(payload)?.headers),
            frame::FILE_NAME => {
                let path = payload.to_vec();
                if let Some(response) = Box::pin(file::receive(path, &mut lease)).await? {
                    lease.finish();
                    return Ok(response);
                }
            }
            frame::PARTIAL_HIJACK => {
                let head = Head::from_fields(payload)?;
                return hijacked(env, head, lease);
            }
            frame::FULL_HIJACK => {
                let head = Box::pin(Head::from_http(env, &mut lease)).await?;
                return hijacked(env, head, lease);
            }
            frame::EXCEPTION => {
                let error = exception::of_request(payload);
                lease.finish();
                return Err(error);
            }
            _ => return Err(frame::unexpected(tag)),
        }
    }
}

async fn whole(env: &Env, mut head: Head, mut lease: Lease) -> Result<Response> {
    let (_, size) = lease.peek().await?;
    // Ruby's side leaves out the body of a `HEAD`, and middleware may have.
    if !allows_body(head.status) || (size == 0 && env.method() == Method::HEAD) {
        if size <= MAX_WHOLE {
            lease.finish();
        }
        return Ok(head.without_body());
    }
    if size > MAX_WHOLE || head.is_chunked {
        if !head.is_chunked {
            head.headers.entry(CONTENT_LENGTH).or_insert(size.into());
        }
        let source = Source::frames(lease, head.length());
        return Ok(stream(env, head, source));
    }
    while lease.wire().unused().len() < HEADER + size as usize {
        lease.need_more().await?;
    }
    let body = Bytes::copy_from_slice(&lease.wire().take(HEADER + size as usize)[HEADER..]);
    lease.finish();
    Ok(head.with(body.into()))
}

fn stream(env: &Env, head: Head, source: Source) -> Response {
    let source = if head.is_chunked { source.unchunked() } else { source };
    let is_endless = is_event_stream(&head.headers) && head.length().is_none();
    let body: Body = pump::start(source, is_endless.then(|| env.shutting_down()));
    head.with(body)
}

/// The app has the socket, and has sent this head.
fn hijacked(env: &mut Env, head: Head, lease: Lease) -> Result<Response> {
    let connects = head.status.is_success() && env.method() == Method::CONNECT;
    if head.status == StatusCode::SWITCHING_PROTOCOLS || connects {
        tunnel::open(env, lease)?;
    } else if allows_body(head.status) && env.method() != Method::HEAD {
        let source = Source::raw(lease, head.length());
        return Ok(stream(env, head, source));
    }
    Ok(head.without_body())
}
