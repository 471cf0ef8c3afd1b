use std::sync::Arc;

use rack::handler::Connection;
use rack::http::Request;

use crate::support::*;

#[test]
fn forwarded_headers_count_only_from_local_peers() {
    let headers = [
        (FOR, CLIENT),
        ("x-forwarded-proto", "https"),
        ("x-forwarded-host", "www.test"),
        ("x-forwarded-port", "8443"),
    ];
    for peer in ["127.0.0.1", "::1", "::ffff:10.1.2.3", "172.31.0.1", "fd00::1", "unix"] {
        let env = request_from(peer, &headers);
        assert_eq!([ip_of(&env), env.url()], [CLIENT, "https://www.test:8443/p?q"], "{peer}");
    }
    for peer in ["198.51.100.1", "172.32.0.1", "2001:db8::1"] {
        let env = request_from(peer, &headers);
        assert_eq!([ip_of(&env), env.url()], [peer, "http://site.test/p?q"]);
    }
    assert_eq!(ip_of(&request_from("unknown", &headers)), "none");
}

#[test]
fn the_client_is_the_nearest_hop_that_is_no_proxy() {
    for (chain, expected) in [
        ("198.51.100.1, 203.0.113.9:4000, 192.168.0.1", CLIENT),
        ("203.0.113.9, unix:", CLIENT),
        ("::ffff:203.0.113.9", CLIENT),
        ("[2001:db8::7]:4000", "2001:db8::7"),
        ("10.0.0.3, 10.0.0.2", "10.0.0.3"),
        ("198.51.100.1, unknown", PROXY),
        ("", PROXY),
    ] {
        assert_eq!(ip_of(&request_from(PROXY, &[(FOR, chain)])), expected, "{chain}");
    }
    assert_eq!(ip_of(&request_from(PROXY, &[(FOR, "198.51.100.1"), (FOR, CLIENT)])), CLIENT);
}

#[test]
fn the_url_follows_well_formed_headers_and_ignores_others() {
    for (name, value, expected) in [
        ("x-forwarded-proto", "http, HTTPS", "https://site.test"),
        ("x-forwarded-proto", "wss", "https://site.test"),
        ("x-forwarded-scheme", "https", "https://site.test"),
        ("x-forwarded-ssl", "on", "https://site.test"),
        ("x-forwarded-host", "first.test, [::1]:81", "http://[::1]:81"),
        ("x-forwarded-host", "first.test, 2001:db8::1:81", "http://[2001:db8::1:81]"),
        ("x-forwarded-host", "a:b:c", "http://site.test"),
        ("x-forwarded-port", "443", "http://site.test:443"),
        ("x-forwarded-proto", "ftp", "http://site.test"),
        ("x-forwarded-host", "user@other.test/path", "http://site.test"),
        ("x-forwarded-port", "65536", "http://site.test"),
        ("forwarded", "proto=https;host=other.test", "http://site.test"),
    ] {
        assert_eq!(request_from(PROXY, &[(name, value)]).base_url(), expected, "{name}: {value}");
    }
}

#[test]
fn without_a_host_header_the_server_names_itself() {
    let connection = Arc::new(Connection::new().server("inner.test", 9292));
    let env = Env::new(Request::options("*").body(Body::empty()).unwrap(), connection);
    assert_eq!(env.url(), "http://inner.test:9292");
}

#[tokio::test]
async fn a_bare_ipv6_host_gets_brackets_in_either_family() {
    let mut env =
        request_from(PROXY, &[("x-forwarded-host", "::1"), ("forwarded", "host=\"::2\"")]);
    assert_eq!(env.host(), "[::1]");
    let layer = TrustedProxies::new(["private"]).unwrap().forwarded(true);
    let (_, _, body) = layer.call(&mut env, &app_fn(async |env| env.base_url())).await;
    assert_eq!(body.as_bytes().unwrap(), "http://[::2]");
}
