//! Turns a lambda that gives `[status, headers, body]` into an app.

use rack::{HeaderName, HeaderValue, StatusCode};

use super::Evaluator;
use super::method::to_s;
use super::rewrite::RULE_WITH_CODE;
use super::scope::{Frame, Purpose};
use crate::language::fixed::{Content, Fixed};
use crate::language::plan::AppSource;
use crate::language::problem::{Problem, Result, Span};
use crate::language::syntax::Block;
use crate::language::value::{Kind, Value};

const ONLY_APPS: &str =
    "a function in a native config is an app; `--ruby always` runs the file in Ruby";

/// Far below what a header map can hold, so that outer layers have room for theirs.
const MAX_HEADERS: usize = 1024;

impl Evaluator<'_> {
    pub(super) fn function(&mut self, block: &Block, span: Span) -> Result<Value> {
        if self.in_rewrite {
            return Err(Problem::needs_ruby(RULE_WITH_CODE, span));
        }
        let (_, triple) = self.enter(Frame::deferred(Purpose::Function), block)?;
        let (status, headers, body) = match &triple.kind {
            Kind::Array(items) if items.len() == 3 => (&items[0], &items[1], &items[2]),
            Kind::Array(items) => {
                let message = format!(
                    "expected `[status, headers, body]`, found an array of {}",
                    items.len()
                );
                return Err(Problem::new(message).at(triple.span));
            }
            _ => return Err(triple.wrong_type("`[status, headers, body]`").help(ONLY_APPS)),
        };
        let status = status_code(status)?;
        let headers = header_list(headers)?;
        self.add_app(AppSource::Fixed(Fixed { status, headers, content: content(body)? }), span)
    }
}

fn status_code(status: &Value) -> Result<StatusCode> {
    let code = match &status.kind {
        Kind::Int(code) => Some(*code),
        // Rack 2 allows "200" and "200 OK", and its first example had the one.
        Kind::String(_) => status.text()?.split(' ').next().and_then(|code| code.parse().ok()),
        _ => None,
    };
    let code = code.ok_or_else(|| status.wrong_type("a status such as 200"))?;
    let known = u16::try_from(code).ok().and_then(|code| StatusCode::from_u16(code).ok());
    let message = || format!("expected a status from 100 to 999, found {code}");
    known.ok_or_else(|| Problem::new(message()).at(status.span))
}

fn header_list(headers: &Value) -> Result<Vec<(HeaderName, HeaderValue)>> {
    let Kind::Hash(pairs) = &headers.kind else {
        return Err(headers.wrong_type("a hash of headers"));
    };
    let mut list = Vec::new();
    for (key, values) in pairs {
        let name = HeaderName::try_from(key.text()?).map_err(|_| {
            let help = "a name has letters, digits and `-`, and no spaces or colon";
            Problem::new("this is not a header name").at(key.span).help(help)
        })?;
        let values = match &values.kind {
            Kind::Array(values) => values,
            _ => std::slice::from_ref(values),
        };
        for value in values {
            let text = HeaderValue::from_bytes(&header_text(value)?).map_err(|_| {
                let problem = Problem::new("a header value cannot hold control characters");
                problem.at(value.span).help("give several values as an array")
            })?;
            list.push((name.clone(), text));
        }
    }
    if list.len() > MAX_HEADERS {
        let message = format!("there are more headers than the limit of {MAX_HEADERS}");
        return Err(Problem::new(message).at(headers.span));
    }
    Ok(list)
}

fn header_text(value: &Value) -> Result<Vec<u8>> {
    match value.kind {
        Kind::Int(_) | Kind::Bool(_) => to_s(value.clone()),
        _ => bytes(value).map(Vec::from),
    }
}

fn content(body: &Value) -> Result<Content> {
    match &body.kind {
        Kind::Array(parts) => {
            let parts: Vec<_> = parts.iter().map(bytes).collect::<Result<_>>()?;
            Ok(Content::Bytes(parts.concat().into()))
        }
        Kind::File { path, writable: false } => Ok(Content::File(path.into())),
        Kind::File { .. } => {
            Err(Problem::new("a body cannot be a file that is open for writing").at(body.span))
        }
        Kind::String(_) => Err(body.wrong_type("an array of strings").help("put it in brackets")),
        _ => Err(body.wrong_type("an array of strings or an opened file")),
    }
}

fn bytes(value: &Value) -> Result<&[u8]> {
    match &value.kind {
        Kind::String(bytes) => Ok(bytes),
        _ => Err(value.wrong_type("a string")),
    }
}
