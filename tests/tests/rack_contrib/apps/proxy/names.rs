//! An upstream's name, as it changes. Every name here leads to loopback.

use std::io;
use std::net::IpAddr;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use end_to_end::{RUNTIME, eventually, get, serve};
use rack::{Builder, app_fn};
use rack_contrib::Proxy;
use rack_server::{Hyper, Server};

/// What the name leads to. Holding the lock makes the resolver hang.
#[derive(Default)]
struct Zone {
    addresses: Mutex<Vec<IpAddr>>,
    lookups: AtomicUsize,
}

impl Zone {
    fn point_to(&self, addresses: &[&str]) {
        *self.addresses.lock().unwrap() = addresses.iter().map(|ip| ip.parse().unwrap()).collect();
    }
}

fn by_name(upstream: &Server, addresses: &[&str]) -> (Proxy, Arc<Zone>) {
    let zone = Arc::<Zone>::default();
    zone.point_to(addresses);
    let seen = zone.clone();
    let proxy = Proxy::new(&format!("http://app.test:{}", upstream.addr().port())).unwrap();
    let resolve = move |host: &str| {
        assert_eq!(host, "app.test");
        seen.lookups.fetch_add(1, SeqCst);
        let addresses = seen.addresses.lock().unwrap().clone();
        if addresses.is_empty() { Err(io::Error::other("unknown")) } else { Ok(addresses) }
    };
    (proxy.resolver(resolve), zone)
}

fn saying(text: &'static str, address: &str) -> Server {
    RUNTIME.block_on(Hyper::new().workers(1).start(address, app_fn(async move |_| text))).unwrap()
}

#[test]
fn the_system_resolves_localhost() {
    let upstream = saying("here", "127.0.0.1:0");
    let proxy = Proxy::new(&format!("http://localhost:{}", upstream.addr().port())).unwrap();
    assert_eq!(get(serve(proxy).addr(), "/").text(), "here");
}

#[test]
#[cfg(target_os = "linux")]
fn a_busy_connection_follows_the_name() {
    let old = saying("old", "127.0.0.1:0");
    let _new = saying("new", &format!("127.0.0.2:{}", old.addr().port()));
    // Nothing listens at the first.
    let (proxy, zone) = by_name(&old, &["127.0.0.3", "127.0.0.1"]);
    let proxy = serve(proxy.idle_timeout(Duration::MAX));
    assert_eq!(get(proxy.addr(), "/").text(), "old");
    zone.point_to(&["127.0.0.2"]);
    eventually("requests follow", || {
        let reply = get(proxy.addr(), "/");
        assert_eq!(reply.status, 200);
        reply.text() == "new"
    });
    assert!(zone.lookups.load(SeqCst) <= 3);
}

#[test]
fn known_addresses_outlast_a_resolver_that_fails_or_hangs() {
    let upstream = saying("here", "127.0.0.1:0");
    let (proxy, zone) = by_name(&upstream, &[]);
    let proxy = serve(proxy.idle_timeout(Duration::ZERO));
    assert_eq!(get(proxy.addr(), "/").status, 502);
    zone.point_to(&["127.0.0.1"]);
    eventually("it is found", || get(proxy.addr(), "/").status == 200);

    let ask_until = |lookups| {
        eventually("the resolver is asked", || {
            assert_eq!(get(proxy.addr(), "/").text(), "here");
            zone.lookups.load(SeqCst) >= lookups
        });
    };
    zone.point_to(&[]);
    ask_until(zone.lookups.load(SeqCst) + 1);
    let _hang = zone.addresses.lock().unwrap();
    let lookups = zone.lookups.load(SeqCst) + 1;
    ask_until(lookups);
    assert_eq!(get(proxy.addr(), "/").text(), "here");
    assert_eq!(zone.lookups.load(SeqCst), lookups, "one lookup at a time");
}

#[test]
fn a_lookup_that_hangs_uses_up_no_connect_timeout_and_is_waited_for_once() {
    let upstream = saying("here", "127.0.0.1:0");
    let (proxy, zone) = by_name(&upstream, &["127.0.0.1"]);
    let proxy = serve(proxy.idle_timeout(Duration::ZERO).connect_timeout(Duration::from_secs(1)));
    assert_eq!(get(proxy.addr(), "/").status, 200);
    let _hang = zone.addresses.lock().unwrap();
    eventually("the resolver is asked", || {
        assert_eq!(get(proxy.addr(), "/").status, 200);
        zone.lookups.load(SeqCst) == 2
    });
    let start = Instant::now();
    (0..20).for_each(|_| assert_eq!(get(proxy.addr(), "/").status, 200));
    assert!(start.elapsed() < Duration::from_secs(8), "each waited");
}

#[test]
fn a_first_lookup_that_hangs_is_a_504_and_blocks_no_worker() {
    let upstream = saying("here", "127.0.0.1:0");
    let (proxy, zone) = by_name(&upstream, &["127.0.0.1"]);
    let _hang = zone.addresses.lock().unwrap();
    let proxy = proxy.connect_timeout(Duration::from_millis(200));
    let front = serve(Builder::new().map("/own", app_fn(async |_| "own")).run(proxy));
    assert_eq!(get(front.addr(), "/").status, 504);
    assert_eq!(get(front.addr(), "/own").text(), "own");
}
