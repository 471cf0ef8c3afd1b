//! Forms, in either encoding.

use http::header::CONTENT_TYPE;
use http_body::Body as _;

use super::peek::peek;
use super::{Params, charset, multipart, urlencoded};
use crate::env::Input;
use crate::{Env, Method, Result};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FormKind {
    UrlEncoded,
    Multipart,
}

/// How the body is encoded, if it is a form.
pub(crate) fn kind(env: &Env) -> Option<FormKind> {
    if env.headers().get(CONTENT_TYPE).is_none_or(|value| value.is_empty()) {
        return (env.original_method() == Method::POST).then_some(FormKind::UrlEncoded);
    }
    let media_type = env.media_type()?;
    if media_type.is("application/x-www-form-urlencoded") {
        return Some(FormKind::UrlEncoded);
    }
    // Some clients put the type, without a boundary, on requests that have no body.
    if matches!(env.input(), Input::Once(body) if body.is_end_stream()) {
        return None;
    }
    let multipart = ["multipart/form-data", "multipart/mixed", "multipart/related"];
    multipart.iter().any(|name| media_type.is(name)).then_some(FormKind::Multipart)
}

/// Parses the body, or gives `None` if it is no form.
pub(super) async fn parse(env: &mut Env) -> Option<Result<Params>> {
    Some(match kind(env)? {
        FormKind::UrlEncoded => parse_urlencoded(env).await,
        // Boxed, so that every future that reads a form does not carry the reader.
        FormKind::Multipart => Box::pin(multipart::parse_form(env)).await,
    })
}

async fn parse_urlencoded(env: &mut Env) -> Result<Params> {
    let body = peek(env, "the form").await?;
    // Old versions of Safari end the body with a zero byte.
    let body = body.strip_suffix(b"\0").unwrap_or(&body);
    urlencoded::parse("the form", body, charset::declared(env.media_type()), env.limits())
}
