//! Records and name-value pairs (FastCGI 1.0, section 3).
//!
//! A fuzz target includes this file by its path, so it imports nothing from this crate.

use std::io;

use bytes::{Buf, BufMut, Bytes, BytesMut};

const VERSION: u8 = 1;
const HEADER_SIZE: usize = 8;
const MAX_CONTENT: usize = u16::MAX as usize;

/// The id of records that concern the connection and no request.
pub(crate) const MANAGEMENT: u16 = 0;

pub(crate) const BEGIN_REQUEST: u8 = 1;
pub(crate) const ABORT_REQUEST: u8 = 2;
pub(crate) const END_REQUEST: u8 = 3;
pub(crate) const PARAMS: u8 = 4;
pub(crate) const STDIN: u8 = 5;
pub(crate) const STDOUT: u8 = 6;
pub(crate) const GET_VALUES: u8 = 9;
pub(crate) const GET_VALUES_RESULT: u8 = 10;
pub(crate) const UNKNOWN_TYPE: u8 = 11;

#[derive(Debug, PartialEq)]
pub(crate) struct Record {
    pub(crate) kind: u8,
    pub(crate) id: u16,
    pub(crate) content: Bytes,
}

/// Takes a record from the start of `buffer`, or gives `None` if it is not all there. The format
/// bounds a record to 65,798 bytes.
pub(crate) fn parse(buffer: &mut BytesMut) -> io::Result<Option<Record>> {
    if buffer.first().is_some_and(|&version| version != VERSION) {
        return Err(malformed("expected a record of FastCGI version 1"));
    }
    let Some(mut header) = buffer.get(1..HEADER_SIZE) else { return Ok(None) };
    let kind = header.get_u8();
    let id = header.get_u16();
    let length = usize::from(header.get_u16());
    let padding = usize::from(header.get_u8());
    if buffer.len() < HEADER_SIZE + length + padding {
        return Ok(None);
    }
    buffer.advance(HEADER_SIZE);
    let content = buffer.split_to(length).freeze();
    buffer.advance(padding);
    Ok(Some(Record { kind, id, content }))
}

/// Takes what has come of the `STDIN` record at the start of `buffer`, as a record of its own. So
/// the app sees the progress of a large record that arrives slowly.
pub(crate) fn parse_part(buffer: &mut BytesMut) -> Option<Record> {
    let mut header: [u8; HEADER_SIZE] = *buffer.first_chunk()?;
    let length = usize::from(u16::from_be_bytes([header[4], header[5]]));
    let arrived = buffer.len() - HEADER_SIZE;
    if header[1] != STDIN || arrived == 0 || arrived >= length {
        return None;
    }
    let content = buffer.split().split_off(HEADER_SIZE).freeze();
    header[4..6].copy_from_slice(&((length - arrived) as u16).to_be_bytes());
    buffer.put_slice(&header);
    Some(Record { kind: STDIN, id: u16::from_be_bytes([header[2], header[3]]), content })
}

/// Appends as many records as `content` needs, and at least one.
pub(crate) fn put(buffer: &mut BytesMut, kind: u8, id: u16, mut content: &[u8]) {
    loop {
        let (now, later) = content.split_at(content.len().min(MAX_CONTENT));
        buffer.put_slice(&[VERSION, kind]);
        buffer.put_u16(id);
        buffer.put_u16(now.len() as u16);
        buffer.put_slice(&[0, 0]);
        buffer.put_slice(now);
        if later.is_empty() {
            return;
        }
        content = later;
    }
}

/// Splits a whole stream of name-value pairs.
pub(crate) fn pairs(mut stream: Bytes) -> io::Result<Vec<(Bytes, Bytes)>> {
    let mut pairs = Vec::new();
    while !stream.is_empty() {
        let pair = take_pair(&mut stream);
        pairs.push(pair.ok_or_else(|| malformed("a name-value pair is cut short"))?);
    }
    Ok(pairs)
}

/// Appends a name-value pair.
pub(crate) fn put_pair(buffer: &mut BytesMut, name: &[u8], value: &[u8]) {
    for length in [name.len(), value.len()] {
        match length {
            ..128 => buffer.put_u8(length as u8),
            _ => buffer.put_u32(length as u32 | 1 << 31),
        }
    }
    buffer.put_slice(name);
    buffer.put_slice(value);
}

pub(crate) fn malformed(problem: &'static str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, problem)
}

fn take_pair(stream: &mut Bytes) -> Option<(Bytes, Bytes)> {
    let name = take_length(stream)?;
    let value = take_length(stream)?;
    (name.checked_add(value)? <= stream.len())
        .then(|| (stream.split_to(name), stream.split_to(value)))
}

fn take_length(stream: &mut Bytes) -> Option<usize> {
    match stream.first()? {
        ..128 => Some(stream.get_u8().into()),
        _ => (stream.try_get_u32().ok()? & !(1 << 31)).try_into().ok(),
    }
}

#[cfg(test)]
mod tests {
    use bytes::{BufMut, Bytes, BytesMut};
    use fastrand::Rng;

    use super::{HEADER_SIZE, MAX_CONTENT, Record, STDIN, pairs, parse, parse_part, put, put_pair};

    fn noise(rng: &mut Rng, lengths: &[usize]) -> Bytes {
        let mut bytes = vec![0; *rng.choice(lengths).unwrap()];
        rng.fill(&mut bytes);
        bytes.into()
    }

    /// The records in `bytes` when they arrive in reads of up to `most`, and whether parsing
    /// failed.
    fn parse_in_reads(rng: &mut Rng, mut bytes: &[u8], most: usize) -> (Vec<Record>, bool) {
        let mut buffer = BytesMut::new();
        let mut records = Vec::new();
        while !bytes.is_empty() {
            buffer.put_slice(bytes.split_off(..rng.usize(1..=most).min(bytes.len())).unwrap());
            loop {
                match parse(&mut buffer) {
                    Ok(Some(record)) => records.push(record),
                    Ok(None) => break assert!(buffer.len() < HEADER_SIZE + MAX_CONTENT + 255),
                    Err(_) => return (records, true),
                }
            }
        }
        (records, false)
    }

    #[test]
    fn records_survive_padding_and_any_split() {
        for seed in 0..200 {
            let rng = &mut Rng::with_seed(seed);
            let mut bytes = BytesMut::new();
            let mut expected = Vec::new();
            for _ in 0..rng.usize(1..6) {
                let kind = rng.u8(..);
                let id = rng.u16(..);
                let start = bytes.len();
                let content = noise(rng, &[0, 1, 8, 255, 256, 1000, MAX_CONTENT]);
                put(&mut bytes, kind, id, &content);
                let padding = noise(rng, &[0, 0, 7, 255]);
                bytes[start + 6] = padding.len() as u8;
                bytes.put(padding);
                expected.push(Record { kind, id, content });
            }
            let most = if bytes.len() < 5000 { 3 } else { 9000 };
            assert_eq!(parse_in_reads(rng, &bytes, most), (expected, false), "seed {seed}");
        }
    }

    #[test]
    fn a_body_survives_being_taken_in_parts() {
        for seed in 0..200 {
            let rng = &mut Rng::with_seed(seed);
            let content = noise(rng, &[1, 2, 300]);
            let mut bytes = BytesMut::new();
            put(&mut bytes, STDIN, 7, &content);
            bytes[6] = 3;
            bytes.put_slice(&[0; 3]);
            let mut buffer = BytesMut::new();
            let mut body = Vec::new();
            for read in bytes.chunks(rng.usize(1..20)) {
                buffer.put_slice(read);
                if let Some(part) = parse(&mut buffer).unwrap().or_else(|| parse_part(&mut buffer))
                {
                    assert!(part.id == 7 && !part.content.is_empty(), "seed {seed}");
                    body.extend(part.content);
                }
            }
            assert!(body == content && buffer.is_empty(), "seed {seed}");
        }
    }

    #[test]
    fn noise_parses_alike_however_it_is_split() {
        for seed in 0..2000 {
            let rng = &mut Rng::with_seed(seed);
            let bytes: Vec<_> = (0..rng.usize(..600))
                .map(|_| rng.choice([0, 0, 1, 1, 1, 4, 128]).unwrap())
                .collect();
            assert_eq!(parse_in_reads(rng, &bytes, 2), parse_in_reads(rng, &bytes, usize::MAX));
            if let Ok(pairs) = pairs(bytes.clone().into()) {
                let size: usize =
                    pairs.iter().map(|(name, value)| 2 + name.len() + value.len()).sum();
                assert!(size <= bytes.len(), "seed {seed}");
            }
        }
    }

    #[test]
    fn pairs_survive_and_a_cut_one_is_refused() {
        for seed in 0..200 {
            let rng = &mut Rng::with_seed(seed);
            let lengths = [0, 1, 127, 128, 70_000];
            let expected: Vec<_> = (0..rng.usize(1..4))
                .map(|_| (noise(rng, &lengths), noise(rng, &lengths)))
                .collect();
            let mut stream = BytesMut::new();
            expected.iter().for_each(|(name, value)| put_pair(&mut stream, name, value));
            let stream = stream.freeze();
            assert!(pairs(stream.slice(..stream.len() - 1)).is_err(), "seed {seed}");
            assert_eq!(pairs(stream).unwrap(), expected, "seed {seed}");
        }
        assert!(pairs(Bytes::from_static(&[0xff; 8])).is_err());
    }
}
