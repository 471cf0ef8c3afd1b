//! The status and headers of a response.

use rack::header::{CONTENT_LENGTH, CONTENT_TYPE, TRANSFER_ENCODING};
use rack::internal::allows_body;
use rack::{Body, Env, Error, HeaderMap, HeaderName, HeaderValue, Response, Result, StatusCode};

use crate::frame;
use crate::lease::Lease;

/// The limits for a head that the app writes as HTTP.
const MAX_HTTP_SIZE: usize = 256 * 1024;
const MAX_HTTP_HEADERS: usize = 256;

pub(super) struct Head {
    pub(super) status: StatusCode,
    pub(super) headers: HeaderMap,
    /// Whether the app has chunked the body itself, as Rack 2 allows.
    pub(super) is_chunked: bool,
}

impl Head {
    pub(super) fn from_fields(payload: &[u8]) -> Result<Self> {
        let mut fields = frame::fields(payload)?;
        let mut head = Self::new(fields.next().unwrap_or_default())?;
        while let Some((name, value)) = fields.next().zip(fields.next()) {
            // Rack 2 puts the values of one name on lines.
            let lines = value.split(|&byte| byte == b'\n');
            for line in lines.filter(|line| !line.is_empty() || value.is_empty()) {
                head.add(name, line)?;
            }
        }
        Ok(head.settled())
    }

    /// Reads the head that an app writes after a full hijack.
    pub(super) async fn from_http(env: &Env, lease: &mut Lease) -> Result<Self> {
        let not_http = |why: &dyn std::fmt::Display| {
            Error::internal(format!("after a hijack the app has to write an HTTP response: {why}"))
        };
        loop {
            let written = lease.wire().unused();
            let mut headers = vec![httparse::EMPTY_HEADER; MAX_HTTP_HEADERS];
            let mut parsed = httparse::Response::new(&mut headers);
            let progress = parsed.parse(written).map_err(|error| not_http(&error))?;
            let httparse::Status::Complete(size) = progress else {
                if written.len() > MAX_HTTP_SIZE {
                    return Err(not_http(&format!("its head is over {MAX_HTTP_SIZE} bytes")));
                } else if !lease.read_more().await? {
                    return Err(not_http(&"it closed the socket"));
                }
                continue;
            };
            let mut head = Self::new(parsed.code.unwrap_or_default().to_string().as_bytes())?;
            parsed.headers.iter().try_for_each(|it| head.add(it.name.as_bytes(), it.value))?;
            lease.wire().take(size);
            match head.status.as_u16() {
                103 => env.early_hints(&head.headers),
                100 | 102 => {}
                _ => return Ok(head.settled()),
            }
        }
    }

    fn new(status: &[u8]) -> Result<Self> {
        let status = StatusCode::from_bytes(status).map_err(|_| {
            Error::internal(format!("the Ruby app answered with status {}", status.escape_ascii()))
        })?;
        Ok(Self { status, headers: rack::new_headers(), is_chunked: false })
    }

    fn add(&mut self, name: &[u8], value: &[u8]) -> Result<()> {
        let invalid = |part| {
            let name = name.escape_ascii();
            Error::internal(format!("the {part} of the Ruby app's header \"{name}\" is not valid"))
        };
        let name = HeaderName::from_bytes(name).map_err(|_| invalid("name"))?;
        let value = value.trim_ascii();
        if name == TRANSFER_ENCODING {
            self.is_chunked = value.eq_ignore_ascii_case(b"chunked");
            if !self.is_chunked && !value.eq_ignore_ascii_case(b"identity") {
                return Err(invalid("value"));
            }
        } else if name != "status" {
            let value = HeaderValue::from_bytes(value).map_err(|_| invalid("value"))?;
            self.headers.try_append(name, value)?;
        }
        Ok(())
    }

    /// Removes what Ruby's servers overlook, and our Lint or handlers would refuse.
    fn settled(mut self) -> Self {
        if self.is_chunked || !allows_body(self.status) {
            self.headers.remove(CONTENT_LENGTH);
        }
        if !allows_body(self.status) {
            self.headers.remove(CONTENT_TYPE);
        }
        self
    }

    pub(super) fn length(&self) -> Option<u64> {
        frame::number(self.headers.get(CONTENT_LENGTH)?.as_bytes())
    }

    pub(super) fn with(self, body: Body) -> Response {
        (self.status, self.headers, body)
    }

    pub(super) fn without_body(self) -> Response {
        let body = if allows_body(self.status) { Body::omitted() } else { Body::empty() };
        self.with(body)
    }
}
