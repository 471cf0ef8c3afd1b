//! Starting, and stopping under load.

use std::io::BufRead;
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use end_to_end::{Client, PATIENCE, Signal, Site, eventually, get};

use crate::EXTENDED;

/// Makes requests until the server turns them away. A response that has begun must be whole.
fn request_until_refused(address: SocketAddr, answered: &AtomicUsize) {
    while let Ok(socket) = TcpStream::connect(address) {
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut client = Client::over(socket);
        let request = b"GET / HTTP/1.1\r\nhost: localhost\r\n\r\n";
        while std::io::Write::write_all(client.socket(), request).is_ok()
            && client.reader().fill_buf().is_ok_and(|start| !start.is_empty())
        {
            assert_eq!(client.reply().unwrap().text(), "0123456789");
            answered.fetch_add(1, SeqCst);
        }
    }
}

#[test]
fn sigterm_under_load_cuts_no_started_response() {
    let site = Site::new("run Drip");
    let mut server = site.rackup(EXTENDED, &["-E", "deployment"]);
    let (address, answered) = (server.address(), AtomicUsize::new(0));
    thread::scope(|scope| {
        for _ in 0..16 {
            scope.spawn(|| request_until_refused(address, &answered));
        }
        eventually("the load is up", || answered.load(SeqCst) >= 32);
        let mut started = Client::connect(address);
        started.send("GET / HTTP/1.1\r\nhost: localhost\r\n\r\n").reader().fill_buf().unwrap();
        server.signal(Signal::TERM);
        assert_eq!(started.reply().unwrap().text(), "0123456789");
    });
    assert!(server.wait().success());
    assert_eq!(server.output().matches("\" 200 10 ").count(), answered.into_inner() + 1);
}

#[test]
fn warmup_can_use_tasks_and_leaves_them_running() {
    let site = Site::new("warmup { |app| Rack::MockRequest.new(app).get('/') }\nrun Pooled");
    let server = site.rackup(EXTENDED, &[]);
    assert_eq!(get(server.address(), "/").text(), "alive");
    super::reload::reload(&server);
    assert_eq!(get(server.address(), "/").text(), "alive");
    assert!(!server.output().contains("warning"));
}
