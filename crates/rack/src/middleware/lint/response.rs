//! The rules for what an app returns.

use http::header::{CONTENT_LENGTH, CONTENT_TYPE, UPGRADE};

use super::Rule;
use crate::handler::declared_length;
use crate::headers::list::members;
use crate::response::allows_body;
use crate::{Body, BodyKind, Env, HeaderMap, HeaderName, Method, StatusCode};

/// What the rules need of the request, noted before the app can change it.
pub(super) struct RequestFacts {
    method: Method,
    protocols: Vec<String>,
    offers_upgrades: bool,
}

impl RequestFacts {
    pub(super) fn of(env: &Env) -> Self {
        Self {
            method: env.method().clone(),
            protocols: protocols(env.headers()),
            offers_upgrades: env.offers_upgrades(),
        }
    }
}

pub(super) struct Answer {
    pub(super) request: RequestFacts,
    pub(super) status: StatusCode,
    pub(super) headers: HeaderMap,
    pub(super) body: Body,
}

impl Answer {
    /// The `content-length`, if the body is held to it. For `HEAD` an app may leave the body out.
    pub(super) fn promised_length(&self) -> Option<u64> {
        let left_out = self.request.method == Method::HEAD && self.body.size().unwrap_or(0) == 0;
        declared_length(&self.headers).ok().flatten().filter(|_| !left_out)
    }

    fn describes_no_body(&self, name: HeaderName) -> Option<String> {
        let stray = !allows_body(self.status) && self.headers.contains_key(&name);
        stray.then(|| format!("a {} response has a {name} header", self.status.as_u16()))
    }

    fn switches(&self) -> bool {
        self.status == StatusCode::SWITCHING_PROTOCOLS
    }
}

pub(super) const RULES: &[Rule<Answer>] = &[
    Rule {
        name: "status-final",
        text: "The status is 101, or 200 and above. A 103 goes through `early_hints`.",
        breach: |answer| {
            let interim = answer.status.is_informational() && !answer.switches();
            interim.then(|| format!("the status is {}", answer.status.as_u16()))
        },
    },
    Rule {
        name: "header-reserved",
        text: "No header is named `status`, and no name starts with `rack.`.",
        breach: |answer| {
            let name = answer.headers.keys().find(|name| is_reserved(name))?;
            Some(format!("the response has a {name} header"))
        },
    },
    Rule {
        name: "content-type-status",
        text: "With status 1xx, 204 or 304 there is no `content-type`.",
        breach: |answer| answer.describes_no_body(CONTENT_TYPE),
    },
    Rule {
        name: "content-length-status",
        text: "With status 1xx, 204 or 304 there is no `content-length`.",
        breach: |answer| answer.describes_no_body(CONTENT_LENGTH),
    },
    Rule {
        name: "content-length-number",
        text: "A `content-length` is one number, in digits only.",
        breach: |answer| {
            declared_length(&answer.headers).err()?;
            let values = Vec::from_iter(answer.headers.get_all(CONTENT_LENGTH));
            Some(format!("content-length is {values:?}"))
        },
    },
    Rule {
        name: "content-length-size",
        text: "A `content-length` equals the size of the body. For `HEAD` the body may be left out.",
        breach: |answer| {
            let length = answer.promised_length()?;
            let size = answer.body.size()?;
            (length != size)
                .then(|| format!("content-length is {length}, but the body has {size} bytes"))
        },
    },
    Rule {
        name: "upgrade-offered",
        text: "The status is 101 only if the handler offers upgrades.",
        breach: |answer| {
            (answer.switches() && !answer.request.offers_upgrades)
                .then(|| "the status is 101 on a connection that cannot be handed over".into())
        },
    },
    Rule {
        name: "upgrade-protocol",
        text: "A 101 has an `upgrade` header, with only protocols that the client's `upgrade` lists.",
        breach: |answer| {
            let chosen = answer.switches().then(|| protocols(&answer.headers))?;
            let listed = &answer.request.protocols;
            let valid = !chosen.is_empty() && chosen.iter().all(|name| listed.contains(name));
            (!valid).then(|| format!("a 101 switches to {chosen:?} out of {listed:?}"))
        },
    },
    Rule {
        name: "file-path",
        text: "The path of a file body exists, so that a web server can send the file instead.",
        breach: |answer| match answer.body.kind() {
            BodyKind::File { path, .. } if !path.exists() => {
                Some(format!("the body's file {} is gone", path.display()))
            }
            _ => None,
        },
    },
];

/// CGI reads `status` as the status, and Ruby's servers act on `rack.` headers, which ours would
/// send to the client.
pub(super) fn is_reserved(name: &HeaderName) -> bool {
    name == "status" || name.as_str().starts_with("rack.")
}

/// The protocols in `upgrade`, whose case does not count (RFC 9110, section 7.8).
fn protocols(headers: &HeaderMap) -> Vec<String> {
    let names = members(headers, UPGRADE);
    names.map(|name| String::from_utf8_lossy(name).to_ascii_lowercase()).collect()
}
