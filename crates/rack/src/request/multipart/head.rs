//! The headers of a part.

use std::borrow::Cow;
use std::iter;

use memchr::memchr_iter;
use percent_encoding::percent_decode;

use crate::Result;
use crate::headers::params::header_params;
use crate::request::MediaType;
use crate::request::charset::{self, Encoding, UTF_8};

/// What a part says of itself. Names stay bytes, since a later part may name their character set.
#[derive(Debug, Default)]
pub(super) struct Head {
    name: Vec<u8>,
    filename: Option<Vec<u8>>,
    filename_charset: Option<&'static Encoding>,
    pub(super) content_type: Option<String>,
}

impl Head {
    pub(super) fn parse(lines: &[u8]) -> Self {
        let mut head = Self::default();
        let mut disposition = None;
        let mut id = None;
        for (name, value) in fields(lines) {
            if name.eq_ignore_ascii_case(b"content-disposition") {
                disposition.get_or_insert(value);
            } else if name.eq_ignore_ascii_case(b"content-type") {
                head.content_type.get_or_insert_with(|| String::from_utf8_lossy(&value).into());
            } else if name.eq_ignore_ascii_case(b"content-id") {
                id.get_or_insert(value);
            }
        }
        match disposition {
            Some(disposition) => head.read_disposition(&disposition),
            None => head.name = id.unwrap_or_default().into(),
        }
        head
    }

    fn read_disposition(&mut self, disposition: &[u8]) {
        let mut plain = None;
        let mut extended = None;
        for (name, value) in header_params(disposition) {
            if name.eq_ignore_ascii_case(b"name") {
                self.name = value.unescaped().into();
            } else if name.eq_ignore_ascii_case(b"filename") {
                plain = Some(value.bytes);
            } else if name.eq_ignore_ascii_case(b"filename*") {
                extended = Some(value.bytes);
            }
        }
        // RFC 8187: charset'language'name.
        let mut extended = extended.unwrap_or_default().splitn(3, |&byte| byte == b'\'');
        if let (Some(label), Some(name)) = (extended.next(), extended.nth(1)) {
            self.filename = Some(percent_decode(name).collect());
            self.filename_charset = charset::named(label);
        } else {
            self.filename = plain.map(unescape_filename);
        }
    }

    /// Whether the part has a file name, even an empty one.
    pub(super) fn is_file(&self) -> bool {
        self.filename.is_some()
    }

    /// Whether it stands for a file input in which nothing was chosen.
    pub(super) fn is_blank_file(&self) -> bool {
        self.filename.as_ref().is_some_and(|name| name.iter().all(|b| matches!(b, b'/' | b'\\')))
    }

    /// Whether a part without a file name is a file all the same: its type is not one of text, and
    /// its content is not UTF-8.
    pub(super) fn is_binary(&self, content: &[u8]) -> bool {
        let Some(media_type) = self.content_type.as_deref().and_then(MediaType::parse) else {
            return false;
        };
        let essence = media_type.essence();
        let is_text = essence.starts_with("text/")
            || matches!(essence.rsplit(['/', '+']).next(), Some("json" | "xml" | "x-www-form-urlencoded"))
            // Some clients say `binary`, or add their default of UTF-8 to every type.
            || charset::declared(Some(media_type)).is_some_and(|charset| charset != UTF_8);
        !is_text && str::from_utf8(content).is_err()
    }

    pub(super) fn is_field(&self, name: &str) -> bool {
        !self.is_file() && self.name == name.as_bytes()
    }

    /// A part without a name goes by its file name, or else joins a list named after its type.
    pub(super) fn name(&self, of_form: &'static Encoding) -> Result<Cow<'_, str>> {
        if self.name.is_empty() {
            let by_type = || format!("{}[]", self.content_type.as_deref().unwrap_or("text/plain"));
            return Ok(self.filename(of_form).unwrap_or_else(by_type).into());
        }
        let charset = if self.is_file() { of_form } else { self.charset(of_form) };
        let charset = charset.output_encoding();
        charset::decode(&self.name, charset)
            .ok_or_else(|| charset::undecodable(&self.name, charset))
    }

    /// The file name without directories, which some browsers send.
    pub(super) fn filename(&self, of_form: &'static Encoding) -> Option<String> {
        let charset = self.filename_charset.unwrap_or(of_form).output_encoding();
        let (path, _) = charset.decode_without_bom_handling(self.filename.as_ref()?);
        Some(path.rsplit(['/', '\\']).find(|name| !name.is_empty()).unwrap_or_default().into())
    }

    pub(super) fn text<'a>(
        &self,
        content: &'a [u8],
        of_form: &'static Encoding,
    ) -> Result<Cow<'a, str>> {
        let charset = self.charset(of_form);
        charset::decode(content, charset).ok_or_else(|| charset::undecodable(&self.name, charset))
    }

    fn charset(&self, of_form: &'static Encoding) -> &'static Encoding {
        charset::declared(self.content_type.as_deref().and_then(MediaType::parse))
            .unwrap_or(of_form)
    }
}

/// A backslash escapes only a quote, because some browsers send Windows paths as they are. `%XX` is
/// decoded unless a stray `%` shows that the client does not encode.
fn unescape_filename(raw: &[u8]) -> Vec<u8> {
    let kept = (0..raw.len()).filter(|&at| !raw[at..].starts_with(b"\\\""));
    let name: Vec<u8> = kept.map(|at| raw[at]).collect();
    let is_escape = |at| {
        name.get(at + 1..at + 3).is_some_and(|hex: &[u8]| hex.iter().all(u8::is_ascii_hexdigit))
    };
    if memchr_iter(b'%', &name).all(is_escape) { percent_decode(&name).collect() } else { name }
}

/// The names and values of header lines. A folded line is joined, and one without `:` is skipped.
pub(super) fn fields(mut rest: &[u8]) -> impl Iterator<Item = (&[u8], Cow<'_, [u8]>)> {
    let lines = iter::from_fn(move || {
        let mut folded = false;
        let end = memchr_iter(b'\n', rest).find(|&at| {
            let ends =
                rest[..at].ends_with(b"\r") && !matches!(rest.get(at + 1), Some(b' ' | b'\t'));
            folded |= !ends;
            ends
        })?;
        let line;
        (line, rest) = rest.split_at(end + 1);
        Some((line, folded))
    });
    lines.filter_map(|(line, folded)| {
        let colon = line.iter().position(|&byte| byte == b':')?;
        let value = line[colon + 1..].trim_ascii();
        let joined = || value.iter().copied().filter(|b| !matches!(b, b'\r' | b'\n')).collect();
        Some((&line[..colon], if folded { joined() } else { value.into() }))
    })
}
