//! Apps that take the socket.

use std::io::Read;
use std::time::Duration;

use end_to_end::Client;

use crate::support::{Served, site};

const UPGRADE: &str = "HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: shout\r\n\r\n";
const SHOUT: &str = r#"
def shout(io)
  Thread.new do
    io.write("hello ")
    while (text = io.read(2)) do io.write(text.upcase) end
    io.close
    note("ended")
  end
end
"#;

/// Upgrades the connection at `path`, and talks over it.
fn converse(app: &Served, path: &str, meanwhile: impl FnOnce()) {
    let mut client = Client::connect(app.address());
    let head = client.send(format!("GET {path} {UPGRADE}")).head().unwrap();
    assert_eq!((head.status, head.header("upgrade")), (101, Some("shout")));
    meanwhile();
    let mut heard = [0; 8];
    client.send("ab").reader().read_exact(&mut heard).unwrap();
    assert_eq!(&heard, b"hello AB");
    drop(client);
    app.note("ended");
}

#[test]
#[ignore = "needs Ruby"]
fn a_full_hijack_upgrades_the_connection_and_frees_the_thread() {
    let app = Served::linted(&format!(
        r#"{SHOUT}
        route("/") do |env|
          io = env["rack.hijack"].call
          io.write("HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: shout\r\n\r\n")
          shout(io)
          [200, {{}}, []]
        end"#
    ));
    converse(&app, "/", || assert_eq!(app.get("/pid").status, 200));
    assert_eq!(app.get("/").status, 500, "this request asks for no upgrade");
}

#[test]
#[ignore = "needs Ruby"]
fn a_partial_hijack_or_a_streaming_body_upgrades_it_too() {
    for answer in [
        r#"[101, { "connection" => "upgrade", "upgrade" => "shout", "rack.hijack" => method(:shout) }, []]"#,
        r#"[101, { "rack.protocol" => env["rack.protocol"].first }, method(:shout)]"#,
    ] {
        converse(&Served::new(&format!("{SHOUT}\nroute('/') {{ |env| {answer} }}")), "/", || {});
    }
}

#[test]
#[ignore = "needs Ruby"]
fn an_upgraded_connection_may_be_quiet_past_the_timeout() {
    let routes = format!(
        r#"{SHOUT}
        route("/") {{ [101, {{ "rack.protocol" => "shout" }}, ->(io) {{ shout(io).join }}] }}"#
    );
    let app = Served::with(&routes, |options| options.timeout(Duration::from_secs(1)));
    let pid = app.pid();
    converse(&app, "/", || std::thread::sleep(Duration::from_secs(2)));
    assert_eq!(app.pid(), pid);
}

#[test]
#[ignore = "needs Ruby"]
fn what_the_app_writes_after_a_hijack_is_the_response() {
    let app = Served::linted(
        r#"def raw(path, http, close: true)
          route(path) { |env| env["rack.hijack"].call.tap { |io| io.write(http); io.close if close }; [200, {}, []] }
        end
        raw "/closed", "HTTP/1.1 202 Accepted\r\nX-A: 1\r\n\r\nuntil closed"
        raw "/sized", "HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nsized and more", close: false
        raw "/chunked", "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n0\r\n\r\n", close: false
        raw "/short", "HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nab"
        raw "/other", "220 mail.test ready\r\n"
        route("/partial") { [200, { "rack.hijack" => ->(io) { io.write("partial"); io.close } }, []] }"#,
    );
    let closed = app.get("/closed");
    assert_eq!((closed.status, closed.header("x-a")), (202, Some("1")));
    let texts = ["/closed", "/sized", "/chunked", "/partial"].map(|path| app.get(path).text());
    assert_eq!(texts, ["until closed", "sized", "ab", "partial"]);
    assert!(Client::connect(app.address()).request("GET /short", &[], "").is_err());
    assert_eq!(app.get("/other").status, 500);
}

#[test]
#[ignore = "needs Ruby"]
fn a_request_that_is_over_cannot_hijack_the_next() {
    let app = Served::new(
        r#"route("/keep") { |env| $kept = env; text("") }
        route("/use") { $kept["rack.hijack"].call rescue text($!.message) }"#,
    );
    app.get("/keep");
    assert!(app.get("/use").text().contains("too late to hijack"));
}

#[test]
#[ignore = "needs Ruby"]
fn a_worker_keeps_more_connections_than_its_soft_limit_on_descriptors() {
    let site = site(
        r#"route("/") { [101, { "rack.protocol" => "shout" }, ->(io) { ($kept ||= []) << io }] }"#,
        false,
    );
    let low = site.write("low.rb", "Process.setrlimit(:NOFILE, 32, Process.getrlimit(:NOFILE)[1])");
    let app = Served::of(site, |it| it.env("RUBYOPT", format!("-r{}", low.display())), |ruby| ruby);
    let pid = app.pid();
    let _kept = [(); 64].map(|()| {
        let mut client = Client::connect(app.address());
        assert_eq!(client.send(format!("GET / {UPGRADE}")).head().unwrap().status, 101);
        client
    });
    assert_eq!(app.pid(), pid);
}

#[test]
#[ignore = "needs Ruby"]
fn a_response_that_left_its_thread_is_timed_but_costs_no_worker() {
    let routes = r#"$kept = []
    route("/full") { |env| $kept << env["rack.hijack"].call; [-1, {}, []] }
    route("/partial") { [200, { "rack.hijack" => ->(io) { $kept << io } }, []] }
    route("/stream") { [200, {}, ->(stream) { $kept << stream }] }"#;
    let app = Served::with(routes, |options| options.timeout(Duration::from_secs(1)));
    let pid = app.pid();
    let [mut full, partial, stream] = ["/full", "/partial", "/stream"].map(|path| {
        let mut client = Client::connect(app.address());
        client.send(format!("GET {path} HTTP/1.1\r\nhost: a\r\n\r\n"));
        client
    });
    assert_eq!(full.reply().unwrap().status, 504);
    for mut client in [partial, stream] {
        assert_eq!(client.head().unwrap().status, 200);
        assert_eq!(client.until_closed(), b"");
    }
    assert_eq!(app.pid(), pid);
}
