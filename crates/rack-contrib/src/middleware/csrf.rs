use rack::header::{ORIGIN, UPGRADE};
use rack::internal::checked_setters;
use rack::{App, Env, Error, Method, Middleware, Response, StatusCode};
use serde::{Deserialize, Deserializer, de};

use crate::origins::{Origins, is_own};
use crate::paths::Paths;

/// Refuses, with a 403, requests that another site makes a browser send and that may change
/// something. Forms need no token.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack_contrib::Csrf::new().trusted_origin("https://admin.example.com"));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `trusted_origins` | none | other origins that may send such requests |
/// | `except` | none | paths that any site may send them to, such as `/callbacks/*` |
///
/// `GET`, `HEAD` and `OPTIONS` pass, unless they ask for an upgrade, as a WebSocket does. Other
/// requests need a `sec-fetch-site` of `same-origin` or `none`; without that header, an `origin`
/// that is the request's own. A request with neither is not from a browser, and passes.
///
/// Place it outside `MethodOverride`, and inside [`Cors`](crate::Cors).
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Csrf {
    #[serde(deserialize_with = "particular_origins")]
    trusted_origins: Origins,
    except: Paths,
}

impl Csrf {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self::default()
    }

    checked_setters! {
        /// Trusts one more origin.
        ///
        /// # Panics
        ///
        /// If it is not an origin such as `https://example.com`.
        fn trusted_origin or try_trusted_origin(mut self, origin: &str) {
            self.trusted_origins.add(origin)?;
            refuse_strangers(&self.trusted_origins)?;
        }

        /// Leaves one more path unchecked. `*` stands for anything, and `:name` for one segment.
        ///
        /// # Panics
        ///
        /// If it starts with neither `/` nor `*`.
        fn except or try_except(mut self, path: &str) {
            self.except.add(path)?;
        }
    }

    fn allows(&self, env: &Env) -> bool {
        let reads = matches!(*env.method(), Method::GET | Method::HEAD | Method::OPTIONS);
        (reads && !env.headers().contains_key(UPGRADE))
            || !crosses_origins(env)
            || env.header(ORIGIN).is_some_and(|origin| self.trusted_origins.contains(origin))
            || self.except.cover(env)
    }
}

impl Middleware for Csrf {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        if self.allows(env) {
            return next.call(env).await;
        }
        let message = "this request came from another origin, which is not in `trusted_origins`";
        env.fail(Error::new(StatusCode::FORBIDDEN, message))
    }
}

fn crosses_origins(env: &Env) -> bool {
    match (env.headers().get("sec-fetch-site"), env.headers().get(ORIGIN)) {
        (Some(site), _) => site != "same-origin" && site != "none",
        (None, Some(origin)) => !origin.to_str().is_ok_and(|origin| is_own(origin, env)),
        (None, None) => false,
    }
}

fn particular_origins<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Origins, D::Error> {
    let origins = Origins::deserialize(deserializer)?;
    refuse_strangers(&origins).map(|()| origins).map_err(de::Error::custom)
}

fn refuse_strangers(origins: &Origins) -> Result<(), String> {
    origins.stranger().map_or(Ok(()), |origin| {
        Err(format!(
            "these origins admit {origin:?}, and so let every site in; name each one, or use `except`"
        ))
    })
}
