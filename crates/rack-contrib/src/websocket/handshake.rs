//! The opening handshake: RFC 6455, section 4.2.

use base64::prelude::{BASE64_STANDARD, Engine};
use http::Version;
use rack::header::{
    CONNECTION, ORIGIN, SEC_WEBSOCKET_ACCEPT, SEC_WEBSOCKET_KEY, SEC_WEBSOCKET_PROTOCOL,
    SEC_WEBSOCKET_VERSION, UPGRADE,
};
use rack::internal::{has_member, members};
use rack::{Body, Env, Error, HeaderMap, HeaderValue, Method, Response, StatusCode, Upgrade};
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;

use super::WebSocket;
use crate::origins::is_own;

impl WebSocket {
    /// The claim on the connection, the subprotocol agreed, and the 101.
    pub(super) fn handshake(
        &self,
        env: &mut Env,
    ) -> Result<(Upgrade, Option<String>, Response), Error> {
        let mut headers = rack::new_headers();
        headers.insert(SEC_WEBSOCKET_ACCEPT, derive_accept_key(key(env)?.as_bytes()).try_into()?);
        self.check_origin(env)?;
        offer_upgrade(&mut headers);
        let offered = |ours: &&String| {
            members(env.headers(), SEC_WEBSOCKET_PROTOCOL).any(|theirs| theirs == ours.as_bytes())
        };
        let protocol = self.protocols.iter().find(offered).cloned();
        if let Some(protocol) = &protocol {
            headers.insert(SEC_WEBSOCKET_PROTOCOL, protocol.try_into()?);
        }
        let upgrade = env.take_upgrade().ok_or_else(|| {
            let message = "WebSocket needs a handler that hands connections over, such as hyper";
            Error::new(StatusCode::NOT_IMPLEMENTED, message)
        })?;
        Ok((upgrade, protocol, (StatusCode::SWITCHING_PROTOCOLS, headers, Body::empty())))
    }

    fn check_origin(&self, env: &Env) -> Result<(), Error> {
        let Some(origin) = env.headers().get(ORIGIN) else { return Ok(()) };
        let text = String::from_utf8_lossy(origin.as_bytes());
        if is_own(&text, env) || self.origins.contains(&text) {
            return Ok(());
        }
        let own = env.base_url();
        let message = format!(
            "a page from {origin:?} may not open a WebSocket to {own}; list it in \
             `WebSocket::origins` to let it"
        );
        Err(Error::new(StatusCode::FORBIDDEN, message))
    }
}

/// The key of a well-formed handshake.
fn key(env: &Env) -> Result<&str, Error> {
    let headers = env.headers();
    if env.method() != Method::GET
        || env.version() != Version::HTTP_11
        || !has_member(headers, CONNECTION, "upgrade")
        || !has_member(headers, UPGRADE, "websocket")
        || env.header(SEC_WEBSOCKET_VERSION) != Some("13")
    {
        let message = "expected a WebSocket handshake: a GET over HTTP/1.1 with `connection: \
                       upgrade`, `upgrade: websocket` and `sec-websocket-version: 13`";
        return Err(Error::new(StatusCode::UPGRADE_REQUIRED, message));
    }
    let valid = |key: &&str| BASE64_STANDARD.decode(key).is_ok_and(|nonce| nonce.len() == 16);
    let key = env.header(SEC_WEBSOCKET_KEY).filter(valid);
    key.ok_or_else(|| Error::bad_request("sec-websocket-key must be 16 bytes in base64"))
}

/// Answers a failed handshake.
pub(super) fn refuse(env: &mut Env, error: Error) -> Response {
    let (status, mut headers, body) = env.fail(error);
    if status == StatusCode::UPGRADE_REQUIRED {
        headers.insert(SEC_WEBSOCKET_VERSION, HeaderValue::from_static("13"));
        // Later versions of HTTP forbid these headers.
        if env.version() <= Version::HTTP_11 {
            offer_upgrade(&mut headers);
        }
    }
    (status, headers, body)
}

fn offer_upgrade(headers: &mut HeaderMap) {
    headers.insert(CONNECTION, HeaderValue::from_static("upgrade"));
    headers.insert(UPGRADE, HeaderValue::from_static("websocket"));
}
