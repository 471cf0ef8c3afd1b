use std::path::PathBuf;
use std::sync::Arc;

use rack::header::RETRY_AFTER;
use rack::http::Version;
use rack::internal::{Stored, debug_fields, read_whole};
use rack::{App, Body, Env, Error, HeaderValue, Response, Result, StatusCode};

use crate::lease::Lease;
use crate::pool::Pool;
use crate::settings::Settings;
use crate::{RubyBuilder, request, response, workers};

/// A longer request body goes to a temporary file.
const MAX_INLINE_BODY: usize = 64 * 1024;

/// Passes requests to a Ruby Rack app, which runs in worker processes.
///
/// ```no_run
/// # #[tokio::main] async fn main() -> rack::Result<()> {
/// let ruby = rack_ruby::Ruby::builder("config.ru").workers(2).threads(3).start().await?;
/// let app = rack::Builder::new().with(rack::CommonLogger::new()).run(ruby);
/// # Ok(()) }
/// ```
///
/// [`RubyBuilder`] lists the options. It is an app: give it to `run` or `map`.
///
/// A request gets a Ruby thread once its whole body has arrived, and the thread is free once the app
/// has written the response, however slow the client is. An exception is a 500 that holds an
/// [`Exception`](crate::Exception). A worker that crashes is a 502 for the requests that it had, one
/// that hangs a 504, and either is replaced. A full queue is a 503.
///
/// Clones share the workers. When the last is dropped, they finish their responses and end.
#[derive(Clone)]
pub struct Ruby(Arc<Running>);

struct Running {
    pool: Arc<Pool>,
    description: String,
    is_rails: bool,
}

impl Ruby {
    /// The options for running the app of this config file.
    pub fn builder(config: impl Into<PathBuf>) -> RubyBuilder {
        RubyBuilder::new(config.into())
    }

    /// What is running, such as `Ruby 3.3.5, Rack 3.1.8, 2 workers with 3 threads each`.
    pub fn description(&self) -> &str {
        &self.0.description
    }

    /// Stops the workers of every Ruby app in this process, and blocks until they have ended.
    ///
    /// Call it once the server has stopped. Requests that are still in Ruby get five seconds.
    /// Without it the workers end just after this process does, and cut such requests short.
    pub fn stop_all() {
        workers::stop_all();
    }

    pub(crate) fn start(settings: Settings) -> Result<Self> {
        let pool = Arc::new(Pool::new(settings));
        let booted = workers::start(pool.clone())?;
        let count = |count, what| format!("{count} {what}{}", if count == 1 { "" } else { "s" });
        let description = format!(
            "Ruby {}, Rack {}, {} with {}{}",
            booted.ruby,
            booted.rack,
            count(pool.settings.workers, "worker"),
            count(pool.settings.threads, "thread"),
            if pool.settings.workers == 1 { "" } else { " each" },
        );
        Ok(Self(Arc::new(Running { pool, description, is_rails: booted.is_rails })))
    }

    async fn forward(&self, env: &mut Env) -> Result<Response> {
        let input = env.take_input()?;
        let body = if input.size() == Some(0) {
            Stored::Memory(rack::Bytes::new())
        } else {
            // An upload should not have to finish only to be refused.
            self.0.pool.check_room()?;
            Box::pin(read_whole(env, input, u64::MAX, MAX_INLINE_BODY)).await?
        };
        let lease = self.deliver(env, &body).await?;
        // The next app of a `Cascade` may want the body too.
        if body.size() > 0 {
            env.set_rewindable_input(move || body.body());
        } else {
            env.set_input(Body::empty());
        }
        response::receive(env, lease).await
    }

    /// Finds a thread that takes the request. Each one tried in vain was of a worker that had ended.
    async fn deliver(&self, env: &Env, body: &Stored) -> Result<Lease> {
        let Settings { workers, threads, .. } = self.0.pool.settings;
        for _ in 0..=workers * threads {
            let mut lease = self.0.pool.lease().await?;
            request::encode(lease.wire().compose(), env, body, self.offers_hints(env))?;
            if lease.ask().await? {
                return Ok(lease);
            }
        }
        Err(Error::new(StatusCode::BAD_GATEWAY, "no Ruby worker took the request"))
    }

    /// Rails sends hints with every page if it may, and some HTTP/1.1 clients and proxies take a 103
    /// for the response.
    fn offers_hints(&self, env: &Env) -> bool {
        let by_default = !self.0.is_rails || env.version() >= Version::HTTP_2;
        env.offers_early_hints() && self.0.pool.settings.early_hints.unwrap_or(by_default)
    }
}

impl App for Ruby {
    async fn call(&self, env: &mut Env) -> Response {
        self.forward(env).await.unwrap_or_else(|error| {
            let mut response = env.fail(error);
            if response.0 == StatusCode::SERVICE_UNAVAILABLE {
                response.1.insert(RETRY_AFTER, HeaderValue::from_static("1"));
            }
            response
        })
    }
}

debug_fields!(Ruby, description());

impl Drop for Running {
    fn drop(&mut self) {
        self.pool.closing.request();
    }
}
