//! The web server's side of FastCGI, written apart from the handler's.

use std::io::{Read, Write};
use std::net::SocketAddr;

use crate::Client;

/// The record type `FCGI_BEGIN_REQUEST`.
pub const BEGIN_REQUEST: u8 = 1;

/// The record type `FCGI_ABORT_REQUEST`.
pub const ABORT_REQUEST: u8 = 2;

/// The record type `FCGI_END_REQUEST`.
pub const END_REQUEST: u8 = 3;

/// The record type `FCGI_PARAMS`.
pub const PARAMS: u8 = 4;

/// The record type `FCGI_STDIN`.
pub const STDIN: u8 = 5;

/// The record type `FCGI_STDOUT`.
pub const STDOUT: u8 = 6;

/// A record, padded to a multiple of 8 bytes.
pub fn record(kind: u8, id: u8, content: &[u8]) -> Vec<u8> {
    let [high, low] = u16::try_from(content.len()).unwrap().to_be_bytes();
    let padding = low.wrapping_neg() % 8;
    [&[1, kind, 0, id, high, low, padding, 0], content, &[0; 8][..padding.into()]].concat()
}

/// Pairs that are given as `NAME=value`.
pub fn pairs(pairs: &[&str]) -> Vec<u8> {
    let length = |text: &str| match u8::try_from(text.len()) {
        Ok(short @ ..128) => vec![short],
        _ => (text.len() as u32 | 1 << 31).to_be_bytes().into(),
    };
    let pairs = pairs.iter().map(|pair| pair.split_once('=').unwrap());
    pairs.flat_map(|(n, v)| [length(n), length(v), n.into(), v.into()].concat()).collect()
}

/// The record that begins a request for a responder.
pub fn begin(id: u8, keep: bool) -> Vec<u8> {
    record(BEGIN_REQUEST, id, &[0, 1, keep.into(), 0, 0, 0, 0, 0])
}

/// Request 1 up to its body, on a kept connection. `line` is like `GET /path`.
pub fn head(line: &str, more: &[&str]) -> Vec<u8> {
    let (method, uri) = line.split_once(' ').unwrap();
    let (method, uri) = (format!("REQUEST_METHOD={method}"), format!("REQUEST_URI={uri}"));
    let params = [pairs(&[&method, &uri]), pairs(more)].concat();
    [begin(1, true), record(PARAMS, 1, &params), record(PARAMS, 1, b"")].concat()
}

/// The whole of request 1, a `GET`.
pub fn get(path: &str) -> Vec<u8> {
    [head(&format!("GET {path}"), &[]), record(STDIN, 1, b"")].concat()
}

/// What [`get`] gives, on a connection of its own.
pub fn fetch(address: SocketAddr, path: &str) -> String {
    Client::connect(address).send(get(path)).response()
}

/// Reading what a handler sends.
pub trait Records {
    /// The next record's type, id and content.
    fn record(&mut self) -> (u8, u8, Vec<u8>);

    /// Reads the output of request 1 until it holds `text`.
    fn output_until(&mut self, text: &str) {
        let mut output = String::new();
        while !output.contains(text) {
            let (kind, _, content) = self.record();
            assert_eq!(kind, STDOUT, "the output ended as {output:?}");
            output += str::from_utf8(&content).unwrap();
        }
    }

    /// The rest of the output of request 1, which must end well.
    fn response(&mut self) -> String {
        let mut output = String::new();
        loop {
            match self.record() {
                (STDOUT, 1, content) if content.is_empty() => break,
                (STDOUT, 1, content) => output += str::from_utf8(&content).unwrap(),
                other => panic!("{other:?} came after {output:?}"),
            }
        }
        assert_eq!(self.record(), (END_REQUEST, 1, vec![0; 8]));
        output
    }
}

impl<S: Read + Write> Records for Client<S> {
    fn record(&mut self) -> (u8, u8, Vec<u8>) {
        let mut header = [0; 8];
        self.reader().read_exact(&mut header).unwrap();
        let [1, kind, 0, id, high, low, padding, _] = header else { panic!("{header:?}") };
        let length = usize::from(u16::from_be_bytes([high, low]));
        let mut content = vec![0; length + usize::from(padding)];
        self.reader().read_exact(&mut content).unwrap();
        content.truncate(length);
        (kind, id, content)
    }
}
