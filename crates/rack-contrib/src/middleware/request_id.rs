use rack::internal::{default_from_new, setters};
use rack::{App, Env, HeaderName, HeaderValue, Middleware, Response};
use serde::Deserialize;

const X_REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// Gives each request an id, in the `x-request-id` header of the request and of the response.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack_contrib::RequestId::new());
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `keep` | `true` | keep an incoming id of 1 to 128 letters, digits and `-_.:=+/@` |
///
/// Any other request gets a random UUID. The app reads `env.header("x-request-id")`, a proxied app
/// receives that header, and `CommonLogger`'s JSON format logs it.
///
/// Place it near the outside, so that refusals by other layers carry the id too.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RequestId {
    keep: bool,
}

impl RequestId {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self { keep: true }
    }

    setters! {
        /// Sets whether a well-formed incoming id is kept.
        fn keep(keep: bool);
    }
}

default_from_new!(RequestId);

impl Middleware for RequestId {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let incoming = env.headers().get(X_REQUEST_ID).filter(|id| self.keep && well_formed(id));
        // A copy is this layer's own, so a proxy passes it on whatever `connection` names.
        let copy = incoming.and_then(|id| HeaderValue::from_bytes(id.as_bytes()).ok());
        let id = copy.unwrap_or_else(random_uuid);
        env.headers_mut().insert(X_REQUEST_ID, id.clone());
        let (status, mut headers, body) = next.call(env).await;
        headers.insert(X_REQUEST_ID, id);
        (status, headers, body)
    }
}

fn well_formed(id: &HeaderValue) -> bool {
    let allowed = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.:=+/@".contains(byte);
    (1..=128).contains(&id.len()) && id.as_bytes().iter().all(allowed)
}

/// A version 4 UUID (RFC 9562).
fn random_uuid() -> HeaderValue {
    let mut bits = u128::from_ne_bytes(crate::random::random_bytes());
    let mut text = *b"xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx";
    for place in &mut text {
        let digit = match place {
            b'x' => bits & 0xf,
            b'y' => 8 | bits & 3,
            _ => continue,
        };
        *place = b"0123456789abcdef"[digit as usize];
        bits >>= 4;
    }
    HeaderValue::from_bytes(&text).expect("a UUID is a valid header value")
}
