use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use fastrand::Rng;
use rack::handler::{Connection, Peer};
use rack::http::Request;
use rack::{Body, Env, TrustedProxies};

use crate::{assert_refused, mix, pass};

const FOR: &str = "x-forwarded-for";
const PROXY: &str = "10.0.0.1";
const CLIENT: &str = "203.0.113.9";

/// A request for `http://site.test/p?q` from `peer`.
fn from(peer: &str, headers: &[(&str, &str)]) -> Env {
    let peer = match peer {
        "unix" => Peer::Unix,
        "unknown" => Peer::Unknown,
        ip => SocketAddr::new(ip.parse().unwrap(), 50_000).into(),
    };
    let request = Request::get("/p?q").header("host", "site.test");
    let request = headers.iter().fold(request, |request, &(n, v)| request.header(n, v.as_bytes()));
    Env::new(request.body(Body::empty()).unwrap(), Arc::new(Connection::new().peer(peer)))
}

fn ip(env: &Env) -> String {
    env.ip().map_or("none".into(), |ip| ip.to_string())
}

async fn forwarded(headers: &[(&str, &str)]) -> Env {
    let mut env = from(PROXY, headers);
    pass(&TrustedProxies::default().forwarded(true), &mut env).await;
    env
}

#[test]
fn forwarded_headers_count_only_from_local_peers() {
    let headers = [
        (FOR, CLIENT),
        ("x-forwarded-proto", "https"),
        ("x-forwarded-host", "www.test"),
        ("x-forwarded-port", "8443"),
    ];
    for peer in ["127.0.0.1", "::1", "::ffff:10.1.2.3", "172.31.0.1", "fd00::1", "unix"] {
        let env = from(peer, &headers);
        assert_eq!([ip(&env), env.url()], [CLIENT, "https://www.test:8443/p?q"], "{peer}");
    }
    for peer in ["198.51.100.1", "172.32.0.1", "2001:db8::1"] {
        let env = from(peer, &headers);
        assert_eq!([ip(&env), env.url()], [peer, "http://site.test/p?q"]);
    }
    assert_eq!(ip(&from("unknown", &headers)), "none");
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
        assert_eq!(ip(&from(PROXY, &[(FOR, chain)])), expected, "{chain}");
    }
    assert_eq!(ip(&from(PROXY, &[(FOR, "198.51.100.1"), (FOR, CLIENT)])), CLIENT);
}

#[test]
fn the_url_follows_well_formed_headers_and_ignores_others() {
    for (name, value, expected) in [
        ("x-forwarded-proto", "http, HTTPS", "https://site.test"),
        ("x-forwarded-proto", "wss", "https://site.test"),
        ("x-forwarded-scheme", "https", "https://site.test"),
        ("x-forwarded-ssl", "on", "https://site.test"),
        ("x-forwarded-host", "first.test, [::1]:81", "http://[::1]:81"),
        ("x-forwarded-port", "443", "http://site.test:443"),
        ("x-forwarded-proto", "ftp", "http://site.test"),
        ("x-forwarded-host", "user@other.test/path", "http://site.test"),
        ("x-forwarded-port", "65536", "http://site.test"),
        ("forwarded", "proto=https;host=other.test", "http://site.test"),
    ] {
        assert_eq!(from(PROXY, &[(name, value)]).base_url(), expected, "{name}: {value}");
    }
}

#[test]
fn without_a_host_header_the_server_names_itself() {
    let connection = Arc::new(Connection::new().server("inner.test", 9292));
    let env = Env::new(Request::options("*").body(Body::empty()).unwrap(), connection);
    assert_eq!(env.url(), "http://inner.test:9292");
}

#[tokio::test]
async fn a_list_of_proxies_replaces_the_default() {
    let proxies = TrustedProxies::new(["198.51.100.0/24", "2001:db8::1"]).unwrap();
    for (peer, expected) in [("2001:db8::1", CLIENT), (PROXY, PROXY), ("unix", "none")] {
        let mut env = from(peer, &[(FOR, "203.0.113.9, 198.51.100.7")]);
        pass(&proxies, &mut env).await;
        assert_eq!((&*ip(&env), env.peer_is_trusted()), (expected, expected == CLIENT));
    }
    assert_refused(TrustedProxies::new(["10.0.0.0/33"]), 500, "got \"10.0.0.0/33\"");
}

#[tokio::test]
async fn forwarded_is_read_in_place_of_the_x_headers() {
    let chain = r#"for=198.51.100.1;host=forged.test, For="[2001:db8::7]:4000"; proto=https;host="www.test:8443", for=10.0.0.2;proto=http;host=inner.test"#;
    let env = forwarded(&[("forwarded", chain)]).await;
    assert_eq!([ip(&env), env.base_url()], ["2001:db8::7", "https://www.test:8443"]);

    let env = forwarded(&[("forwarded", "for=198.51.100.1, for=_hidden;proto=https")]).await;
    assert_eq!([ip(&env), env.base_url()], [PROXY, "https://site.test"]);

    let env = forwarded(&[(FOR, CLIENT), ("x-forwarded-port", "81")]).await;
    assert_eq!([ip(&env), env.base_url()], [PROXY, "http://site.test"]);
}

#[tokio::test]
async fn nothing_that_a_client_writes_changes_what_proxies_appended() {
    let noise =
        ["for=", "host=x", "proto=http", "1.2.3.4", PROXY, "\"", "\\", ",", ";", " ", "[", "é"];
    let mut random = Rng::with_seed(1);
    for _ in 0..1000 {
        let client: IpAddr = match random.bool() {
            true => Ipv4Addr::new(203, 0, 113, random.u8(..)).into(),
            false => Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, random.u16(..)).into(),
        };
        let (node, hops) = (SocketAddr::new(client, random.u16(..)), random.usize(..3));
        let sent = mix(&mut random, &noise, 10);

        let chain = format!("{sent}, {node}{}", ", 10.0.0.2".repeat(hops));
        assert_eq!(from(PROXY, &[(FOR, &chain)]).ip(), Some(client), "{chain}");

        let inner = ", for=10.0.0.2".repeat(hops);
        let chain = format!("{sent}, for=\"{node}\";proto=https{inner}");
        let env = forwarded(&[("forwarded", &chain)]).await;
        assert_eq!((env.ip(), &*env.base_url()), (Some(client), "https://site.test"), "{chain}");
    }
}
