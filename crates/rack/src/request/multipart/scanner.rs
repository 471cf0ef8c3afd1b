//! Finding the parts in a stream of bytes (RFC 2046, section 5.1.1).
//!
//! Every decision waits until the bytes that settle it have come, so the result never depends on
//! where reads split. Content is passed on as slices of the chunks that brought it.

use std::mem;

use bytes::{Buf, Bytes, BytesMut};
use memchr::memmem::Finder;
use memchr::{memchr_iter, memrchr};

use crate::request::limits::{ParserLimits, over_limit};
use crate::{Body, Error, Result};

/// The most spaces and tabs between a boundary and the end of its line.
const MAX_PADDING: usize = 64;

pub(super) struct Scanner {
    body: Body,
    /// What has come and is not yet passed on.
    buffer: Bytes,
    /// Finds CRLF, `--` and the boundary.
    delimiter: Finder<'static>,
    /// At the start of the body or of a part's content, where a delimiter needs no CRLF of its own.
    at_line_start: bool,
    /// How much of the buffer is known not to end a part's head.
    searched: usize,
    state: State,
    pub(super) limits: ParserLimits,
}

enum State {
    /// `closed` if the body began with the closing delimiter, as an empty form does.
    Preamble {
        length: usize,
        closed: bool,
    },
    Head,
    Content,
    Epilogue {
        length: usize,
    },
    Done,
    Failed(Error),
}

enum Piece {
    Data(Bytes),
    Delimiter { last: bool },
    NeedMore,
}

/// What a line that may be a delimiter turns out to be.
enum Line {
    Delimiter { length: usize, last: bool },
    Undecided,
    Content,
}

impl Scanner {
    pub(super) fn new(body: Body, boundary: &str, limits: ParserLimits) -> Self {
        Self {
            body,
            buffer: Bytes::new(),
            delimiter: Finder::new(&["\r\n--", boundary].concat()).into_owned(),
            at_line_start: true,
            searched: 0,
            state: State::Preamble { length: 0, closed: false },
            limits,
        }
    }

    /// Skips to the next part and gives its header lines.
    pub(super) async fn next_head(&mut self) -> Result<Option<Bytes>> {
        loop {
            let progressed = match self.state {
                State::Preamble { length, closed } => self.skip_preamble(length, closed)?,
                State::Head => match self.take_head()? {
                    Some(head) => return Ok(Some(head)),
                    None => false,
                },
                State::Content => {
                    self.next_chunk().await?;
                    true
                }
                State::Epilogue { length } => self.skip_epilogue(length),
                State::Done => return Ok(None),
                State::Failed(ref error) => return Err(error.clone()),
            };
            if !progressed {
                self.fill().await?;
            }
        }
    }

    /// The next piece of the current part's content.
    pub(super) async fn next_chunk(&mut self) -> Result<Option<Bytes>> {
        loop {
            match &self.state {
                State::Content => match self.next_piece() {
                    Piece::Data(data) => return Ok(Some(data)),
                    Piece::Delimiter { last: false } => self.state = State::Head,
                    Piece::Delimiter { last: true } => self.state = State::Epilogue { length: 0 },
                    Piece::NeedMore => self.fill().await?,
                },
                State::Failed(error) => return Err(error.clone()),
                _ => return Ok(None),
            }
        }
    }

    /// Makes an error final, so that a caller who goes on cannot take a broken body for a whole one.
    pub(super) fn fail(&mut self, error: Error) -> Error {
        self.state = State::Failed(error.clone());
        error
    }

    async fn fill(&mut self) -> Result<()> {
        match self.body.chunk().await.map_err(|error| self.fail(error))? {
            Some(chunk) if self.buffer.is_empty() => self.buffer = chunk,
            Some(chunk) => {
                // This copies what is there only if it is shared, so tiny chunks take linear time.
                let mut joined = BytesMut::from(mem::take(&mut self.buffer));
                joined.extend_from_slice(&chunk);
                self.buffer = joined.freeze();
            }
            None => self.end()?,
        }
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        let problem = match self.state {
            State::Preamble { length: 0, .. } if self.buffer.is_empty() => None,
            State::Preamble { closed: true, .. } | State::Epilogue { .. } => None,
            State::Preamble { .. } => Some("has no part with the boundary in its content-type"),
            _ => Some("ended before its closing boundary"),
        };
        self.state = State::Done;
        problem.map_or(Ok(()), |problem| {
            Err(self.fail(Error::bad_request(format!("the multipart body {problem}"))))
        })
    }

    fn skip_preamble(&mut self, length: usize, closed: bool) -> Result<bool> {
        let before = self.buffer.len();
        let closed = match self.next_piece() {
            Piece::NeedMore => return Ok(false),
            Piece::Delimiter { last: false } => {
                self.state = State::Head;
                return Ok(true);
            }
            Piece::Delimiter { last: true } => closed || length == 0,
            Piece::Data(_) => closed,
        };
        let length = length + before - self.buffer.len();
        let limit = self.limits.max_preamble;
        if length > limit {
            let error =
                over_limit("the text before the first part", limit, "bytes", "max_preamble");
            return Err(self.fail(error));
        }
        self.state = State::Preamble { length, closed };
        Ok(true)
    }

    /// Reading a short epilogue to its end lets the connection be used again.
    fn skip_epilogue(&mut self, length: usize) -> bool {
        let length = length + mem::take(&mut self.buffer).len();
        let enough = length > self.limits.max_preamble;
        self.state = if enough { State::Done } else { State::Epilogue { length } };
        enough
    }

    fn take_head(&mut self) -> Result<Option<Bytes>> {
        let limit = self.limits.max_part_head;
        let window = &self.buffer[..self.buffer.len().min(limit.saturating_add(2))];
        let mut line_ends =
            memchr_iter(b'\n', &window[self.searched..]).map(|at| self.searched + at + 1);
        let blank =
            |&end: &usize| &window[..end] == b"\r\n" || window[..end].ends_with(b"\r\n\r\n");
        if let Some(end) = line_ends.find(blank) {
            let mut head = self.buffer.split_to(end);
            head.truncate(end - 2);
            self.state = State::Content;
            self.at_line_start = true;
            self.searched = 0;
            return Ok(Some(head));
        }
        self.searched = window.len();
        if self.searched == limit.saturating_add(2) {
            return Err(self.fail(over_limit(
                "the head of a part",
                limit,
                "bytes",
                "max_part_head",
            )));
        }
        Ok(None)
    }

    fn next_piece(&mut self) -> Piece {
        let (data, line) = self.find_line();
        if data > 0 {
            self.at_line_start = false;
            return Piece::Data(self.buffer.split_to(data));
        }
        let Line::Delimiter { length, last } = line else { return Piece::NeedMore };
        self.buffer.advance(length);
        self.at_line_start = false;
        Piece::Delimiter { last }
    }

    /// The first line that is or may become a delimiter, and how much content precedes it.
    fn find_line(&self) -> (usize, Line) {
        let buffer = &self.buffer[..];
        let delimiter = self.delimiter.needle();
        let open = |at: usize, start: &[u8]| match classify(&buffer[at..], start) {
            Line::Content => None,
            line => Some((at, line)),
        };
        let at_start = || self.at_line_start.then(|| open(0, &delimiter[2..]))?;
        let whole = || {
            let mut from = 0;
            loop {
                let at = from + self.delimiter.find(&buffer[from..])?;
                from = at + delimiter.len();
                if let Some(found) = open(at, delimiter) {
                    return Some(found);
                }
            }
        };
        // A boundary holds no CR, so only the last one can start a delimiter that is cut off.
        let tail = buffer.len().saturating_sub(delimiter.len());
        let cut_off = || open(tail + memrchr(b'\r', &buffer[tail..])?, delimiter);
        at_start().or_else(whole).or_else(cut_off).unwrap_or((buffer.len(), Line::Undecided))
    }
}

/// Whether `bytes` begin with `start` and then the rest of a delimiter.
fn classify(bytes: &[u8], start: &[u8]) -> Line {
    let Some(rest) = bytes.strip_prefix(start) else {
        return if start.starts_with(bytes) { Line::Undecided } else { Line::Content };
    };
    let padding = rest.iter().take(MAX_PADDING).take_while(|b| matches!(b, b' ' | b'\t')).count();
    let length = start.len() + padding + 2;
    match (padding, &rest[padding..]) {
        (0, [b'-', b'-', ..]) => Line::Delimiter { length, last: true },
        (_, [b'\r', b'\n', ..]) => Line::Delimiter { length, last: false },
        (0, [b'-']) | (_, [] | [b'\r']) => Line::Undecided,
        _ => Line::Content,
    }
}
