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

#[tokio::test]
async fn rewrite_has_each_rule_by_all_its_names() {
    for (names, status) in [
        ("rewrite", 404),
        ("r301 moved_permanently p", 301),
        ("r302 found", 302),
        ("r303 see_other", 303),
        ("r307 temporary_redirect t", 307),
        ("r308 permanent_redirect", 308),
    ] {
        for name in names.split(' ') {
            let rule = format!("{name} %r{{^/(a)}}i, '/b', :method => :get, host: ENV['UNSET']");
            let config = format!("use Rewrite do\n{rule}\nend\nmap('/A') {{ run Lobster }}");
            assert_eq!(call(&build(&rackup(), config).unwrap(), "/A").await.0, status, "{name}");
        }
    }
}

#[tokio::test]
async fn not_found_has_a_page_or_a_line() {
    for (arguments, media_type, start) in
        [("", "text/html", "Not found\n"), ("'Cargo.toml', 'text/toml'", "text/toml", "[package]")]
    {
        let app = build(&rackup(), format!("run Rack::NotFound.new({arguments})")).unwrap();
        let (status, headers, _) = call(&app, "/").await;
        assert_eq!((status.as_u16(), headers["content-type"].to_str().unwrap()), (404, media_type));
        assert!(body_at(&app, "/").await.starts_with(start));
    }
}
