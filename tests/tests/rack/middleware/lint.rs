use end_to_end::{Client, Site};

use crate::STOCK;

#[test]
fn no_lawful_request_trips_lint() {
    let site = Site::new("map('/app') { use Rack::Lint; run Rack::Lobster }\nrun Rack::Lobster");
    let server = site.rackup(STOCK, &["-E", "development"]);
    for head in [
        "OPTIONS * HTTP/1.1\r\nhost: a",
        "OPTIONS http://a HTTP/1.1\r\nhost: a",
        "CONNECT a:443 HTTP/1.1\r\nhost: a:443",
        "GET http://[::1]:81/app?x HTTP/1.1\r\nhost: other",
        "GET / HTTP/1.0",
        "GET / HTTP/1.1\r\nhost:",
        "GET //app//x:80 HTTP/1.1\r\nhost: A_b.:",
        "GET /app/#top HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: other",
        "HEAD /app HTTP/1.1\r\nhost: a",
        "POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 0\r\ncontent-length: 0\r\ncontent_type: x",
    ] {
        let reply = Client::connect(server.address()).send(format!("{head}\r\n\r\n")).head();
        assert_eq!(reply.unwrap().status, 200, "{head}");
    }
}
