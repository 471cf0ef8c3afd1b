//! The env's methods that parse the request.

use std::mem;

use http::header::{ACCEPT, ACCEPT_LANGUAGE};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::limits::ParserLimits;
use super::params::EMPTY;
use super::parsed::Parsed;
use super::{Cookies, MediaType, Multipart, Params, form, json, urlencoded};
use crate::env::Input;
use crate::headers::accept;
use crate::headers::media_type::media_type;
use crate::{Env, Error, Result};

impl Env {
    /// The parameters of the query string. They are parsed once.
    ///
    /// # Errors
    ///
    /// A 4xx if the query is past the [`Limits`](crate::Limits), is not UTF-8, or uses one name for two shapes, as
    /// in `a=1&a[b]=2`.
    pub fn query(&self) -> Result<&Params> {
        let parsed = self.parsed();
        let query = parsed
            .query
            .get_or_init(|| urlencoded::parse_query(self.query_string(), &parsed.limits));
        query.as_ref().map_err(Error::clone)
    }

    /// The query as a type of your own. [`Params::deserialize`] has the rules.
    ///
    /// # Errors
    ///
    /// Those of [`query`](Self::query), or a 400 that names the parameter that does not fit.
    pub fn query_as<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        self.query()?.deserialize()
    }

    /// The fields and files of a URL-encoded or multipart body, and nothing for a body of another
    /// type. A `POST` with no type counts as URL-encoded.
    ///
    /// The body is parsed once, and later calls give the same result. A URL-encoded body can still
    /// be read afterwards; a multipart one streams to temporary files and is used up.
    ///
    /// # Errors
    ///
    /// A 400 if the body is malformed, a 413 if it is past the [`Limits`](crate::Limits), and those
    /// of [`take_input`](Self::take_input) and the body itself.
    pub async fn form(&mut self) -> Result<&Params> {
        if self.parsed().form.is_none() {
            self.cache_mut::<Parsed>().form = form::parse(self).await;
        }
        self.parsed_form()
    }

    /// What [`form`](Self::form) last gave.
    pub(crate) fn parsed_form(&self) -> Result<&Params> {
        let form = self.parsed().form.as_ref();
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

    /// Takes the request body, to read it part by part.
    ///
    /// # Errors
    ///
    /// A 415 if the body is not multipart, a 400 if its boundary is missing or malformed, and those
    /// of [`take_input`](Self::take_input).
    pub fn multipart(&mut self) -> Result<Multipart> {
        Multipart::new(self)
    }

    /// The JSON body as a type of your own. The body can still be read afterwards.
    ///
    /// # Errors
    ///
    /// A 415 unless the type is `application/json` or ends in `+json`, since any site can make a
    /// browser post the other types. A 413 past the [`Limits`](crate::Limits), and a 400 that names
    /// the place that does not parse or fit.
    pub async fn json<T: DeserializeOwned>(&mut self) -> Result<T> {
        json::read(self).await
    }

    /// The request's cookies. They are parsed once.
    pub fn cookies(&self) -> &Cookies {
        self.parsed().cookies.get_or_init(|| Cookies::parse(self.headers()))
    }

    /// The value of a cookie.
    pub fn cookie(&self, name: &str) -> Option<&str> {
        self.cookies().get(name)
    }

    /// The type of the request body.
    pub fn media_type(&self) -> Option<MediaType<'_>> {
        media_type(self.headers())
    }

    /// The offer that `accept` ranks highest, or `None` if it accepts none. A tie goes to an offer
    /// that is named over one that `*` lets in, and then to the earlier. So the first wins if there
    /// is no such header.
    ///
    /// ```
    /// # let env = rack::Env::from(rack::http::Request::get("/").header("accept", "application/*").body("")?);
    /// let chosen = env.preferred_media_type(["text/html", "application/json"]);
    /// assert_eq!(chosen, Some("application/json"));
    /// # Ok::<(), rack::Error>(())
    /// ```
    pub fn preferred_media_type<T: AsRef<str>>(
        &self,
        offers: impl IntoIterator<Item = T>,
    ) -> Option<T> {
        accept::negotiate(self.headers(), &ACCEPT, offers, accept::match_media_type)
    }

    /// The offer that `accept-language` ranks highest, as in
    /// [`preferred_media_type`](Self::preferred_media_type). `en` accepts the offer `en-GB`, and
    /// `en-GB` the offer `en` if nothing else names it.
    pub fn preferred_language<T: AsRef<str>>(
        &self,
        offers: impl IntoIterator<Item = T>,
    ) -> Option<T> {
        accept::negotiate(self.headers(), &ACCEPT_LANGUAGE, offers, accept::match_language)
    }

    /// The offer that `accept-encoding` ranks highest, or `None` if it accepts none. The earlier
    /// offer wins a tie. Offer `identity` too: it is the last resort unless the header ranks it,
    /// and the only choice if there is no header.
    pub fn preferred_encoding<T: AsRef<str>>(
        &self,
        offers: impl IntoIterator<Item = T>,
    ) -> Option<T> {
        accept::encoding(self.headers(), offers)
    }

    pub(crate) fn limits(&self) -> &ParserLimits {
        self.existing_cache::<Parsed>().map_or(&ParserLimits::DEFAULT, |parsed| &parsed.limits)
    }

    /// Sets the limits, and gives the old ones. What was parsed under those is forgotten, if it can
    /// be parsed again.
    pub(crate) fn replace_limits(&mut self, limits: ParserLimits) -> ParserLimits {
        let has_input = !matches!(self.input(), Input::Consumed);
        let parsed = self.cache_mut::<Parsed>();
        if parsed.limits != limits {
            parsed.query.take();
            parsed.form.take_if(|_| has_input);
        }
        mem::replace(&mut parsed.limits, limits)
    }

    pub(super) fn parsed(&self) -> &Parsed {
        self.cache()
    }
}
