//! The example's binary, over a socket.

use std::process::Command;

use end_to_end::{Server, fetch, get};

#[test]
fn requests_find_their_routes() {
    let server =
        Server::announced(Command::new(env!("CARGO_BIN_EXE_framework")).arg("127.0.0.1:0"));
    let at = server.address();
    for (path, text) in [
        ("/hello/Zo%C3%AB", "Hello, Zoë!\n"),
        ("/v1/hello/a%2Fb+c/", "Hello, a/b+c!\n"),
        ("/square/-12", "144\n"),
        ("/square/twelve", "twelve is no number\n"),
        ("/wiki/rust/traits", "The page rust/traits\n"),
    ] {
        assert_eq!(get(at, path).text(), text);
    }
    assert_eq!(fetch(at, "POST /shout", &[], "hey").text(), "HEY");
    assert_eq!(fetch(at, "HEAD /square/3", &[], "").header("content-length"), Some("2"));
    assert_eq!(get(at, "/v1").header("location"), Some(&*server.url("/v1/hello/world")));

    let refused = fetch(at, "DELETE /square/3", &[], "");
    assert_eq!((refused.status, refused.header("allow")), (405, Some("GET, HEAD")));
    for (path, status) in [("/hello", 404), ("/hello/a/b", 404), ("/hello/%FF", 400)] {
        assert_eq!(get(at, path).status, status, "{path}");
    }
}
