//! Bodies that have a `to_path`.

use std::convert::identity;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use http_body_util::BodyExt;
use rack::{Body, Response, Result};
use tokio::task::spawn_blocking;

use super::head::Head;
use crate::frame;
use crate::lease::Lease;

/// The response with a native file body. After `None`, Ruby sends the body itself.
pub(super) async fn receive(path: Vec<u8>, lease: &mut Lease) -> Result<Option<Response>> {
    let path = PathBuf::from(OsString::from_vec(path));
    let head = Head::from_fields(lease.expect(frame::FILE).await?)?;
    // A file under /proc says that it is empty, and a range is not the whole file.
    let file = Body::file(&path).await.ok().filter(|file| {
        let is_all = head.length().is_none_or(|length| file.size() == Some(length));
        is_all && !head.is_chunked && file.size() != Some(0)
    });
    lease.wire().send(if file.is_some() { b"y" } else { b"n" }).await?;
    let Some(file) = file else { return Ok(None) };
    lease.expect(frame::END).await?;
    // Closing the body may have removed the file. It is open here, but no layer may use its path.
    let exists = spawn_blocking(move || path.exists()).await?;
    Ok(Some(head.with(if exists { file } else { Body::new(file.map_err(identity)) })))
}
