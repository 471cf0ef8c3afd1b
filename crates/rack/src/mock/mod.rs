//! A client that calls an app in process, for tests.
//!
//! ```
//! use rack::mock::MockRequest;
//!
//! # #[tokio::main] async fn main() {
//! let app = rack::app_fn(async |env| format!("You asked for {}", env.path_info()));
//! let response = MockRequest::new(app).get("/tea").send().await;
//! assert_eq!(response.status(), 200);
//! assert_eq!(response.text(), "You asked for /tea");
//! # }
//! ```

mod jar;
mod multipart;
mod request;
mod response;
mod transcript;

use std::fmt;
use std::sync::{Arc, Mutex};

use self::jar::Jar;
pub use self::request::RequestBuilder;
pub use self::response::MockResponse;
use crate::error::lock;
use crate::macros::debug_fields;
use crate::{App, BoxApp, Lint, Method, Middleware};

/// Sends requests to an app as a handler would, under [`Lint`], and keeps cookies as a browser
/// would. Clones share the app and the cookies.
///
/// A target is a path with an optional query, or a whole URL. Unless a request says otherwise it
/// goes to `http://example.org` from `127.0.0.1`, in HTTP/1.1.
///
/// # Panics
///
/// The methods that build a request panic on a target, method or header that HTTP does not allow.
/// For the error, parse it first: as a `Uri`, a `Method`, a `HeaderName` or a `HeaderValue`.
#[derive(Clone)]
pub struct MockRequest {
    app: BoxApp,
    jar: Arc<Mutex<Jar>>,
}

macro_rules! methods {
    ($($name:ident $method:ident),*) => {$(
        #[doc = concat!("Starts a request with the method `", stringify!($method), "`.")]
        #[track_caller]
        pub fn $name(&self, target: impl AsRef<str>) -> RequestBuilder {
            self.request(Method::$method, target)
        }
    )*};
}

impl MockRequest {
    /// A client of `app`, with no cookies yet.
    pub fn new(app: impl App) -> Self {
        Self { app: Lint::new().wrap(app).boxed(), jar: Arc::default() }
    }

    methods!(get GET, head HEAD, post POST, put PUT, patch PATCH, delete DELETE, options OPTIONS);

    /// Starts a request with any method.
    #[track_caller]
    pub fn request(
        &self,
        method: impl TryInto<Method, Error: fmt::Debug>,
        target: impl AsRef<str>,
    ) -> RequestBuilder {
        let method = method.try_into().expect("a valid method");
        RequestBuilder::new(self.clone(), method, target.as_ref())
    }

    /// The value of a cookie that the client holds, unescaped, whatever its host and path.
    pub fn cookie(&self, name: &str) -> Option<String> {
        lock(&self.jar).value(name)
    }

    /// Forgets every cookie.
    pub fn clear_cookies(&self) {
        *lock(&self.jar) = Jar::default();
    }
}

debug_fields!(MockRequest);
