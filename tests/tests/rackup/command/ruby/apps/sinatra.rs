use std::net::SocketAddr;

use end_to_end::{Visitor, fetch, get};
use sha2::{Digest, Sha256};

use super::{MULTIPART, assert_streams, copy_of, listen, random_bytes, serve, upload_of};

fn assert_keeps_sessions(address: SocketAddr) {
    let mut visitor = Visitor::default();
    assert_eq!(["/visit"; 3].map(|path| visitor.get(address, path).text()), ["1", "2", "3"]);
    assert_eq!(get(address, "/visit").text(), "1");
}

#[test]
#[ignore = "needs Ruby and Sinatra"]
fn in_deployment() {
    let (site, bytes) = (copy_of("sinatra"), random_bytes());
    site.write("data.bin", &bytes);
    let server = serve(&site, "deployment");
    let address = server.address();

    assert_eq!(get(address, "/").text(), "Sinatra in production, without Bundler");
    assert_eq!(get(address, "/hello/Zo%C3%AB?mark=%21").text(), "Hello, Zoë!");
    assert_eq!(get(address, "/away").header("location"), Some(&*server.url("/visit")));
    assert_eq!(get(address, "/nowhere").status, 404);
    assert_keeps_sessions(address);
    assert_streams(address, listen(address));

    let digest: String = Sha256::digest(&bytes).iter().map(|byte| format!("{byte:02x}")).collect();
    let uploaded = fetch(address, "POST /upload", &[MULTIPART], upload_of(&bytes));
    assert_eq!(uploaded.text(), format!("café.bin {digest}"));
    assert!(get(address, "/download").body == bytes);
    let part = fetch(address, "GET /download", &[("range", "bytes=10-19")], "");
    assert_eq!((part.status, &part.body[..]), (206, &bytes[10..20]));
    let head = fetch(address, "HEAD /download", &[], "");
    assert_eq!(head.header("content-length"), Some(&*bytes.len().to_string()));

    let failed = get(address, "/fail");
    assert!(failed.status == 500 && !failed.text().contains("oven"), "{}", failed.text());
    server.wait_for("the oven is cold");
}

#[test]
#[ignore = "needs Ruby and Sinatra"]
fn in_development_with_a_gemfile() {
    let site = copy_of("sinatra");
    site.write("Gemfile", "gem 'sinatra'");
    let server = serve(&site, "development");
    let address = server.address();

    assert_eq!(get(address, "/").text(), "Sinatra in development, with Bundler");
    assert_keeps_sessions(address);
    assert_streams(address, listen(address));
    let failed = fetch(address, "GET /fail", &[("accept", "text/html")], "");
    assert!(failed.status == 500 && failed.text().contains("the oven is cold"));
}
