//! What the fuzz targets share.

use std::sync::LazyLock;

use rack::http::Request;
use rack::{Env, HeaderValue};
use tokio::runtime::{Builder, Runtime};

/// Runs a future on a runtime that lasts for the whole run.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<Runtime> =
        LazyLock::new(|| Builder::new_current_thread().enable_all().build().unwrap());
    RUNTIME.block_on(future)
}

/// A `GET` with one header, or `None` if no server would let its value through.
pub fn get(path: &str, name: &'static str, value: &[u8]) -> Option<Env> {
    let value = HeaderValue::from_bytes(value).ok()?;
    Some(Request::get(path).header(name, value).body("").unwrap().into())
}
