//! Query strings and URL-encoded forms.

use std::borrow::Cow;
use std::str::FromStr;

use encoding_rs::{Encoding, UTF_8};
use memchr::memchr2;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;

use super::charset::{self, CHARSET_FIELD};
use super::limits::over_limit;
use super::{Limits, Param, Params, nest};
use crate::{Env, Error, Result, StatusCode};

impl Env {
    /// The parameters of the query string. They are parsed once.
    ///
    /// # Errors
    ///
    /// A 4xx if the query is past the [`Limits`], is not UTF-8, or uses one name for two shapes, as
    /// in `a=1&a[b]=2`.
    pub fn query(&self) -> Result<&Params> {
        let slots = self.0.parsed.slots();
        let query = slots.query.get_or_init(|| parse_query(self.query_string(), &slots.limits));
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
}

/// Parses a query string under the default [`Limits`].
impl FromStr for Params {
    type Err = Error;

    fn from_str(query: &str) -> Result<Self> {
        parse_query(query, &Limits::DEFAULT)
    }
}

fn parse_query(query: &str, limits: &Limits) -> Result<Params> {
    if query.len() > limits.max_size {
        let error = over_limit("the query", limits.max_size, "bytes", "max_size");
        return Err(error.with_status(StatusCode::URI_TOO_LONG));
    }
    parse("the query", query.as_bytes(), None, limits)
        .map_err(|error| error.with_status(StatusCode::BAD_REQUEST))
}

pub(super) fn parse(
    subject: &str,
    input: &[u8],
    declared: Option<&'static Encoding>,
    limits: &Limits,
) -> Result<Params> {
    let parse_as = |charset: &'static Encoding| {
        // Percent-encoded UTF-16 does not exist: browsers send UTF-8 from such pages.
        parse_pairs(subject, input, charset.output_encoding(), limits)
    };
    let parsed = parse_as(declared.unwrap_or(UTF_8));
    if declared.is_some() || parsed.as_ref().is_ok_and(|all| all.get(CHARSET_FIELD).is_none()) {
        return parsed;
    }
    // The field is rare and may come last, so it is looked for only now.
    let field = Pairs::new(input).find(|(name, _)| name.bytes == CHARSET_FIELD.as_bytes());
    match field.and_then(|(_, label)| charset::named(label?.bytes)) {
        Some(charset) if charset != UTF_8 => parse_as(charset),
        _ => parsed,
    }
}

fn parse_pairs(
    subject: &str,
    input: &[u8],
    charset: &'static Encoding,
    limits: &Limits,
) -> Result<Params> {
    // With the input checked once, a piece without escapes needs no check of its own.
    let text = str::from_utf8(input).ok().filter(|_| charset == UTF_8);
    let mut params = Params::with_entries(Vec::with_capacity(input.len().div_ceil(8).min(16)));
    let (mut name_buffer, mut value_buffer) = (Vec::new(), Vec::new());
    for (count, (name, value)) in Pairs::new(input).enumerate() {
        if count == limits.max_pairs {
            return Err(over_limit(subject, limits.max_pairs, "parameters", "max_pairs"));
        }
        let undecodable =
            || charset::undecodable(unescape_into(name.bytes, &mut Vec::new()), charset);
        let value = match value {
            Some(value) => Param::text(
                &value.decode(text, charset, &mut value_buffer).ok_or_else(undecodable)?,
            ),
            None => Param::default(),
        };
        let name = name.decode(text, charset, &mut name_buffer).ok_or_else(undecodable)?;
        nest::insert(&mut params, &name, value, limits.max_depth)?;
    }
    Ok(params)
}

/// The names and values of the input, found in one pass.
struct Pairs<'a> {
    input: &'a [u8],
    at: usize,
}

/// A name or a value, as it was sent.
#[derive(Clone, Copy)]
struct Piece<'a> {
    bytes: &'a [u8],
    start: usize,
    escaped: bool,
}

impl<'a> Pairs<'a> {
    fn new(input: &'a [u8]) -> Self {
        Self { input, at: 0 }
    }

    /// Goes up to the next `&` or `end`.
    #[inline]
    fn piece(&mut self, end: u8) -> Piece<'a> {
        let (start, mut escaped) = (self.at, false);
        let rest = &self.input[start..];
        let length = rest.iter().position(|&byte| {
            // Letters, brackets and `_` pass with one comparison.
            byte <= b'=' && {
                escaped |= matches!(byte, b'%' | b'+');
                byte == b'&' || byte == end
            }
        });
        let bytes = &rest[..length.unwrap_or(rest.len())];
        self.at += bytes.len();
        Piece { bytes, start, escaped }
    }
}

impl<'a> Iterator for Pairs<'a> {
    type Item = (Piece<'a>, Option<Piece<'a>>);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        while let b'&' | b' ' = self.input.get(self.at)? {
            self.at += 1;
        }
        let name = self.piece(b'=');
        let value = (self.input.get(self.at) == Some(&b'=')).then(|| {
            self.at += 1;
            self.piece(b'&')
        });
        Some((name, value))
    }
}

impl<'a> Piece<'a> {
    /// `text` is the whole input, if that is in UTF-8.
    #[inline]
    fn decode(
        self,
        text: Option<&'a str>,
        charset: &'static Encoding,
        buffer: &'a mut Vec<u8>,
    ) -> Option<Cow<'a, str>> {
        match text {
            Some(text) if !self.escaped => Some(text[self.start..][..self.bytes.len()].into()),
            _ => charset::decode(unescape_into(self.bytes, buffer), charset),
        }
    }
}

/// Decodes `+` and `%XX`, using `buffer` only if there are any. A stray `%` stays.
pub(super) fn unescape_into<'a>(mut rest: &'a [u8], buffer: &'a mut Vec<u8>) -> &'a [u8] {
    if memchr2(b'%', b'+', rest).is_none() {
        return rest;
    }
    buffer.clear();
    buffer.reserve(rest.len().max(64));
    while let [first, after @ ..] = rest {
        let byte;
        (byte, rest) = match (first, after) {
            (b'+', _) => (b' ', after),
            (b'%', [high, low, after @ ..]) if let Some(byte) = hex(*high, *low) => (byte, after),
            _ => (*first, after),
        };
        buffer.push(byte);
    }
    buffer
}

#[inline]
fn hex(high: u8, low: u8) -> Option<u8> {
    Some((char::from(high).to_digit(16)? * 16 + char::from(low).to_digit(16)?) as u8)
}

/// Encodes text for a query string or a form: a space as `+`, and all but letters, digits and
/// `*-._` as `%XX`.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    escape_into(text, &mut escaped);
    escaped
}

pub(super) fn escape_into(text: &str, out: &mut String) {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'*').remove(b'-').remove(b'.').remove(b'_');
    let pieces = utf8_percent_encode(text, ESCAPED);
    out.extend(pieces.map(|piece| if piece == "%20" { "+" } else { piece }));
}

/// Undoes [`escape`]. A stray `%` stays, and bytes that are not UTF-8 become U+FFFD.
pub fn unescape(text: &str) -> Cow<'_, str> {
    match memchr2(b'%', b'+', text.as_bytes()) {
        Some(_) => {
            let mut buffer = Vec::new();
            String::from_utf8_lossy(unescape_into(text.as_bytes(), &mut buffer)).into_owned().into()
        }
        None => text.into(),
    }
}
