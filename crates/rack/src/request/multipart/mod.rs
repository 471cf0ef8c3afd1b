//! Multipart bodies (RFC 7578).

mod form;
mod head;
mod scanner;

use std::borrow::Cow;

use bytes::Bytes;
use http::header::CONTENT_TYPE;

pub(crate) use self::form::{last_field, parse_form};
use self::head::Head;
use self::scanner::Scanner;
use super::charset::{self, Encoding, UTF_8};
use super::excerpt;
use super::limits::over_limit;
use crate::macros::debug_fields;
use crate::{Env, Error, Result, StatusCode};

/// RFC 2046's limit.
const MAX_BOUNDARY: usize = 70;

/// Reads a multipart body part by part, as it arrives, and stores nothing. From [`Env::multipart`].
///
/// ```
/// async fn measure(env: &mut rack::Env) -> rack::Result<String> {
///     let (mut parts, mut report) = (env.multipart()?, String::new());
///     while let Some(mut part) = parts.next_part().await? {
///         let mut size = 0;
///         while let Some(chunk) = part.chunk().await? {
///             size += chunk.len();
///         }
///         report += &format!("{}: {size} bytes\n", part.name());
///     }
///     Ok(report)
/// }
/// ```
///
/// The [`Limits`](crate::Limits) hold here as for a form. After an error in the body, every later
/// call gives that error again.
pub struct Multipart {
    scanner: Scanner,
    /// What the `content-type` declares.
    charset: Option<&'static Encoding>,
    parts: usize,
    files: usize,
    /// How many bytes were gathered in memory.
    held: usize,
}

fn boundary(env: &Env) -> Result<String> {
    let got = || env.header(CONTENT_TYPE).map_or("none".into(), excerpt);
    let media_type = env.media_type().filter(|media| media.essence().starts_with("multipart/"));
    let Some(media_type) = media_type else {
        let message = format!("expected the content-type multipart/form-data, got {}", got());
        return Err(Error::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
    };
    // With two boundaries, a filter in front could see other parts than the app does.
    let mut boundaries = media_type.params().filter(|(name, _)| name == "boundary");
    match (boundaries.next(), boundaries.next()) {
        (Some((_, only)), None) if (1..=MAX_BOUNDARY).contains(&only.len()) => Ok(only.into()),
        _ => Err(Error::bad_request(format!(
            "expected one boundary of 1 to {MAX_BOUNDARY} characters in the content-type, got {}",
            got()
        ))),
    }
}

impl Multipart {
    pub(super) fn new(env: &mut Env) -> Result<Self> {
        let boundary = boundary(env)?;
        let charset = charset::declared(env.media_type());
        let scanner = Scanner::new(env.take_input()?, &boundary, *env.limits());
        Ok(Self { scanner, charset, parts: 0, files: 0, held: 0 })
    }

    /// The next part, or `None` after the last. What is unread of the one before is skipped.
    ///
    /// # Errors
    ///
    /// A 400 if the body is malformed or cut short, a 413 past a limit, and the body's own.
    pub async fn next_part(&mut self) -> Result<Option<Part<'_>>> {
        let Some((head, lines)) = self.next_head().await? else { return Ok(None) };
        let charset = self.charset.unwrap_or(UTF_8);
        let name = head.name(charset)?.into();
        let filename = head.filename(charset);
        Ok(Some(Part { reader: self, head, lines, name, filename }))
    }

    async fn next_head(&mut self) -> Result<Option<(Head, Bytes)>> {
        let Some(lines) = self.scanner.next_head().await? else { return Ok(None) };
        let head = Head::parse(&lines);
        self.parts += 1;
        self.within(self.parts, self.scanner.limits.max_parts, "parts", "max_parts")?;
        if head.is_file() && !head.is_blank_file() {
            self.count_file()?;
        }
        Ok(Some((head, lines)))
    }

    fn count_file(&mut self) -> Result<()> {
        self.files += 1;
        self.within(self.files, self.scanner.limits.max_files, "files", "max_files")
    }

    /// The rest of the current part. It is a copy, since a slice would keep a whole chunk alive.
    async fn gather(&mut self) -> Result<Vec<u8>> {
        let mut content = Vec::new();
        while let Some(chunk) = self.scanner.next_chunk().await? {
            self.hold(chunk.len())?;
            content.extend_from_slice(&chunk);
        }
        Ok(content)
    }

    fn hold(&mut self, bytes: usize) -> Result<()> {
        self.held += bytes;
        self.within(self.held, self.scanner.limits.max_memory, "bytes in memory", "max_memory")
    }

    fn within(&mut self, count: usize, limit: usize, unit: &str, option: &str) -> Result<()> {
        if count > limit {
            Err(self.scanner.fail(over_limit("the multipart body", limit, unit, option)))
        } else {
            Ok(())
        }
    }
}

debug_fields!(Multipart, parts);

/// One field or file of a [`Multipart`] body.
#[derive(Debug)]
pub struct Part<'a> {
    reader: &'a mut Multipart,
    head: Head,
    lines: Bytes,
    name: String,
    filename: Option<String>,
}

impl Part<'_> {
    /// The name of the field, with its brackets.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name of the file, as [`Upload::filename`](super::Upload::filename) describes it. It is
    /// empty for a file input in which nothing was chosen, and `None` for other fields.
    pub fn filename(&self) -> Option<&str> {
        self.filename.as_deref()
    }

    /// The type that the client claims.
    pub fn content_type(&self) -> Option<&str> {
        self.head.content_type.as_deref()
    }

    /// The part's first header of this name.
    pub fn header(&self, name: &str) -> Option<String> {
        let mut fields = head::fields(&self.lines);
        let (_, value) = fields.find(|(other, _)| other.eq_ignore_ascii_case(name.as_bytes()))?;
        Some(String::from_utf8_lossy(&value).into())
    }

    /// The next piece of the content, or `None` at its end.
    ///
    /// # Errors
    ///
    /// A 400 if the body is cut short, and the body's own.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>> {
        self.reader.scanner.next_chunk().await
    }

    /// Reads the rest of the content into memory.
    ///
    /// # Errors
    ///
    /// Those of [`chunk`](Self::chunk), and a 413 once all parts read so are past `max_memory`.
    pub async fn bytes(&mut self) -> Result<Bytes> {
        Ok(self.reader.gather().await?.into())
    }

    /// Reads the rest of the content as text, in the character set that the part or the request
    /// declares, or else UTF-8.
    ///
    /// # Errors
    ///
    /// Those of [`bytes`](Self::bytes), and a 400 if it is not valid in that character set.
    pub async fn text(&mut self) -> Result<String> {
        let content = self.reader.gather().await?;
        self.head.text(&content, self.reader.charset.unwrap_or(UTF_8)).map(Cow::into_owned)
    }
}
