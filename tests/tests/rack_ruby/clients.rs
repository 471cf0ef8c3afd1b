//! Clients that are slow, that leave, or that move a great deal.

use std::io::{self, Read, Write};
use std::time::Duration;

use end_to_end::{Client, GIB, eventually, get};
use rustix::process::{Resource, getrlimit, setrlimit};

use crate::support::{Served, site};

const STOCK: &str = env!("CARGO_BIN_EXE_stock");

/// `/pieces?N` streams N numbered pieces of 64 KiB.
const ROUTES: &str = r#"
route("/pieces") do |env|
  count = env["QUERY_STRING"].to_i
  [200, { "content-length" => (count << 16).to_s }, Enumerator.new { |out| count.times { |n| out << [n].pack("N") * 16_384 } }]
end
route("/size") { |env| text(IO.copy_stream(env["rack.input"], File::NULL)) }
route("/events") do
  events = Enumerator.new { |out| out << "data: 1\n\n"; pause(1); loop { out << ":\n\n"; sleep 0.05 } }
  [200, { "content-type" => "text/event-stream" }, Rack::BodyProxy.new(events) { note("closed") }]
end
"#;

fn ask_for_pieces(address: std::net::SocketAddr, count: u32) -> Client {
    let mut client = Client::connect(address);
    client.send(format!("GET /pieces?{count} HTTP/1.1\r\nhost: a\r\n\r\n"));
    client
}

fn assert_pieces(client: &mut Client, count: u32) {
    assert_eq!(client.head().unwrap().status, 200);
    let mut piece = vec![0; 1 << 16];
    for number in 0..count {
        client.reader().read_exact(&mut piece).unwrap();
        assert!(piece == number.to_be_bytes().repeat(1 << 14), "piece {number}");
    }
}

fn allow_many_files() {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    setrlimit(Resource::Nofile, limit).unwrap();
}

#[test]
#[ignore = "needs Ruby"]
fn a_thousand_slow_uploaders_hold_no_thread() {
    allow_many_files();
    let app = Served::new(ROUTES);
    let slow = Vec::from_iter((0..1000).map(|_| {
        let mut client = Client::connect(app.address());
        client.send("POST /size HTTP/1.1\r\nhost: a\r\ncontent-length: 100000\r\n\r\n");
        client.send([b'x'; 70_000]);
        client
    }));
    assert_eq!(app.get("/pid").status, 200);
    assert_eq!([app.gauge("ruby_threads_busy"), app.gauge("ruby_requests_queued")], [0, 0]);
    for mut client in slow {
        assert_eq!(client.send([b'x'; 30_000]).reply().unwrap().text(), "100000");
    }
}

#[test]
#[ignore = "needs Ruby"]
fn a_thousand_slow_readers_hold_no_thread() {
    allow_many_files();
    let app = Served::new(ROUTES);
    // The first gets more than the kernel's buffers can take.
    let count = |index| if index == 0 { 512 } else { 24 };
    let mut slow =
        Vec::from_iter((0..1000).map(|index| ask_for_pieces(app.address(), count(index))));
    for client in &mut slow {
        client.socket().peek(&mut [0]).unwrap();
    }
    app.wait_for_gauge("ruby_threads_busy", 0);
    assert!(app.gauge("ruby_spooled_bytes") > 0);
    for (index, mut client) in slow.into_iter().enumerate().step_by(50) {
        assert_pieces(&mut client, count(index));
    }
    app.wait_for_gauge("ruby_spooled_bytes", 0);
}

#[test]
#[ignore = "needs Ruby"]
fn past_max_spool_ruby_waits_for_the_client_and_is_not_timed() {
    let app = Served::with(ROUTES, |it| it.max_spool(4 << 20).timeout(Duration::from_secs(1)));
    let pid = app.pid();
    let mut client = ask_for_pieces(app.address(), 1024);
    eventually("some is on disk", || app.gauge("ruby_spooled_bytes") > 0);
    std::thread::sleep(Duration::from_secs(2));
    assert!(app.gauge("ruby_spooled_bytes") <= 1 << 20);
    assert_eq!(app.gauge("ruby_threads_busy"), 1);
    assert_pieces(&mut client, 1024);
    assert_eq!(app.pid(), pid);
}

#[test]
#[ignore = "needs Ruby"]
fn an_event_stream_may_be_quiet_and_is_closed_when_its_client_leaves() {
    let app = Served::with(ROUTES, |options| options.timeout(Duration::from_secs(1)));
    let pid = app.pid();
    let mut client = Client::connect(app.address());
    client.send("GET /events HTTP/1.1\r\nhost: a\r\n\r\n").head().unwrap();
    assert_eq!(client.chunk().unwrap().unwrap(), b"data: 1\n\n");
    std::thread::sleep(Duration::from_secs(2));
    app.resume("1");
    assert!(client.chunk().unwrap().is_some());
    drop(client);
    app.note("closed");
    assert_eq!(app.pid(), pid);
}

#[test]
#[ignore = "needs Ruby"]
fn a_gibibyte_each_way_leaves_the_server_small() {
    let site = site(ROUTES, false);
    site.write("front.ru", "run Rack::Ruby.new('config.ru', workers: 1)");
    let server = site.rackup(STOCK, &["-E", "deployment", "front.ru"]);
    let mut client = Client::connect(server.address());
    client.send(format!("POST /size HTTP/1.1\r\nhost: a\r\ncontent-length: {GIB}\r\n\r\n"));
    let mut socket = io::BufWriter::with_capacity(1 << 20, client.socket());
    io::copy(&mut io::repeat(b'x').take(GIB), &mut socket).and_then(|_| socket.flush()).unwrap();
    drop(socket);
    assert_eq!(client.reply().unwrap().text(), GIB.to_string());

    let pieces = (GIB >> 16) as u32;
    let mut client = ask_for_pieces(server.address(), pieces);
    assert_eq!(get(server.address(), "/pid").status, 200);
    assert_pieces(&mut client, pieces);
    let peak = server.memory("VmHWM") - server.memory("RssFile");
    assert!(peak < 16 << 20, "{peak} bytes besides the program's own code");
}
