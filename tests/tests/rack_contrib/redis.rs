//! Connections to Redis over a network that loses or slows them.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use end_to_end::{Server, Visitor, free_address, get, redis, serve};
use rack::{Builder, app_fn};
use rack_contrib::session::{self, SessionExt};
use rack_contrib::{RedisCounts, RedisDown, Throttle};
use tempfile::TempDir;

/// What becomes of the connections that are open when the trouble starts.
#[derive(Clone, Copy, PartialEq)]
enum Trouble {
    CommandsLost,
    /// By most of the timeout.
    CommandsDelayed,
    AnswersLost,
    /// New connections are slow too.
    AnswersTrickle,
}

const DELAY: Duration = Duration::from_millis(750);

/// Redis behind a relay, and an app that uses it.
struct Network {
    app: rack_server::Server,
    troubles: Arc<AtomicUsize>,
    _redis: Server,
    _data: TempDir,
}

impl Network {
    fn new(trouble: Trouble, app: impl FnOnce(&str) -> rack_server::Server) -> Self {
        let data = TempDir::new().unwrap();
        let redis = redis(free_address(), data.path());
        let troubles = Arc::new(AtomicUsize::new(0));
        let url = format!("redis://{}", relay(redis.address(), trouble, troubles.clone()));
        Self { app: app(&url), troubles, _redis: redis, _data: data }
    }

    fn statuses<const N: usize>(&self) -> [u16; N] {
        [(); N].map(|()| get(self.app.addr(), "/").status)
    }
}

/// Lets four requests through.
fn throttled(url: &str) -> rack_server::Server {
    let counts = RedisCounts::new(url).unwrap().down(RedisDown::Deny);
    let throttle = Throttle::new(4, Duration::from_secs(600)).redis(counts);
    serve(Builder::new().with(throttle).run(app_fn(async |_| "ok")))
}

/// Signs in at `/in` and out at `/out`, and tells who is signed in.
fn accounts(url: &str) -> rack_server::Server {
    serve(Builder::new().with(session::Redis::new(url).unwrap()).run(app_fn(async |env| {
        let session = env.session().await?;
        match env.path() {
            "/in" => session.insert("user", "ann")?,
            "/out" => session.destroy(),
            _ => {}
        }
        Ok(session.get::<String>("user").unwrap_or_default())
    })))
}

fn relay(to: SocketAddr, trouble: Trouble, troubles: Arc<AtomicUsize>) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    thread::spawn(move || {
        for client in listener.incoming().map(Result::unwrap) {
            let server = TcpStream::connect(to).unwrap();
            let born = if trouble == Trouble::AnswersTrickle { 0 } else { troubles.load(SeqCst) };
            let commands = (client.try_clone().unwrap(), server.try_clone().unwrap());
            let outward = matches!(trouble, Trouble::CommandsLost | Trouble::CommandsDelayed);
            for (ends, exposed) in [(commands, outward), ((server, client), !outward)] {
                let troubles = troubles.clone();
                let now = move || (exposed && troubles.load(SeqCst) > born).then_some(trouble);
                thread::spawn(move || copy(ends, now));
            }
        }
    });
    address
}

fn copy(
    (mut from, mut to): (TcpStream, TcpStream),
    trouble: impl Fn() -> Option<Trouble>,
) -> std::io::Result<()> {
    let mut buffer = [0; 4096];
    while let count @ 1.. = from.read(&mut buffer)? {
        match trouble() {
            None => to.write_all(&buffer[..count])?,
            Some(Trouble::AnswersTrickle) => buffer[..count].iter().try_for_each(|&byte| {
                thread::sleep(Duration::from_millis(100));
                to.write_all(&[byte])
            })?,
            Some(Trouble::CommandsDelayed) => {
                thread::sleep(DELAY);
                to.write_all(&buffer[..count])?;
            }
            Some(_) => {}
        }
    }
    Ok(())
}

#[test]
#[ignore = "needs Redis"]
fn a_forgotten_connection_fails_no_request_and_each_counts_once() {
    for trouble in [Trouble::CommandsLost, Trouble::AnswersLost] {
        let network = Network::new(trouble, throttled);
        assert_eq!(network.statuses(), [200]);
        network.troubles.fetch_add(1, SeqCst);
        assert_eq!(network.statuses(), [200, 200, 200, 429]);
    }
}

#[test]
#[ignore = "needs Redis"]
fn an_answer_may_take_longer_than_the_timeout_while_it_flows() {
    let network = Network::new(Trouble::AnswersTrickle, throttled);
    assert_eq!(network.statuses(), [200]);
    network.troubles.fetch_add(1, SeqCst);
    assert_eq!(network.statuses(), [200]);
}

#[test]
#[ignore = "needs Redis"]
fn a_lost_or_delayed_command_neither_fails_a_sign_in_nor_undoes_the_sign_out() {
    for trouble in [Trouble::CommandsLost, Trouble::CommandsDelayed] {
        let network = Network::new(trouble, accounts);
        let app = network.app.addr();
        assert_eq!(get(app, "/in").status, 200);
        network.troubles.fetch_add(1, SeqCst);
        let mut visitor = Visitor::default();
        assert_eq!(visitor.get(app, "/in").text(), "ann");
        assert_eq!(visitor.clone().get(app, "/out").status, 200);
        thread::sleep(DELAY);
        assert_eq!(visitor.get(app, "/").text(), "");
    }
}
