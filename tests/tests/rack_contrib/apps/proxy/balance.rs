//! Several upstreams: who gets a request, and who gets it next.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use end_to_end::websocket::{assert_echoes, echo_messages, open};
use end_to_end::{Client, PATIENCE, Signal, Site, eventually, fetch, free_address, get, serve};
use futures_util::{StreamExt, stream};
use rack::mock::MockRequest;
use rack::{Body, Builder, Error, RewindableInput, app_fn};
use rack_contrib::Proxy;
use rack_server::{Hyper, Server};
use tokio::sync::Notify;

use super::upstreams::{OK, read_head, threaded_url};
use crate::STOCK;

/// Answers with its name and the request's body, or at `/stream` with its name and no end.
fn named(name: &'static str) -> Server {
    serve(app_fn(async move |env| {
        let body = if env.path() == "/stream" {
            Body::stream(stream::iter([Ok::<_, Error>(name)]).chain(stream::pending()))
        } else {
            [name.as_bytes(), &env.read_input(8 << 20).await?].concat().into()
        };
        Ok((200, rack::new_headers(), body))
    }))
}

/// Gives each request to `talk` after its head and then hangs up, and counts the requests.
fn failing(talk: impl Fn(&mut TcpStream) + Clone + Send + 'static) -> (String, Arc<AtomicUsize>) {
    let count = Arc::new(AtomicUsize::new(0));
    let counter = count.clone();
    let url = threaded_url(move |mut stream| {
        if read_head(&stream) {
            counter.fetch_add(1, SeqCst);
            talk(&mut stream);
        }
    });
    (url, count)
}

/// The first request of a new proxy goes to its first upstream.
fn balanced<const N: usize>(urls: [&str; N]) -> Server {
    serve(Proxy::balanced(urls).unwrap())
}

fn answers<const N: usize>(proxy: SocketAddr) -> [String; N] {
    let mut answers = [(); N].map(|()| get(proxy, "/").text());
    answers.sort();
    answers
}

#[test]
fn ties_are_spread_and_an_upstream_is_busy_until_its_body_ends() {
    let (a, b, c) = (named("a"), named("b"), named("c"));
    let proxy = balanced([a.url(), b.url(), c.url()]);
    assert_eq!(answers(proxy.addr()), ["a", "a", "b", "b", "c", "c"]);

    let mut client = Client::connect(proxy.addr());
    client.send("GET /stream HTTP/1.1\r\nhost: a\r\n\r\n").head().unwrap();
    assert_eq!(client.chunk().unwrap().unwrap(), b"a");
    assert_eq!(answers(proxy.addr()), ["b", "b", "b", "c", "c", "c"]);
    drop(client);
    eventually("it gets requests again", || get(proxy.addr(), "/").text() == "a");
}

#[test]
fn a_request_that_was_never_sent_goes_on_with_its_whole_body() {
    let (down, up) = (format!("http://{}", free_address()), named(""));
    let body = "0123456789".repeat(200_000);
    let reply = fetch(balanced([&down, "unix:///missing", up.url()]).addr(), "POST /", &[], &body);
    assert!(reply.text() == body, "{}", reply.status);

    let echo = serve(echo_messages);
    let proxy = balanced([&down, echo.url()]);
    assert_echoes(&mut open(proxy.addr(), "/"));
}

#[test]
fn a_request_that_was_sent_goes_on_only_if_it_is_safe_and_whole() {
    let (bad, _) = failing(|stream| drop(stream.read_exact(&mut [0; 300_000])));
    let (hasty, _) = failing(|stream| drop(stream.read_exact(&mut [0; 5])));
    let good = named("");
    let (small, large) = ("0123456789".repeat(20_000), "0123456789".repeat(100_000));
    let send =
        |first, request, body| fetch(balanced([first, good.url()]).addr(), request, &[], body);
    assert!(send(&hasty, "PUT /", &*small).text() == small);
    assert_eq!(send(&hasty, "POST /", "12345").status, 502);
    assert_eq!(send(&hasty, "PATCH /", "12345").status, 502);
    assert_eq!(send(&bad, "PUT /", &large).status, 502);

    let proxy = Proxy::balanced([&bad, good.url()]).unwrap();
    let stored = serve(Builder::new().with(RewindableInput::new()).run(proxy));
    assert!(fetch(stored.addr(), "PUT /", &[], &large).text() == large);
}

#[test]
fn an_upload_that_is_still_arriving_goes_on_from_its_start() {
    let (sender, hung_up) = mpsc::channel();
    let (bad, _) = failing(move |stream| sender.send(stream.read(&mut [0]).unwrap()).unwrap());
    let good = named("");
    let proxy = balanced([&bad, good.url()]);
    let mut client = Client::connect(proxy.addr());
    client.send("PUT / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n3\r\none\r\n");
    hung_up.recv_timeout(PATIENCE).unwrap();
    assert_eq!(client.send("3\r\ntwo\r\n0\r\n\r\n").reply().unwrap().text(), "onetwo");
}

#[test]
fn a_get_survives_each_way_to_fail() {
    let good = named("good");
    for reply in ["", "nonsense\r\n\r\n", "HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nhalf"] {
        let (bad, count) = failing(move |stream| stream.write_all(reply.as_bytes()).unwrap());
        assert_eq!(get(balanced([&bad, good.url()]).addr(), "/").text(), "good");
        assert_eq!(count.load(SeqCst), 1);
    }
    let (silent, _) = failing(|stream| drop(stream.read(&mut [0])));
    let proxy = Proxy::balanced([&silent, good.url()]).unwrap();
    assert_eq!(
        get(serve(proxy.response_timeout(Duration::from_secs(1))).addr(), "/").text(),
        "good"
    );
}

#[test]
fn a_slow_body_is_held_back_only_briefly() {
    let (slow, _) = failing(|stream| {
        stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\na").unwrap();
        drop(stream.read(&mut [0]));
    });
    let proxy = balanced([&slow, &slow]);
    let mut client = Client::connect(proxy.addr());
    assert_eq!(client.send("GET / HTTP/1.1\r\nhost: a\r\n\r\n").head().unwrap().status, 200);
    assert_eq!(client.reader().bytes().next().unwrap().unwrap(), b'a');
}

#[test]
fn a_request_brings_down_at_most_three_upstreams() {
    let (bad, count) = failing(|_| {});
    assert_eq!(get(balanced([&*bad; 5]).addr(), "/").status, 502);
    assert_eq!(count.load(SeqCst), 3);
}

#[test]
fn one_that_fails_is_set_aside_and_tried_again() {
    let (bad, count) = failing(|_| {});
    let good = named("good");
    let proxy = balanced([&bad, good.url()]);
    let mut requests = 0;
    eventually("it has had a second trial", || {
        requests += 1;
        assert_eq!(get(proxy.addr(), "/").text(), "good");
        count.load(SeqCst) == 3
    });
    assert!(requests > 12, "it had 3 of {requests} requests");
}

#[tokio::test]
async fn a_trial_that_lasts_keeps_an_upstream_aside_only_for_a_while() {
    let skip = async |seconds| {
        tokio::time::pause();
        tokio::time::advance(Duration::from_secs(seconds)).await;
        tokio::time::resume();
    };
    let other = tokio::task::spawn_blocking(|| named("other")).await.unwrap();
    let address = free_address();
    let proxy = Proxy::balanced([&*format!("http://{address}"), other.url()]).unwrap();
    let client = MockRequest::new(proxy);
    assert_eq!(client.get("/").send().await.text(), "other");

    let has_upload = Arc::new(Notify::new());
    let seen = has_upload.clone();
    let app = app_fn(async move |env| {
        seen.notify_one();
        env.read_input(8).await.map(|_| "back")
    });
    let _back = Hyper::new().workers(1).start(&address.to_string(), app).await.unwrap();
    skip(1).await;
    let endless = Body::stream(stream::iter([Ok::<_, Error>("a")]).chain(stream::pending()));
    let _upload = tokio::spawn(client.post("/").body(endless).send());
    tokio::time::timeout(PATIENCE, has_upload.notified()).await.unwrap();
    assert_eq!(client.get("/").send().await.text(), "other");
    skip(70).await;
    assert_eq!(client.get("/").send().await.text(), "back");
}

#[test]
fn all_are_tried_when_all_are_set_aside() {
    let is_well = Arc::new(AtomicBool::new(false));
    let seen = is_well.clone();
    let (flaky, _) = failing(move |stream| {
        stream.write_all(if seen.load(SeqCst) { OK.as_bytes() } else { b"" }).unwrap();
    });
    let proxy = balanced([&format!("http://{}", free_address()), &flaky]);
    assert_eq!(get(proxy.addr(), "/").status, 502);
    is_well.store(true, SeqCst);
    assert_eq!(get(proxy.addr(), "/").status, 200);
}

#[test]
fn a_client_s_fault_or_departure_sets_nothing_aside() {
    let (url, count) = failing(|stream| {
        // It tires of a client that stalls.
        stream.set_read_timeout(Some(Duration::from_millis(300))).unwrap();
        drop(stream.read_to_end(&mut Vec::new()));
    });
    let site = Site::new(&format!("run Rack::Proxy.new([{url:?}, {url:?}])"));
    let mut front = site.rackup(STOCK, &["-O", "max_body_size=8"]);
    let begin = || {
        let (mut client, before) = (Client::connect(front.address()), count.load(SeqCst));
        client.send("POST / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n1\r\na\r\n");
        eventually("the upstream has it", || count.load(SeqCst) > before);
        client
    };
    drop(begin());
    assert_ne!(begin().send("9\r\n123456789\r\n").reply().unwrap().status, 200);
    assert_ne!(begin().send("nonsense\r\n").reply().unwrap().status, 200);
    assert_eq!(begin().reply().unwrap().status, 502);
    front.signal(Signal::TERM);
    front.wait();
    assert!(!front.output().contains("set aside"), "{}", front.output());
}

#[test]
fn killing_an_upstream_under_load_fails_no_get_and_repeats_no_post() {
    let site = Site::new("");
    let start = |address: SocketAddr| {
        let mut command = site.command(crate::LEDGER);
        end_to_end::Server::listening(command.arg(address.to_string()), address)
    };
    let (mut doomed, other) = (start(free_address()), start(free_address()));
    site.write("config.ru", format!("run Rack::Proxy.new({:?})", [doomed.url(""), other.url("")]));
    let front = site.deploy(STOCK);
    let (address, is_over) = (front.address(), AtomicBool::new(false));
    let is_over = &is_over;
    let mut ledger = String::new();
    let answered: Vec<String> = thread::scope(|scope| {
        let load = |method: &'static str, number: usize| {
            scope.spawn(move || {
                let mut client = Client::connect(address);
                let mut answered = Vec::new();
                for count in (0..10_000).take_while(|_| !is_over.load(SeqCst)) {
                    let id = format!("{method} /{number}-{count}");
                    let reply = client.request(&id, &[], if method == "GET" { "" } else { "a" });
                    match reply.map(|reply| (reply.status, reply.text())) {
                        Ok((200, text)) if text == id => answered.push(id),
                        // What it had when it died is lost.
                        _ if method == "POST" => client = Client::connect(address),
                        other => panic!("{id}: {other:?}"),
                    }
                }
                answered
            })
        };
        let methods = ["GET", "POST"].into_iter().cycle().take(12);
        let clients: Vec<_> = methods.zip(0..).map(|(method, n)| load(method, n)).collect();
        let is_loaded = |server: &end_to_end::Server| server.output().lines().count() > 100;
        for round in 1..=2 {
            eventually("both are under load", || is_loaded(&doomed) && is_loaded(&other));
            doomed.signal(Signal::KILL);
            doomed.wait();
            ledger += &doomed.output();
            let logged = |news: &str| {
                let line = format!("upstream {} {news}", doomed.url(""));
                eventually(&line, || front.output().matches(&line).count() >= round);
            };
            logged("is set aside: ");
            let again = start(doomed.address());
            logged("is back");
            doomed = again;
        }
        is_over.store(true, SeqCst);
        clients.into_iter().flat_map(|client| client.join().unwrap()).collect()
    });
    ledger += &(doomed.output() + &other.output());
    let mut posts: Vec<_> = ledger.lines().filter(|line| line.starts_with("POST")).collect();
    posts.sort_unstable();
    assert_eq!(posts.windows(2).find(|pair| pair[0] == pair[1]), None);
    let mut answered = answered.iter().filter(|id| id.starts_with("POST")).peekable();
    assert!(answered.peek().is_some() && answered.all(|id| posts.binary_search(&&**id).is_ok()));
    assert!(!front.output().contains(&format!("{} is set aside", other.url(""))));
}
