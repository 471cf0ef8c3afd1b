//! Restarts and stops of a real `rackup` under load. `RACK_ROUNDS` says how many of each:
//!
//! ```sh
//! RACK_ROUNDS=200 cargo test --test rack_server restarts -- --nocapture
//! ```
#![cfg(target_os = "linux")]

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::os::fd::OwnedFd;
use std::process::{Child, Stdio};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use end_to_end::{Client, HELLO, PATIENCE, Signal, Site, eventually};
use rustix::process::{Pid, kill_process};

use crate::STOCK;

fn rounds() -> usize {
    std::env::var("RACK_ROUNDS").map_or(5, |rounds| rounds.parse().unwrap())
}

/// Uses one connection, and calls its second argument after each answer, which says whether to go
/// on. It fails if the server neither answers a request nor says that it will not.
type Visit = fn(TcpStream, &dyn Fn() -> bool) -> io::Result<()>;

const VISITS: [Visit; 4] = [
    |socket, answered| http1(socket, &|| answered() & false),
    http1,
    |socket, answered| http2(socket, &|| answered() & false),
    http2,
];

fn http1(socket: TcpStream, answered: &dyn Fn() -> bool) -> io::Result<()> {
    let mut client = Client::over(socket);
    loop {
        let reply = client.request("GET /", &[], "")?;
        assert_eq!(reply.text(), "hello");
        if !answered() || reply.header("connection") == Some("close") {
            return Ok(());
        }
    }
}

/// Speaks in frames, to see exactly which streams a GOAWAY disowns.
fn http2(mut socket: TcpStream, answered: &dyn Fn() -> bool) -> io::Result<()> {
    const DATA: u8 = 0;
    const HEADERS: u8 = 1;
    const SETTINGS: u8 = 4;
    const PING: u8 = 6;
    const GOAWAY: u8 = 7;
    const WINDOW_UPDATE: u8 = 8;
    let frame = |kind, flags, stream: u32, payload: &[u8]| {
        [&[0, 0, payload.len() as u8, kind, flags][..], &stream.to_be_bytes(), payload].concat()
    };
    socket.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")?;
    socket.write_all(&frame(SETTINGS, 0, 0, b""))?;
    socket.write_all(&frame(WINDOW_UPDATE, 0, 0, &(1_u32 << 30).to_be_bytes()))?;
    let mut is_last = false;
    for stream in (1..).step_by(2) {
        // A failed write shows in the reads, unless a GOAWAY explains it. This is `GET http://a/`.
        let _ = socket.write_all(&frame(HEADERS, 5, stream, b"\x82\x86\x84\x01\x01a"));
        loop {
            let mut header = [0; 9];
            socket.read_exact(&mut header)?;
            let mut payload = vec![0; u16::from_be_bytes([header[1], header[2]]).into()];
            socket.read_exact(&mut payload)?;
            match (header[3], header[4] & 1) {
                (DATA, 1) => break,
                (SETTINGS, 0) => drop(socket.write_all(&frame(SETTINGS, 1, 0, b""))),
                (PING, 0) => drop(socket.write_all(&frame(PING, 1, 0, &payload))),
                (GOAWAY, _) if u32::from_be_bytes(*payload.first_chunk().unwrap()) < stream => {
                    return Ok(());
                }
                (GOAWAY, _) => is_last = true,
                _ => {}
            }
        }
        if !answered() || is_last {
            break;
        }
    }
    Ok(())
}

#[derive(Default)]
struct Tally {
    answered: [AtomicUsize; VISITS.len()],
    lost: Mutex<Vec<String>>,
    is_over: AtomicBool,
}

/// Two clients of each kind. Each goes on until it cannot connect.
struct Load(Arc<Tally>, Vec<JoinHandle<()>>);

impl Load {
    fn start(address: SocketAddr, connect_timeout: Duration) -> Self {
        let tally = Arc::<Tally>::default();
        let clients = (0..2 * VISITS.len()).map(|index| {
            let kind = index / 2;
            let tally = tally.clone();
            thread::spawn(move || {
                let answered = || {
                    tally.answered[kind].fetch_add(1, Relaxed);
                    !tally.is_over.load(Relaxed)
                };
                while !tally.is_over.load(Relaxed) {
                    let socket = match TcpStream::connect_timeout(&address, connect_timeout) {
                        Err(error) if error.kind() != io::ErrorKind::ConnectionReset => return,
                        socket => socket,
                    };
                    let visited = socket.and_then(|socket| {
                        socket.set_nodelay(true)?;
                        socket.set_read_timeout(Some(PATIENCE))?;
                        VISITS[kind](socket, &answered)
                    });
                    if let Err(error) = visited {
                        tally.lost.lock().unwrap().push(format!("client kind {kind}: {error}"));
                    }
                }
            })
        });
        let clients = clients.collect();
        Self(tally, clients)
    }

    fn counts(&self) -> [usize; VISITS.len()] {
        self.0.answered.each_ref().map(|count| count.load(Relaxed))
    }

    fn wait_for_answers(&self) {
        let before = self.counts();
        eventually("every kind of client is answered", || {
            self.counts().iter().zip(before).all(|(now, before)| *now > before + 5)
        });
    }

    /// Asserts that nothing was lost, and gives the number of answers.
    fn finish(mut self) -> usize {
        self.0.is_over.store(true, Relaxed);
        self.1.drain(..).for_each(|client| client.join().unwrap());
        assert_eq!(*self.0.lost.lock().unwrap(), [""; 0]);
        self.counts().iter().sum()
    }
}

/// A `rackup` on an inherited socket. Dropping it kills it.
struct Heir(Child);

impl Heir {
    fn start(site: &Site, listener: &TcpListener) -> Self {
        // The socket arrives as standard input, and the shell moves it to descriptor 3.
        let script = r#"LISTEN_PID=$$ LISTEN_FDS=1 exec "$0" -E none -o 127.0.0.1 3<&0 </dev/null"#;
        let mut command = site.command("sh");
        command.args(["-c", script, STOCK]).stdin(OwnedFd::from(listener.try_clone().unwrap()));
        Self(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap())
    }

    fn stop(&mut self) {
        kill_process(Pid::from_child(&self.0), Signal::TERM).unwrap();
        eventually("the server exits", || self.0.try_wait().unwrap().is_some());
        assert!(self.0.wait().unwrap().success());
    }
}

impl Drop for Heir {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[test]
fn restarts_on_an_inherited_socket_lose_no_request() {
    let site = Site::new(HELLO);
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut server = Heir::start(&site, &listener);
    let load = Load::start(listener.local_addr().unwrap(), PATIENCE);
    for _ in 0..rounds() {
        load.wait_for_answers();
        server.stop();
        server = Heir::start(&site, &listener);
    }
    load.wait_for_answers();
    println!("{} restarts, {} answers", rounds(), load.finish());
}

#[test]
fn stops_lose_no_request_of_a_client_that_has_connected() {
    let site = Site::new(HELLO);
    let mut answers = 0;
    for _ in 0..rounds() {
        let mut server = site.rackup(STOCK, &["-E", "none"]);
        // A client gives up before TCP tries again, when the port may be another test's.
        let load = Load::start(server.address(), Duration::from_millis(200));
        load.wait_for_answers();
        server.signal(Signal::TERM);
        assert!(server.wait().success());
        answers += load.finish();
    }
    println!("{} stops, {answers} answers", rounds());
}
