use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use fastrand::Rng;

use crate::support::*;

async fn forwarded(headers: &[(&str, &str)]) -> Env {
    let mut env = request_from(PROXY, headers);
    call_through(&TrustedProxies::default().forwarded(true), &mut env).await;
    env
}

#[tokio::test]
async fn a_list_of_proxies_replaces_the_default() {
    let proxies = TrustedProxies::new(["198.51.100.0/24", "2001:db8::1"]).unwrap();
    for (peer, expected) in [("2001:db8::1", CLIENT), (PROXY, PROXY), ("unix", "none")] {
        let mut env = request_from(peer, &[(FOR, "203.0.113.9, 198.51.100.7")]);
        call_through(&proxies, &mut env).await;
        assert_eq!((&*ip_of(&env), env.peer_is_trusted()), (expected, expected == CLIENT));
    }
    assert_refused(TrustedProxies::new(["10.0.0.0/33"]), 500, "got \"10.0.0.0/33\"");
}

#[tokio::test]
async fn forwarded_is_read_in_place_of_the_x_headers() {
    let chain = r#"for=198.51.100.1;host=forged.test, For="[2001:db8::7]:4000"; proto=https;host="www.test:8443", for=10.0.0.2;proto=http;host=inner.test"#;
    let env = forwarded(&[("forwarded", chain)]).await;
    assert_eq!([ip_of(&env), env.base_url()], ["2001:db8::7", "https://www.test:8443"]);

    let env = forwarded(&[("forwarded", "for=198.51.100.1, for=_hidden;proto=https")]).await;
    assert_eq!([ip_of(&env), env.base_url()], [PROXY, "https://site.test"]);

    let env = forwarded(&[(FOR, CLIENT), ("x-forwarded-port", "81")]).await;
    assert_eq!([ip_of(&env), env.base_url()], [PROXY, "http://site.test"]);
}

#[tokio::test]
async fn nothing_that_a_client_writes_changes_what_proxies_appended() {
    let noise =
        ["for=", "host=x", "proto=http", "1.2.3.4", PROXY, "\"", "\\", ",", ";", " ", "[", "é"];
    let mut random = Rng::with_seed(1);
    for _ in 0..1000 {
        let client: IpAddr = if random.bool() {
            Ipv4Addr::new(203, 0, 113, random.u8(..)).into()
        } else {
            Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, random.u16(..)).into()
        };
        let (node, hops) = (SocketAddr::new(client, random.u16(..)), random.usize(..3));
        let sent = mix(&mut random, &noise, 10);

        let chain = format!("{sent}, {node}{}", ", 10.0.0.2".repeat(hops));
        assert_eq!(request_from(PROXY, &[(FOR, &chain)]).ip(), Some(client), "{chain}");

        let inner = ", for=10.0.0.2".repeat(hops);
        let chain = format!("{sent}, for=\"{node}\";proto=https{inner}");
        let env = forwarded(&[("forwarded", &chain)]).await;
        assert_eq!((env.ip(), &*env.base_url()), (Some(client), "https://site.test"), "{chain}");
    }
}
