//! Undoing the chunked coding of an app that applied it itself. Framing is the handler's job.

use rack::bytes::BytesMut;
use rack::{Error, Result};

/// The longest line with a chunk's size and extensions.
const MAX_LINE: usize = 4096;

#[derive(Default)]
pub(super) struct Unchunker {
    expects: Part,
    line: Vec<u8>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Part {
    #[default]
    Size,
    Data(u64),
    EndOfData,
    /// Trailers, which are dropped.
    Rest,
}

impl Unchunker {
    /// Whether the last chunk has come.
    pub(super) fn has_ended(&self) -> bool {
        self.expects == Part::Rest
    }

    pub(super) fn feed(&mut self, mut input: &[u8], out: &mut BytesMut) -> Result<()> {
        while !input.is_empty() && !self.has_ended() {
            let count = if let Part::Data(left) = self.expects {
                let count = left.min(input.len() as u64);
                out.extend_from_slice(&input[..count as usize]);
                self.expects =
                    if count < left { Part::Data(left - count) } else { Part::EndOfData };
                count as usize
            } else {
                let part = input.split_inclusive(|&byte| byte == b'\n').next().unwrap_or(input);
                self.add_to_line(part)?;
                part.len()
            };
            input = &input[count..];
        }
        Ok(())
    }

    fn add_to_line(&mut self, part: &[u8]) -> Result<()> {
        let malformed =
            || Error::internal("the Ruby app set transfer-encoding, but its body is not chunked");
        if self.line.len() + part.len() > MAX_LINE {
            return Err(malformed());
        }
        self.line.extend_from_slice(part);
        if !part.ends_with(b"\n") {
            return Ok(());
        }
        let has_size = self.line[0].is_ascii_hexdigit();
        self.expects =
            match (self.expects, httparse::parse_chunk_size(&self.line)) {
                (Part::EndOfData, _) if self.line == b"\r\n" => Part::Size,
                (Part::Size, Ok(httparse::Status::Complete((_, size)))) if has_size => {
                    if size == 0 { Part::Rest } else { Part::Data(size) }
                }
                _ => return Err(malformed()),
            };
        self.line.clear();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Feeds `coded` in pieces of random sizes.
    fn decode(coded: &[u8], random: &mut fastrand::Rng) -> Result<(BytesMut, bool)> {
        let (mut unchunker, mut out, mut rest) = (Unchunker::default(), BytesMut::new(), coded);
        while !rest.is_empty() {
            let (piece, after) = rest.split_at(random.usize(1..=rest.len().min(40)));
            unchunker.feed(piece, &mut out)?;
            rest = after;
        }
        Ok((out, unchunker.has_ended()))
    }

    #[test]
    fn gives_back_what_was_chunked_and_never_takes_a_part_for_the_whole() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..500 {
            let (mut plain, mut coded) = (Vec::new(), Vec::new());
            for _ in 0..random.usize(..5) {
                let size = random.usize(1..300);
                let chunk = Vec::from_iter((0..size).map(|_| b"0a\r\n"[random.usize(..4)]));
                let extension = if random.bool() { ";a=b" } else { "" };
                coded.extend(
                    [format!("{size:x}{extension}\r\n").as_bytes(), &chunk, b"\r\n"].concat(),
                );
                plain.extend(chunk);
            }
            coded.extend(b"0\r\n");
            let cut = &coded[..random.usize(..coded.len())];
            let (part, has_ended) = decode(cut, &mut random).unwrap();
            assert!(plain.starts_with(&part) && !has_ended);

            coded.extend(b"trailer: 1\r\n\r\n");
            assert_eq!(decode(&coded, &mut random).unwrap(), (plain[..].into(), true));
        }
    }

    #[test]
    fn refuses_what_is_not_chunked() {
        let random = &mut fastrand::Rng::with_seed(7);
        for text in ["hello\n", "\r\n", "1\r\nab\r\n", "11111111111111111\r\n", &"1".repeat(5000)] {
            assert!(decode(text.as_bytes(), random).is_err(), "{text:?}");
        }
    }
}
