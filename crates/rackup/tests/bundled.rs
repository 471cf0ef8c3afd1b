//! Options that several bundled names read alike.

use crate::support::*;

#[tokio::test]
async fn files_take_headers_as_response_headers_does() {
    let config =
        r#"run Rack::Files.new(".", { "x-n" => [5, true], "etag" => nil, "vary" => "a,b" })"#;
    let (_, headers, _) = call(&build(&rackup(), config).unwrap(), "/Cargo.toml").await;
    assert_eq!(Vec::from_iter(headers.get_all("x-n")), ["5", "true"]);
    assert_eq!((headers.get("etag"), &headers["vary"]), (None, &"a, b".parse().unwrap()));
}

#[test]
fn a_time_is_any_number_above_zero() {
    for (seconds, valid) in [("0.0001", true), ("1e30", true), ("0", false), ("-1", false)] {
        let config = format!("use Rack::Timeout, {seconds}\nrun Rack::Echo");
        assert_eq!(build(&rackup(), config).is_ok(), valid, "{seconds}");
    }
}

#[tokio::test]
async fn rescue_sends_json() {
    let app = build(&rackup(), "use Rack::Rescue\nrun Rack::Files.new('.')").unwrap();
    assert_eq!(body_at(&app, "/missing").await, r#"{"title":"Not Found","status":404}"#);
}
