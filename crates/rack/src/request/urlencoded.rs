//! Query strings and URL-encoded forms.

use std::borrow::Cow;
use std::str::FromStr;

use super::charset::{self, CHARSET_FIELD, Encoding, UTF_8};
use super::limits::{ParserLimits, over_limit};
use super::{Param, Params, nest};
use crate::path::form::unescape_into;
use crate::{Error, Result, StatusCode};

/// Parses a query string under the default [`Limits`](crate::Limits).
impl FromStr for Params {
    type Err = Error;

    fn from_str(query: &str) -> Result<Self> {
        parse_query(query, &ParserLimits::DEFAULT)
    }
}

pub(super) fn parse_query(query: &str, limits: &ParserLimits) -> Result<Params> {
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
    limits: &ParserLimits,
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
    let mut buffer = Vec::new();
    let field = Pairs::new(input)
        .find(|(name, _)| unescape_into(name.bytes, &mut buffer) == CHARSET_FIELD.as_bytes());
    match field.and_then(|(_, label)| charset::named(unescape_into(label?.bytes, &mut buffer))) {
        Some(charset) if charset != UTF_8 => {
            drop(parsed);
            parse_as(charset)
        }
        _ => parsed,
    }
}

fn parse_pairs(
    subject: &str,
    input: &[u8],
    charset: &'static Encoding,
    limits: &ParserLimits,
) -> Result<Params> {
    // With the input checked once, a piece without escapes needs no check of its own.
    let text = str::from_utf8(input).ok().filter(|_| charset == UTF_8);
    let mut params = Params::with_entries(Vec::with_capacity(input.len().div_ceil(8).min(16)));
    let mut name_buffer = Vec::new();
    let mut value_buffer = Vec::new();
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
        let start = self.at;
        let mut escaped = false;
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
