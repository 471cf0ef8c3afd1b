//! A client that sends and reads single frames, to do what libraries do not let one.

use std::io::{Read, Write};
use std::time::Duration;

use end_to_end::{Client, Running};

/// The client's preface and empty settings.
pub const OPENING: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";

pub const DATA: u8 = 0;
pub const HEADERS: u8 = 1;
pub const RESET: u8 = 3;
pub const SETTINGS: u8 = 4;
pub const PING: u8 = 6;
pub const GOAWAY: u8 = 7;
pub const WINDOW_UPDATE: u8 = 8;

/// A window that no test uses up.
pub const WIDE: u32 = 1 << 30;

#[derive(Debug)]
pub struct Frame {
    pub kind: u8,
    pub flags: u8,
    pub stream: u32,
    pub payload: Vec<u8>,
}

impl Frame {
    pub fn ends_stream(&self) -> bool {
        self.kind <= HEADERS && self.flags & 1 == 1
    }

    /// The bytes of a response body in it.
    pub fn data(&self) -> &[u8] {
        if self.kind == DATA { &self.payload } else { &[] }
    }

    /// Takes as long as reading it at `rate` bytes a second does.
    pub fn digest(&self, rate: u32) {
        std::thread::sleep(Duration::from_secs(self.payload.len() as u64) / rate);
    }
}

pub fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    let length = (payload.len() as u32).to_be_bytes();
    [&length[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()
}

fn request(stream: u32, method: &str, path: &str, flags: u8) -> Vec<u8> {
    let mut block = Vec::new();
    // The numbers are those of `:method`, `:scheme`, `:path` and `:authority` in HPACK's table.
    for (name, value) in [(2, method), (6, "http"), (4, path), (1, "app.test")] {
        block.extend([name, value.len() as u8]);
        block.extend(value.bytes());
    }
    frame(HEADERS, flags, stream, &block)
}

pub fn get(stream: u32, path: &str) -> Vec<u8> {
    request(stream, "GET", path, 5)
}

/// The head of a request whose body follows.
pub fn post(stream: u32, path: &str) -> Vec<u8> {
    request(stream, "POST", path, 4)
}

pub fn cancel(stream: u32) -> Vec<u8> {
    frame(RESET, 0, stream, &8_u32.to_be_bytes())
}

pub fn grant(stream: u32, bytes: u32) -> Vec<u8> {
    frame(WINDOW_UPDATE, 0, stream, &bytes.to_be_bytes())
}

/// The ids of `count` streams in a row.
pub fn ids(first: u32, count: usize) -> impl Iterator<Item = u32> + Clone {
    (first..).step_by(2).take(count)
}

pub struct Peer(Client);

impl Peer {
    /// Connects with this window for each stream, and the default of 65,535 for the connection.
    pub fn connect(running: &Running, stream_window: u32) -> Self {
        let mut client = running.connect();
        rustix::net::sockopt::set_socket_recv_buffer_size(client.socket(), 64 * 1024).unwrap();
        let window = [&[0, 4][..], &stream_window.to_be_bytes()].concat();
        client.send(OPENING).send(frame(SETTINGS, 0, 0, &window));
        Self(client)
    }

    #[track_caller]
    pub fn send(&mut self, frames: impl AsRef<[u8]>) -> &mut Self {
        self.0.send(frames);
        self
    }

    /// The next frame, or `None` after a clean close. It acknowledges settings and pings.
    #[track_caller]
    pub fn read(&mut self) -> Option<Frame> {
        let mut head = [0; 9];
        if self.0.reader().read(&mut head[..1]).unwrap() == 0 {
            return None;
        }
        self.0.reader().read_exact(&mut head[1..]).unwrap();
        let mut payload = vec![0; u32::from_be_bytes([0, head[0], head[1], head[2]]) as usize];
        self.0.reader().read_exact(&mut payload).unwrap();
        let [_, _, _, kind, flags, stream @ ..] = head;
        if flags == 0 && matches!(kind, SETTINGS | PING) {
            let echo = if kind == PING { &payload[..] } else { &[] };
            self.0.socket().write_all(&frame(kind, 1, 0, echo)).unwrap();
        }
        Some(Frame { kind, flags, stream: u32::from_be_bytes(stream), payload })
    }

    /// Reads up to the first frame that is `wanted`.
    #[track_caller]
    pub fn until(&mut self, mut wanted: impl FnMut(&Frame) -> bool) -> Frame {
        loop {
            let frame = self.read().expect("the connection closed");
            if wanted(&frame) {
                return frame;
            }
        }
    }

    /// Reads to the end of `stream`, and gives its body.
    #[track_caller]
    pub fn text(&mut self, stream: u32) -> String {
        let mut body = Vec::new();
        loop {
            let frame = self.until(|frame| frame.stream == stream);
            assert_ne!(frame.kind, RESET);
            body.extend(frame.data());
            if frame.ends_stream() {
                return String::from_utf8(body).unwrap();
            }
        }
    }

    /// Waits until the server has read all that was sent. Gives `false` if it goes away instead.
    #[track_caller]
    pub fn ping(&mut self) -> bool {
        self.send(frame(PING, 0, 0, &[0; 8]));
        self.until(|frame| matches!(frame.kind, PING | GOAWAY)).kind == PING
    }
}
