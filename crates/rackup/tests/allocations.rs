//! What a stack from a config costs for each request.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use rack::{App, Body, Env, http};

use crate::support::{build, rackup};

/// The allocations of one request, once the thread is warm.
fn allocations(config: &str) -> u64 {
    let app = build(&rackup(), config).unwrap();
    let mut env = Env::from(http::Request::new(Body::empty()));
    let mut request = || {
        let polled = pin!(app.call(&mut env)).poll(&mut Context::from_waker(Waker::noop()));
        assert!(matches!(polled, Poll::Ready((status, ..)) if status == 200));
    };
    request();
    allocation_counter::measure(request).count_total
}

#[test]
fn a_fixed_body_is_never_copied() {
    assert_eq!(allocations("run proc { [200, {}, ['Hello, ', 'World!']] }"), 0);
}

#[test]
fn ten_layers_allocate_no_more_than_none() {
    let app = "run proc { [200, { 'content-length' => '2' }, ['ok']] }";
    assert_eq!(allocations(&("use Rack::ContentLength\n".repeat(10) + app)), allocations(app));
}
