//! One request, in any version of HTTP.

use std::sync::Arc;

use http::Request;
use http_body::Body as _;
use hyper::body::Incoming;
use rack::handler::Connection;
use rack::{Body, BoxApp, Env};

use super::worker::Worker;
use crate::input::Input;

/// The env of a request, and the app that answers it. `input` makes the env's input of a body that
/// is not empty.
#[inline]
pub(super) fn admit<'a>(
    request: Request<Incoming>,
    connection: &Arc<Connection>,
    worker: &'a Worker,
    input: impl FnOnce(Input) -> Body,
) -> (Env, &'a BoxApp) {
    let (options, mut app) = (&worker.settings.options, &worker.app);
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
