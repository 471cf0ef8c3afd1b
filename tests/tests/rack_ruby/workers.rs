//! Workers that crash, hang, grow and are dropped.

use std::collections::BTreeSet;
use std::thread;
use std::time::Duration;

use end_to_end::{Client, RUNTIME, Signal, eventually};
use rack::mock::MockRequest;
use rustix::process::{Pid, kill_process};

use crate::support::{Served, builder, site, wait_until_gone};

const PAUSE: &str = r#"route("/pause") { |env| pause(env["QUERY_STRING"]); text(Process.pid) }"#;

fn signal(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

/// A request that has reached its `pause`.
fn paused(app: &Served, name: &str) -> Client {
    let mut client = Client::connect(app.address());
    client.send(format!("GET /pause?{name} HTTP/1.1\r\nhost: a\r\n\r\n"));
    app.note(&format!("at-{name}"));
    client
}

#[test]
#[ignore = "needs Ruby"]
fn a_crash_fails_only_the_requests_of_that_worker() {
    // The child keeps the worker's sockets open.
    let routes = format!("{PAUSE}\nroute('/crash') {{ fork {{ pause(2); exit! }}; exit! }}");
    let app = Served::with(&routes, |options| options.workers(2).threads(2));
    let mut other = paused(&app, "1");
    assert_eq!(app.get("/crash").status, 502);
    app.resume("1");
    app.resume("2");
    assert_eq!(other.reply().unwrap().status, 200);
    app.wait_for_gauge("ruby_workers", 2);
}

#[test]
#[ignore = "needs Ruby"]
fn a_request_that_a_dead_worker_never_read_goes_to_the_next() {
    let app = Served::new("");
    let pid = app.pid();
    signal(pid, Signal::STOP);
    let state = || std::fs::read_dir(format!("/proc/{pid}/task")).unwrap().map(Result::unwrap);
    let stat = |task: std::fs::DirEntry| std::fs::read_to_string(task.path().join("stat")).unwrap();
    eventually("it has stopped", || state().all(|task| stat(task).contains(") T ")));
    let mut client = Client::connect(app.address());
    client.send("POST /pid HTTP/1.1\r\nhost: a\r\ncontent-length: 1\r\n\r\nx");
    app.wait_for_gauge("ruby_threads_busy", 1);
    signal(pid, Signal::KILL);
    let reply = client.reply().unwrap();
    assert_eq!(reply.status, 200);
    assert_ne!(reply.text(), pid.to_string());
}

#[test]
#[ignore = "needs Ruby"]
fn a_hang_fails_its_own_request_and_replaces_the_worker() {
    let routes = r#"route("/hang") { loop {} }
    route("/ticks") { [200, {}, Enumerator.new { |out| (out << "."; sleep 0.1) until File.exist?("go-1") }] }"#;
    let app = Served::with(routes, |options| options.threads(2).timeout(Duration::from_secs(2)));
    let pid = app.pid();
    let mut neighbour = Client::connect(app.address());
    neighbour.send("GET /ticks HTTP/1.1\r\nhost: a\r\n\r\n");
    assert_eq!(app.get("/hang").status, 504);
    assert_ne!(app.pid(), pid);
    app.resume("1");
    assert_eq!(neighbour.reply().unwrap().status, 200);
    wait_until_gone(pid);
}

#[test]
#[ignore = "needs Ruby"]
fn a_frozen_worker_is_killed_even_if_its_client_has_left() {
    let app = Served::with(PAUSE, |options| options.timeout(Duration::from_secs(2)));
    let pid = app.pid();
    let client = paused(&app, "1");
    signal(pid, Signal::STOP);
    rustix::net::sockopt::set_socket_linger({ client }.socket(), Some(Duration::ZERO)).unwrap();
    wait_until_gone(pid);
    assert_ne!(app.pid(), pid);
}

#[test]
#[ignore = "needs Ruby"]
fn workers_that_grow_are_recycled_with_no_request_lost() {
    let routes =
        r#"route("/grow") { ($kept ||= []) << "x" * 500_000; sleep 0.01; text(Process.pid) }"#;
    let app = Served::with(routes, |options| options.workers(2).threads(2).max_memory(64 << 20));
    let pids = thread::scope(|scope| {
        let load = || {
            let mut pids = BTreeSet::new();
            eventually("several workers have answered", || {
                let reply = app.get("/grow");
                assert_eq!(reply.status, 200);
                pids.insert(reply.text().parse::<u32>().unwrap());
                pids.len() >= 6
            });
            pids
        };
        [(); 4].map(|()| scope.spawn(load)).map(|thread| thread.join().unwrap())
    });
    drop(app);
    pids.into_iter().flatten().for_each(wait_until_gone);
}

#[test]
#[ignore = "needs Ruby"]
fn a_worker_that_no_longer_boots_is_retried_without_spinning() {
    let routes = r#"File.write("boots", ".", mode: "a"); raise "broken" if File.exist?("broken")"#;
    let app = Served::new(routes);
    let broken = app.site.write("broken", "");
    signal(app.pid(), Signal::KILL);
    assert_eq!(app.get("/pid").status, 503);
    thread::sleep(Duration::from_secs(3));
    // The pauses are 0.1, 0.2, 0.4, 0.8, 1.6 seconds and more, so a slow machine only boots less.
    assert!((2..=9).contains(&app.note("boots").len()), "{}", app.note("boots"));
    std::fs::remove_file(broken).unwrap();
    eventually("a worker boots", || app.get("/pid").status == 200);
}

#[test]
#[ignore = "needs Ruby"]
fn the_queue_is_bounded_fair_and_measured() {
    let routes = format!("{PAUSE}\nroute('/count') {{ text($count = ($count || 0) + 1) }}");
    let app = Served::with(&routes, |options| options.max_queue(3));
    let _first = paused(&app, "1");
    let waiting = [1, 2, 3].map(|place| {
        let mut client = Client::connect(app.address());
        client.send("GET /count HTTP/1.1\r\nhost: a\r\n\r\n");
        app.wait_for_gauge("ruby_requests_queued", place);
        client
    });
    assert_eq!([app.gauge("ruby_threads"), app.gauge("ruby_threads_busy")], [1, 1]);
    let refused = app.get("/count");
    assert_eq!((refused.status, refused.header("retry-after")), (503, Some("1")));
    let mut upload = Client::connect(app.address());
    upload.send("POST /count HTTP/1.1\r\nhost: a\r\ncontent-length: 9000000\r\n\r\n");
    assert_eq!(upload.reply().unwrap().status, 503);
    app.resume("1");
    assert_eq!(waiting.map(|mut client| client.reply().unwrap().text()), ["1", "2", "3"]);
    app.wait_for_gauge("ruby_threads_busy", 0);
}

#[test]
#[ignore = "needs Ruby"]
fn requests_dropped_at_any_point_never_get_each_others_answers() {
    let routes = r#"route("/") { |env| sleep(rand / 500); [200, {}, [env["QUERY_STRING"]].then { |it| rand < 0.5 ? it : it.each }] }"#;
    let site = site(routes, false);
    let ruby = builder(&site).threads(2).start_blocking().unwrap();
    let clients = (0..6).map(|seed| {
        let (client, mut random) = (MockRequest::new(ruby.clone()), fastrand::Rng::with_seed(seed));
        RUNTIME.spawn(async move {
            for _ in 0..150 {
                let mark = random.u64(..).to_string();
                let limit = if random.bool() { random.u64(..5) } else { 30_000 };
                let request = client.get(format!("/?{mark}")).send();
                match tokio::time::timeout(Duration::from_millis(limit), request).await {
                    Ok(response) => assert_eq!(response.text(), mark),
                    Err(_) => assert!(limit < 5, "the threads were lost"),
                }
            }
        })
    });
    Vec::from_iter(clients).into_iter().for_each(|task| RUNTIME.block_on(task).unwrap());
}

#[test]
#[ignore = "needs Ruby"]
fn a_dropped_app_finishes_its_responses_and_exits_in_order() {
    let routes = r#"at_exit { note("exited") }
    route("/") { [200, {}, Enumerator.new { |out| pause(1); out << Process.pid.to_s }] }"#;
    let site = site(routes, false);
    let ruby = builder(&site).start_blocking().unwrap();
    let env = rack::http::Request::get("/").body("").unwrap();
    let (_, _, body) = RUNTIME.block_on(rack::App::call(&ruby, &mut env.into()));
    drop(ruby);
    thread::sleep(Duration::from_millis(500));
    site.write("go-1", "");
    let pid = RUNTIME.block_on(body.read_all(10)).unwrap();
    wait_until_gone(str::from_utf8(&pid).unwrap().parse().unwrap());
    assert!(site.path().join("exited").exists());
}
