//! The request environment.

mod authority;
#[cfg(feature = "parsers")]
pub(crate) mod cache;
mod failure;
mod finish;
pub(crate) mod hop;
mod input;
mod path;
#[cfg(feature = "router")]
mod route;
#[cfg(feature = "tower")]
mod stand_in;
mod tempfile;
pub(crate) mod vars;

use std::mem::{self, ManuallyDrop};
use std::sync::{Arc, Mutex};

use http::header::{AsHeaderName, COOKIE, HOST};
use http::request::Parts;
use http::uri::Scheme;
use http::{Extensions, Request, Uri, Version};

pub use self::authority::{default_port, is_authority, split_authority};
pub(crate) use self::failure::RequestSpan;
use self::finish::Callback;
pub use self::finish::Finished;
pub(crate) use self::input::Input;
pub use self::path::Mounted;
use self::path::Target;
#[cfg(feature = "router")]
pub use self::route::MatchedRoute;
pub use self::tempfile::Tempfile;
use self::tempfile::Tempfiles;
use crate::app::PooledBox;
use crate::handler::{Connection, Peer, Sending};
use crate::macros::debug_fields;
use crate::response::recycle_headers;

use crate::{Body, Error, HeaderMap, HeaderValue, Log, Method, Upgrade};

/// One request, and all that the server and the layers know about it.
///
/// Every layer gets the same env, so outer layers see what inner ones set. It lives until the
/// response has been sent or abandoned.
pub struct Env(PooledBox<Inner>);

struct Inner {
    head: Head,
    noted_hop_fields: bool,
    target: Target,
    input: Input,
    connection: Arc<Connection>,
    error: Option<Error>,
    /// The mutex only makes the env `Sync`; it is reached through `get_mut`.
    callbacks: Mutex<Vec<Callback>>,
    /// Declared before the temporary files, which it may be reading.
    sending: Sending,
    /// What few requests need, kept apart so that the others need not make and drop it.
    extras: Option<Box<Extras>>,
    /// Whether the temporary files go with the env even if handles to them remain.
    reaps_tempfiles: bool,
    #[cfg(feature = "parsers")]
    cache: cache::Slot,
    #[cfg(feature = "router")]
    route: Option<MatchedRoute>,
}

struct Head {
    method: Method,
    uri: Uri,
    version: Version,
    /// The env's `drop` passes the map on, and leaves an empty one that has nothing to release.
    headers: ManuallyDrop<HeaderMap>,
    extensions: Extensions,
}

#[derive(Default)]
struct Extras {
    hop_fields: Option<HeaderMap>,
    vars: Vec<(String, String)>,
    upgrade: Option<Upgrade>,
    tempfiles: Tempfiles,
}

impl Env {
    /// The env for a request that arrived on `connection`.
    ///
    /// An authority in the URI becomes the `host` header, and HTTP/2's `cookie` fields are joined,
    /// so that apps see every version of HTTP alike.
    #[inline(always)]
    pub fn new(request: Request<Body>, connection: Arc<Connection>) -> Self {
        let (head, body) = request.into_parts();
        let Parts { method, uri, version, headers, extensions, .. } = head;
        let mut env = Self(PooledBox::new(|| Inner {
            head: Head { method, uri, version, headers: ManuallyDrop::new(headers), extensions },
            noted_hop_fields: false,
            target: Target::default(),
            input: Input::Once(body),
            connection,
            error: None,
            callbacks: Mutex::default(),
            sending: Sending::default(),
            extras: None,
            reaps_tempfiles: false,
            #[cfg(feature = "parsers")]
            cache: Default::default(),
            #[cfg(feature = "router")]
            route: None,
        }));
        if env.0.head.uri.authority().is_some() {
            env.adopt_authority();
        }
        if env.0.head.version >= Version::HTTP_2 {
            join_cookies(&mut env.0.head.headers);
        }
        env
    }

    fn adopt_authority(&mut self) {
        let Some(authority) = self.0.head.uri.authority().cloned() else { return };
        if let Ok(host) = HeaderValue::from_str(authority.as_str()) {
            let _ = self.0.head.headers.try_insert(HOST, host);
        }
        if self.0.head.uri.path().is_empty() {
            self.set_path_info(authority.as_str());
        }
    }

    /// The request method.
    #[inline]
    pub fn method(&self) -> &Method {
        &self.0.head.method
    }

    /// Changes the method that inner layers see.
    pub fn set_method(&mut self, method: Method) {
        self.0.head.method = method;
    }

    /// The method that the client sent, before [`MethodOverride`](crate::MethodOverride) changed it.
    #[cfg(feature = "parsers")]
    pub fn original_method(&self) -> &Method {
        self.extensions().get().map_or(self.method(), |OriginalMethod(method)| method)
    }

    /// The request target as it arrived. Mounts and rewrites do not change it.
    #[inline]
    pub fn uri(&self) -> &Uri {
        &self.0.head.uri
    }

    /// The version of HTTP.
    #[inline]
    pub fn version(&self) -> Version {
        self.0.head.version
    }

    /// The request headers.
    #[inline]
    pub fn headers(&self) -> &HeaderMap {
        &self.0.head.headers
    }

    /// The request headers, to change.
    #[inline]
    pub fn headers_mut(&mut self) -> &mut HeaderMap {
        #[cfg(feature = "parsers")]
        self.changed(cache::Part::Headers);
        self.note_hop_fields();
        &mut self.0.head.headers
    }

    /// The first header of this name, if it is UTF-8.
    #[inline]
    pub fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        str::from_utf8(self.headers().get(name)?.as_bytes()).ok()
    }

    /// Values that layers leave for each other, one of each type.
    #[inline]
    pub fn extensions(&self) -> &Extensions {
        &self.0.head.extensions
    }

    /// The extensions, to change.
    #[inline]
    pub fn extensions_mut(&mut self) -> &mut Extensions {
        &mut self.0.head.extensions
    }

    /// What the handler knows about the connection.
    #[inline]
    pub fn connection(&self) -> &Arc<Connection> {
        &self.0.connection
    }

    /// The other end of the connection, which may be a proxy. [`ip`](Self::ip) is the client.
    #[inline]
    pub fn peer(&self) -> Peer {
        self.0.connection.peer
    }

    /// The scheme of the last hop: Rack's `rack.url_scheme`.
    #[inline]
    pub fn url_scheme(&self) -> &Scheme {
        &self.0.connection.scheme
    }

    /// The error stream: Rack's `rack.errors`.
    #[inline]
    pub fn errors(&self) -> &Log {
        &self.0.connection.errors
    }

    /// Where an app writes its own messages: Rack's `rack.logger`. It is the [`Log`] among the
    /// extensions, or else the error stream.
    #[cfg(feature = "middleware")]
    pub fn logger(&self) -> &Log {
        self.extensions().get().unwrap_or_else(|| self.errors())
    }

    /// Completes when the server starts to shut down. Endless streams and upgraded connections
    /// should end then, or they are cut at the handler's deadline.
    pub fn shutting_down(&self) -> impl Future<Output = ()> + Send + 'static + use<> {
        self.0.connection.shutdown.requested()
    }

    /// Whether the handler can send [`early_hints`](Self::early_hints) for this request.
    pub fn offers_early_hints(&self) -> bool {
        self.0.connection.early_hints.is_some() && self.version() != Version::HTTP_10
    }

    /// Sends a `103 Early Hints` ahead of the response, if the handler offers it.
    pub fn early_hints(&self, headers: &HeaderMap) {
        if let Some(send) =
            self.0.connection.early_hints.as_ref().filter(|_| self.offers_early_hints())
        {
            send(headers);
        }
    }

    /// Whether the handler can hand connections over at all: Rack's `rack.hijack?`.
    pub fn offers_upgrades(&self) -> bool {
        self.0.connection.upgrades
    }

    /// Takes the claim on the connection, if the client asked for an upgrade and the handler
    /// offers it. Answer 101, and await the claim in a task of its own.
    pub fn take_upgrade(&mut self) -> Option<Upgrade> {
        self.0.extras.as_mut()?.upgrade.take()
    }

    /// Offers this request's connection to the app. For handlers.
    pub fn set_upgrade(&mut self, upgrade: Upgrade) {
        self.0.extras.get_or_insert_default().upgrade = Some(upgrade);
    }

    /// Puts another description of the connection in place, and gives the old one.
    pub(crate) fn replace_connection(&mut self, connection: Arc<Connection>) -> Arc<Connection> {
        mem::replace(&mut self.0.connection, connection)
    }

    /// The response that is being sent.
    #[inline]
    pub(crate) fn sending(&self) -> &Sending {
        &self.0.sending
    }

    #[inline]
    pub(crate) fn sending_mut(&mut self) -> &mut Sending {
        &mut self.0.sending
    }
}

/// Among the extensions of a request whose method was overridden.
#[cfg(feature = "parsers")]
#[derive(Clone)]
pub(crate) struct OriginalMethod(pub(crate) Method);

/// An env with no peer, for tests and internal requests.
impl<B: Into<Body>> From<Request<B>> for Env {
    fn from(request: Request<B>) -> Self {
        Self::new(request.map(Into::into), Arc::default())
    }
}

impl Drop for Env {
    #[inline]
    fn drop(&mut self) {
        if self.has_finish_work() {
            self.finish(Finished::ABANDONED);
        }
        recycle_headers(&mut self.0.head.headers);
    }
}

// Headers and the query are left out because they hold credentials.
debug_fields!(Env, method(), script_name(), path_info());

fn join_cookies(headers: &mut HeaderMap) {
    if headers.get_all(COOKIE).iter().nth(1).is_some() {
        let fields: Vec<_> = headers.get_all(COOKIE).iter().map(HeaderValue::as_bytes).collect();
        if let Ok(joined) = HeaderValue::from_bytes(&fields.join(&b"; "[..])) {
            headers.insert(COOKIE, joined);
        }
    }
}
