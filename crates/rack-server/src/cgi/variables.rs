//! The meta-variables of a request.

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE, HOST};
use http::uri::Scheme;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Version};
use rack::Error;
use rack::handler::Peer;
use rack::internal::default_port;

use crate::net::url_host;

/// Names and values, as the web server sent them.
#[derive(Debug)]
pub(crate) struct Variables(pub(crate) Vec<(Bytes, Bytes)>);

impl Variables {
    /// The last value of this name, so that a line in a server's config beats an included one.
    pub(crate) fn raw(&self, name: &str) -> Option<&[u8]> {
        self.0.iter().rfind(|(other, _)| other == name).map(|(_, value)| &value[..])
    }

    /// The value as text. An empty one counts as unset (RFC 3875, section 4.1).
    pub(crate) fn text(&self, name: &str) -> Option<&str> {
        str::from_utf8(self.raw(name)?).ok().filter(|value| !value.is_empty())
    }

    pub(super) fn method(&self) -> Result<Method, Error> {
        Method::from_bytes(self.raw("REQUEST_METHOD").unwrap_or_default())
            .map_err(|_| Error::bad_request("REQUEST_METHOD is missing or malformed"))
    }

    pub(super) fn version(&self) -> Version {
        match self.text("SERVER_PROTOCOL") {
            Some("HTTP/1.1") => Version::HTTP_11,
            Some("HTTP/2" | "HTTP/2.0") => Version::HTTP_2,
            Some("HTTP/3" | "HTTP/3.0") => Version::HTTP_3,
            _ => Version::HTTP_10,
        }
    }

    pub(super) fn scheme(&self) -> Scheme {
        let is = |name, value| self.text(name).is_some_and(|text| text.eq_ignore_ascii_case(value));
        let secure = is("HTTPS", "on") || is("HTTPS", "1") || is("REQUEST_SCHEME", "https");
        if secure { Scheme::HTTPS } else { Scheme::HTTP }
    }

    /// The web server's client.
    pub(super) fn peer(&self) -> Peer {
        let address = self.text("REMOTE_ADDR").unwrap_or_default();
        match address.parse::<IpAddr>() {
            Ok(ip) => SocketAddr::new(ip, self.port("REMOTE_PORT").unwrap_or(0)).into(),
            Err(_) if address.starts_with("unix:") => Peer::Unix,
            Err(_) => Peer::Unknown,
        }
    }

    /// The web server's own name and port.
    pub(super) fn server(&self) -> (String, u16) {
        let name = url_host(self.text("SERVER_NAME").unwrap_or("localhost"));
        (name, self.port("SERVER_PORT").unwrap_or(default_port(&self.scheme())))
    }

    /// The length of the body, if the web server declared one.
    pub(super) fn content_length(&self) -> Result<Option<u64>, Error> {
        let Some(digits) = self.raw("CONTENT_LENGTH").filter(|digits| !digits.is_empty()) else {
            return Ok(None);
        };
        let text = str::from_utf8(digits).ok().filter(|text| !text.starts_with('+'));
        let length = text.and_then(|text| text.parse().ok());
        length.map(Some).ok_or_else(|| Error::bad_request("CONTENT_LENGTH is not a number"))
    }

    /// Whether the client sent its body in chunks, which some web servers pass on with no length.
    pub(super) fn is_chunked(&self) -> bool {
        self.text("HTTP_TRANSFER_ENCODING").is_some()
    }

    pub(super) fn headers(&self) -> Result<HeaderMap, Error> {
        let mut headers = HeaderMap::new();
        for (variable, value) in &self.0 {
            let Some(name) = header_name(variable) else { continue };
            let describes_body = name == CONTENT_LENGTH || name == CONTENT_TYPE;
            if describes_body && value.is_empty() {
                continue;
            }
            let value = HeaderValue::from_maybe_shared(value.clone())
                .map_err(|_| Error::bad_request(format!("the {name} header is malformed")))?;
            let added = if describes_body || name == HOST {
                headers.try_insert(name, value).is_ok()
            } else {
                headers.try_append(name, value).is_ok()
            };
            if !added {
                return Err(Error::bad_request("the request has too many headers"));
            }
        }
        if self.version() >= Version::HTTP_11 && !headers.contains_key(HOST) {
            let (name, port) = self.server();
            let host = format!("{name}:{port}").try_into().map_err(Error::bad_request)?;
            headers.try_insert(HOST, host).map_err(Error::bad_request)?;
        }
        Ok(headers)
    }

    /// The variables that the env has no method for, such as `DOCUMENT_ROOT`.
    pub(super) fn others(&self) -> impl Iterator<Item = (&str, &str)> {
        // nginx fills REMOTE_USER from the client's own header, even if it checked no password.
        let authenticated = self.text("AUTH_TYPE").is_some();
        let texts = self.0.iter().filter_map(|(name, value)| {
            Some((str::from_utf8(name).ok()?, str::from_utf8(value).ok()?))
        });
        texts.filter(move |&(name, value)| match name {
            _ if value.is_empty() || name.starts_with("HTTP_") => false,
            "CONTENT_LENGTH" | "CONTENT_TYPE" | "PATH_INFO" | "QUERY_STRING" | "REMOTE_ADDR"
            | "REQUEST_METHOD" | "SCRIPT_NAME" | "SERVER_NAME" | "SERVER_PORT"
            | "SERVER_PROTOCOL" => false,
            "REMOTE_USER" => authenticated,
            _ => true,
        })
    }

    fn port(&self, name: &str) -> Option<u16> {
        self.text(name)?.parse().ok()
    }
}

/// The header that a variable stands for.
fn header_name(variable: &[u8]) -> Option<HeaderName> {
    let name = match variable {
        b"CONTENT_LENGTH" | b"CONTENT_TYPE" => variable,
        // The web server has undone the client's framing, and describes the result itself.
        b"HTTP_CONTENT_LENGTH" | b"HTTP_CONTENT_TYPE" | b"HTTP_TRANSFER_ENCODING" => return None,
        // This is the proxy setting of HTTP clients, or an attacker's `Proxy` header made to look
        // like it (httpoxy). No real header has this name.
        b"HTTP_PROXY" => return None,
        _ => variable.strip_prefix(b"HTTP_")?,
    };
    let name: Vec<_> = name.iter().map(|&byte| if byte == b'_' { b'-' } else { byte }).collect();
    HeaderName::from_bytes(&name).ok()
}
