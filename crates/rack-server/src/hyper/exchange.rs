//! One request, in any version of HTTP.

use std::sync::Arc;

use http::Request;
use http_body::Body as _;
use hyper::body::Incoming;
use rack::handler::Connection;
use rack::{Body, BoxApp, Env};

use super::worker::Worker;
use crate::input::Input;

/// Builds a request's env, and picks the app that answers it. If the request has a body, `input`
/// turns it into the env's input.
#[inline]
pub(super) fn build_env<'a>(
    request: Request<Incoming>,
    connection: &Arc<Connection>,
    worker: &'a Worker,
    input: impl FnOnce(Input) -> Body,
) -> (Env, &'a BoxApp) {
    let options = &worker.settings.options;
    let mut app = &worker.app;
    let request = request.map(|body| {
        if body.is_end_stream() {
            return Body::empty();
        }
        if body.size_hint().lower() > options.max_body_size {
            app = &worker.too_large_app;
        }
        input(Input::new(body, options.body_timeout, options.max_body_size))
    });
    (Env::new(request, connection.clone()), app)
}
