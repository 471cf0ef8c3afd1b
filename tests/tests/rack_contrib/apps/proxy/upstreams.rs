//! Upstreams that say exactly what a test wants them to.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;

use end_to_end::PATIENCE;
use rack_contrib::Proxy;

pub const OK: &str = "HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n";

/// A server that answers each request's head with the next of `replies`. An empty one hangs up.
pub fn scripted(replies: &'static [&'static str]) -> Proxy {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        let mut replies = replies.iter().peekable();
        while replies.peek().is_some() {
            let stream = listener.accept().unwrap().0;
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            for _ in lines.filter(String::is_empty) {
                match replies.next() {
                    None | Some(&"") => break,
                    Some(reply) => (&stream).write_all(reply.as_bytes()).unwrap(),
                }
            }
        }
    });
    Proxy::new(&url).unwrap()
}

/// A server that gives each connection to `talk`, in a thread of its own.
pub fn threaded(talk: impl Fn(TcpStream) + Clone + Send + 'static) -> Proxy {
    Proxy::new(&threaded_url(talk)).unwrap()
}

/// The URL of such a server.
pub fn threaded_url(talk: impl Fn(TcpStream) + Clone + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for (stream, talk) in listener.incoming().zip(std::iter::repeat(talk)) {
            thread::spawn(move || talk(stream.unwrap()));
        }
    });
    url
}

/// Reads a request's head and no more, and tells whether one came. Later reads are bounded too.
pub fn read_head(mut stream: &TcpStream) -> bool {
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut head = Vec::new();
    let mut byte = [0];
    while !head.ends_with(b"\r\n\r\n") {
        if stream.read_exact(&mut byte).is_err() {
            return false;
        }
        head.extend(byte);
    }
    true
}
