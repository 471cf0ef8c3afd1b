//! Forwarded headers never give a malformed URL, nor change what a proxy appended to them.

#![no_main]

use std::net::SocketAddr;
use std::sync::Arc;

use rack::handler::Connection;
use rack::http::Request;
use rack::{Body, Env, HeaderValue, Middleware, TrustedProxies, app_fn};

const HEADERS: [&str; 5] =
    ["forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-port", "x-forwarded-proto"];

/// A request from a trusted proxy, with `value` in every header.
fn proxied(value: &[u8], forwarded: bool) -> Option<Env> {
    let value = HeaderValue::from_bytes(value).ok()?;
    let request = HEADERS.iter().fold(Request::get("/"), |to, &name| to.header(name, &value));
    let connection = Connection::new().peer(SocketAddr::from(([10, 0, 0, 1], 1)));
    let mut env = Env::new(request.body(Body::empty()).unwrap(), Arc::new(connection));
    let proxies = TrustedProxies::default().forwarded(forwarded);
    rack_fuzz::block_on(proxies.call(&mut env, &app_fn(async |_| "")));
    Some(env)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for (forwarded, appended) in [(false, ", 203.0.113.9"), (true, ", for=\"203.0.113.9:1\"")] {
        let Some(env) = proxied(data, forwarded) else { return };
        let url = env.base_url();
        let authority = url.strip_prefix("http://").or(url.strip_prefix("https://")).unwrap();
        assert!(authority.bytes().all(|b| b.is_ascii_graphic() && !b"/\\?#@<>\"".contains(&b)));

        let env = proxied(&[data, appended.as_bytes()].concat(), forwarded).unwrap();
        assert_eq!(env.ip(), Some([203, 0, 113, 9].into()));
    }
});
