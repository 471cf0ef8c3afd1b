//! Serving on the caller's runtime.

use std::net::TcpStream;
use std::sync::Arc;

use end_to_end::{
    RUNTIME, Running, SHORT, eventually, get, http2, impatient, serve_with, wait_until_stopped,
};
use rack::{Body, app_fn};
use rack_server::Hyper;
use tokio::runtime::{Builder, Handle};
use tokio::task::{block_in_place, spawn_blocking};

fn start(options: Hyper) -> Running {
    Running::start(options.runtime(RUNTIME.handle().clone()))
}

#[test]
fn the_app_runs_there_and_the_server_stops_with_it() {
    let mut builder = Builder::new_multi_thread();
    let runtime = builder.worker_threads(2).thread_name("mine").enable_all().build().unwrap();
    let app =
        app_fn(async |_| block_in_place(|| std::thread::current().name().unwrap().to_owned()));
    let server = serve_with(Hyper::new().runtime(runtime.handle().clone()), app);
    let address = server.addr();
    assert_eq!(get(address, "/").text(), "mine");
    drop(runtime);
    wait_until_stopped(server);
    assert!(TcpStream::connect(address).is_err());
}

#[tokio::test]
async fn a_single_thread_will_do_and_a_stop_leaves_it_nothing_of_the_app() {
    let state = Arc::new("Hello");
    let weak = Arc::downgrade(&state);
    let app = app_fn(async move |_| *state);
    let server = Hyper::new().runtime(Handle::current()).start("127.0.0.1:0", app).await.unwrap();
    let address = server.addr();
    assert_eq!(spawn_blocking(move || get(address, "/").text()).await.unwrap(), "Hello");
    server.stop().await;
    assert!(weak.upgrade().is_none());
}

#[test]
fn timeouts_hold() {
    let running = start(impatient());
    let mut slow_head = running.connect();
    slow_head.send("GET / HT");
    let mut idle = running.ask("/");
    assert_eq!(idle.reply().unwrap().status, 200);
    assert_eq!(slow_head.reply().unwrap().status, 408);
    assert_eq!(idle.until_closed(), b"");
}

#[test]
fn the_connection_limit_holds() {
    let running = start(Hyper::new().max_connections(1));
    let first = running.upgraded();
    assert_eq!(get(running.address(), "/").status, 503);
    drop(first);
    eventually("there is room", || get(running.address(), "/").status == 200);
}

#[test]
fn a_stop_finishes_what_is_in_flight() {
    let running = start(Hyper::new());
    let mut upgraded = running.upgraded();
    let mut waiting = running.ask("/wait");
    running.app.wait_until_started("/wait");
    running.server.shutdown().request();
    assert_eq!(upgraded.until_closed(), b"bye");
    running.app.release();
    assert_eq!(waiting.reply().unwrap().text(), "waited");
    drop((waiting, upgraded));
    running.wait();
}

#[test]
fn what_is_left_is_cut_though_the_runtime_goes_on() {
    let running = start(Hyper::new().shutdown_timeout(SHORT));
    let mut waiting = running.ask("/wait");
    running.app.wait_until_started("/wait");
    running.block_on(async {
        let socket = tokio::net::TcpStream::connect(running.address()).await.unwrap();
        let mut client = http2::handshake(socket).await;
        let stream = http2::send(&mut client, "/quiet", Body::empty()).await;
        running.server.shutdown().request();
        assert!(stream.into_body().read_all(usize::MAX).await.is_err());
    });
    assert_eq!(waiting.until_closed(), b"");
    for path in ["/wait", "/quiet"] {
        assert!(!running.app.finished(path).is_complete());
    }
    running.wait();
}

#[test]
fn an_upgraded_connection_is_cut_though_the_app_holds_it() {
    let app = app_fn(async |env| {
        let upgrade = env.take_upgrade().unwrap();
        tokio::spawn(async move {
            let mut socket = upgrade.await.unwrap();
            let (mut reader, mut writer) = tokio::io::split(&mut socket);
            tokio::io::copy(&mut reader, &mut writer).await
        });
        let headers = [("connection", "upgrade"), ("upgrade", "echo")];
        (rack::StatusCode::SWITCHING_PROTOCOLS, headers, "")
    });
    let server = serve_with(Hyper::new().runtime(RUNTIME.handle().clone()), app);
    let clients = [(); 10].map(|()| {
        let mut client = end_to_end::Client::connect(server.addr());
        let headers = [("connection", "upgrade"), ("upgrade", "echo")];
        assert_eq!(client.request("GET /", &headers, "").unwrap().status, 101);
        client
    });
    drop(server);
    for mut client in clients {
        assert_eq!(client.until_closed(), b"");
    }
}
