//! One request, in any version of HTTP.

use std::sync::Arc;

use http::{Request, Response};
use http_body::Body as _;
use hyper::body::Incoming;
use rack::handler::{Connection, Outgoing, respond};
use rack::{App, Body, Env, Error};

use super::input::{Input, too_large};
use super::worker::Worker;

/// A request that the app has not seen yet.
pub(super) struct Exchange {
    pub(super) env: Env,
    oversized: bool,
}

impl Exchange {
    /// `input` makes the env's input of a body that is not empty.
    #[inline]
    pub(super) fn new(
        request: Request<Incoming>,
        connection: &Arc<Connection>,
        worker: &Worker,
        input: impl FnOnce(Input) -> Body,
    ) -> Self {
        let (options, mut oversized) = (&worker.settings.options, false);
        let request = request.map(|body| {
            if body.is_end_stream() {
                return Body::empty();
            }
            oversized = body.size_hint().lower() > options.max_body_size;
            input(Input::new(body, options))
        });
        Self { env: Env::new(request, connection.clone()), oversized }
    }

    #[inline]
    pub(super) async fn answer(self, worker: &Worker) -> Response<Outgoing> {
        if self.oversized {
            let refuse = Refuse(too_large(worker.settings.options.max_body_size));
            return Box::pin(respond(&refuse, self.env)).await;
        }
        respond(&worker.app, self.env).await
    }
}

struct Refuse(Error);

impl App for Refuse {
    async fn call(&self, env: &mut Env) -> rack::Response {
        env.fail(self.0.clone())
    }
}
