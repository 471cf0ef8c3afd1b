//! Forms, in either encoding.

use http::header::CONTENT_TYPE;
use http_body::Body as _;
use serde::de::DeserializeOwned;

use super::params::EMPTY;
use super::{Params, charset, multipart, urlencoded};
use crate::env::Input;
use crate::{Env, Error, Method, Result};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum FormKind {
    UrlEncoded,
    Multipart,
}

impl Env {
    /// The fields and files of a URL-encoded or multipart body, and nothing for a body of another
    /// type. A `POST` with no type counts as URL-encoded.
    ///
    /// The body is parsed once, and later calls give the same result. A URL-encoded body can still
    /// be read afterwards; a multipart one streams to temporary files and is used up.
    ///
    /// # Errors
    ///
    /// A 400 if the body is malformed, a 413 if it is past the [`Limits`](super::Limits), and those
    /// of [`take_input`](Self::take_input) and the body itself.
    pub async fn form(&mut self) -> Result<&Params> {
        if self.0.parsed.slots().form.is_none() {
            let form = match self.form_kind() {
                Some(FormKind::UrlEncoded) => self.parse_urlencoded().await,
                // Boxed, so that every future that reads a form does not carry the reader.
                Some(FormKind::Multipart) => Box::pin(multipart::parse_form(self)).await,
                None => return Ok(&EMPTY),
            };
            self.0.parsed.slots_mut().form = Some(form);
        }
        let form = self.0.parsed.slots().form.as_ref();
        form.map_or(Ok(&EMPTY), |form| form.as_ref().map_err(Error::clone))
    }

    /// The form as a type of your own. [`Params::deserialize`] has the rules.
    ///
    /// # Errors
    ///
    /// Those of [`form`](Self::form), or a 400 that names the field that does not fit.
    pub async fn form_as<T: DeserializeOwned>(&mut self) -> Result<T> {
        self.form().await?.deserialize()
    }

    /// The query and the form together. Where both have a name, the form's value counts.
    ///
    /// # Errors
    ///
    /// Those of [`query`](Self::query) and [`form`](Self::form).
    pub async fn params(&mut self) -> Result<Params> {
        let mut params = self.query()?.clone();
        for (name, value) in self.form().await?.iter() {
            params.entry(name).0.clone_from(value);
        }
        Ok(params)
    }

    pub(super) fn form_kind(&self) -> Option<FormKind> {
        if self.headers().get(CONTENT_TYPE).is_none_or(|value| value.is_empty()) {
            return (self.original_method() == Method::POST).then_some(FormKind::UrlEncoded);
        }
        let media_type = self.media_type()?;
        if media_type.is("application/x-www-form-urlencoded") {
            return Some(FormKind::UrlEncoded);
        }
        // Some clients put the type, without a boundary, on requests that have no body.
        if matches!(&self.0.input, Input::Once(body) if body.is_end_stream()) {
            return None;
        }
        let multipart = ["multipart/form-data", "multipart/mixed", "multipart/related"];
        multipart.iter().any(|name| media_type.is(name)).then_some(FormKind::Multipart)
    }

    async fn parse_urlencoded(&mut self) -> Result<Params> {
        let body = self.peek_input("the form").await?;
        // Old versions of Safari end the body with a zero byte.
        let body = body.strip_suffix(b"\0").unwrap_or(&body);
        urlencoded::parse("the form", body, charset::declared(self.media_type()), self.limits())
    }
}
