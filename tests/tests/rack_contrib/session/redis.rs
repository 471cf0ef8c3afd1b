//! Sessions and counts in Redis, and what happens when it fails.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::net::{SocketAddr, TcpListener};
use std::process::Command;
use std::thread;

use end_to_end::*;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{STOCK, VISITS};

const RECORDED: &str = include_str!("../../../../crates/rack-contrib/tests/fixtures/redis-v1.json");

/// Redis, and an instance whose config has Redis's URL as `url`.
struct Setup {
    app: Server,
    redis: Server,
    site: Site,
    data: TempDir,
}

impl Setup {
    fn new(config: &str) -> Self {
        let data = TempDir::new().unwrap();
        let redis = redis(free_address(), data.path());
        let site = Site::new(&format!("url = \"redis://{}\"\n{config}", redis.address()));
        Self { app: site.deploy(VISITS), redis, site, data }
    }

    fn sessions(options: &str) -> Self {
        Self::new(&format!("use Rack::Session::Redis, redis: url{options}\nrun Visits"))
    }

    fn ask(&self, command: &[&str]) -> String {
        let port = self.redis.address().port().to_string();
        let mut cli = Command::new("redis-cli");
        let output = cli.args(["-h", "127.0.0.1", "-p", &port]).args(command).output().unwrap();
        String::from_utf8(output.stdout).unwrap().trim().into()
    }

    fn kill_redis(&mut self) {
        self.redis.signal(Signal::KILL);
        self.redis.wait();
    }

    fn restart_redis(&mut self) {
        self.redis = redis(self.redis.address(), self.data.path());
    }
}

fn statuses(address: SocketAddr, path: &str, tries: usize) -> Vec<u16> {
    (0..tries).map(|_| get(address, path).status).collect()
}

/// Recorded by version 0.1.0. Never record it again: running sites hold sessions like it.
#[test]
#[ignore = "needs Redis"]
fn a_session_of_the_first_release_opens_whole() {
    let recorded: Value = serde_json::from_str(RECORDED).unwrap();
    let text = |field: &str| recorded[field].as_str().unwrap();
    let setup = Setup::sessions("");
    setup.ask(&["SET", text("key"), text("value")]);
    let mut visitor = Visitor { cookie: text("cookie").into() };
    assert_eq!(visitor.json(setup.app.address(), "/")["session"], recorded["data"]);

    // What a later format wrote is neither misread nor overwritten.
    let later = text("value").replacen("v1.", "v2.", 1);
    setup.ask(&["SET", text("key"), &later]);
    assert_eq!(visitor.visit(setup.app.address()), 1);
    assert_eq!(setup.ask(&["GET", text("key")]), later);
}

#[test]
#[ignore = "needs Redis"]
fn sessions_expire_renew_and_end() {
    let setup = Setup::sessions(r#", namespace: "shop", expire_after: 600"#);
    let (app, mut visitor) = (setup.app.address(), Visitor::default());
    assert_eq!([visitor.visit(app), visitor.visit(app)], [1, 2]);
    let key = setup.ask(&["KEYS", "*"]);
    assert!(key.starts_with("shop:") && !visitor.cookie.contains(&key[5..]), "{key}");
    assert!((500..=600).contains(&setup.ask(&["TTL", &key]).parse().unwrap()));

    let mut earlier = visitor.clone();
    visitor.get(app, "/renew");
    assert_eq!(earlier.json(app, "/")["session"], json!({}));
    assert_eq!(visitor.visit(app), 3);
    visitor.get(app, "/destroy");
    assert_eq!(setup.ask(&["DBSIZE"]), "0");
}

#[test]
#[ignore = "needs Redis"]
fn a_restart_between_requests_goes_unnoticed() {
    let mut setup = Setup::sessions("");
    let mut visitor = Visitor::default();
    for visit in 1..=8 {
        if visit == 5 {
            setup.kill_redis();
            setup.restart_redis();
        }
        assert_eq!(visitor.visit(setup.app.address()), visit);
    }
}

#[test]
#[ignore = "needs Redis"]
fn the_count_is_atomic_across_instances() {
    let throttle = "use Rack::Throttle, limit: 50, period: 600, redis: url, redis_timeout: 30";
    let setup = Setup::new(&format!("{throttle}\n{HELLO}"));
    let other = setup.site.rackup(STOCK, &["-E", "none"]);
    let clients = [setup.app.address(), other.address()].repeat(4).into_iter();
    let clients: Vec<_> =
        clients.map(|app| thread::spawn(move || statuses(app, "/", 20))).collect();
    let mut all: Vec<_> = clients.into_iter().flat_map(|client| client.join().unwrap()).collect();
    all.sort_unstable();
    assert_eq!(all, [vec![200; 50], vec![429; 110]].concat());

    let wait = get(other.address(), "/").header("retry-after").unwrap().parse().unwrap();
    assert!((500..=600).contains(&wait), "{wait}");
}

#[test]
#[ignore = "needs Redis"]
fn only_a_client_s_count_lasts_for_a_long_period() {
    let throttle = "use Rack::Throttle, limit: 1, period: 86_400, redis: url";
    let setup = Setup::new(&format!("{throttle}\n{HELLO}"));
    assert_eq!(statuses(setup.app.address(), "/", 2), [200, 429]);
    let keys = setup.ask(&["KEYS", "*"]);
    let lasting = keys.lines().filter(|key| setup.ask(&["TTL", key]).parse::<i64>().unwrap() > 10);
    assert_eq!(lasting.count(), 1, "{keys}");
}

#[test]
#[ignore = "needs Redis"]
fn counting_and_sessions_need_only_their_basic_commands() {
    let setup = Setup::new(
        "use Rack::Throttle, limit: 2, period: 600, redis: url, redis_down: :deny
         use Rack::Session::Redis, redis: url
         run Visits",
    );
    assert_eq!(setup.ask(&["ACL", "SETUSER", "default", "-setbit", "-ping"]), "OK");
    assert_eq!(statuses(setup.app.address(), "/visit", 3), [200, 200, 429]);
}

#[test]
#[ignore = "needs Redis"]
fn each_policy_holds_while_redis_is_down_and_is_logged_once() {
    let mount = |policy| {
        format!(
            "map '/{policy}' do
               use Rack::Throttle, limit: 2, period: 600, redis: url, name: '{policy}', redis_down: :{policy}
               {HELLO}
             end\n"
        )
    };
    let mut setup = Setup::new(&["local", "allow", "deny"].map(mount).concat());
    let app = setup.app.address();
    for path in ["/local", "/allow", "/deny"] {
        assert_eq!(get(app, path).status, 200);
    }

    setup.kill_redis();
    assert_eq!(statuses(app, "/local", 3), [200, 429, 429]);
    assert_eq!(statuses(app, "/allow", 30), [200; 30]);
    assert_eq!(statuses(app, "/deny", 30), [503; 30]);

    setup.restart_redis();
    eventually("/deny serves again", || get(app, "/deny").status == 200);
    eventually("/allow limits again", || get(app, "/allow").status == 429);
    eventually("both log it", || setup.app.output().matches(" again").count() == 2);
    assert_eq!(setup.app.output().matches("Throttle is").count(), 5, "{}", setup.app.output());
}

#[test]
#[ignore = "needs Redis"]
fn requests_do_not_queue_up_for_a_frozen_redis() {
    let throttle = "use Rack::Throttle, limit: 1000, period: 600, redis: url, redis_down: :deny";
    let setup = Setup::new(&format!("{throttle}, redis_timeout: 0.5\n{HELLO}"));
    let app = setup.app.address();
    let connections = || {
        let stats = setup.ask(&["INFO", "stats"]);
        let count = stats.lines().find_map(|line| line.strip_prefix("total_connections_received:"));
        count.unwrap().parse::<u32>().unwrap()
    };
    let before = connections();

    setup.redis.signal(Signal::STOP);
    assert_eq!(statuses(app, "/", 50), [503; 50]);
    setup.redis.signal(Signal::CONT);
    eventually("service resumes", || get(app, "/").status == 200);
    // A request that waited for Redis left a connection in its backlog.
    let waited = connections() - before;
    assert!(waited < 20, "{waited} requests waited");
}

#[test]
#[ignore = "needs Redis"]
fn passwords_are_used_and_never_logged() {
    let setup = Setup::sessions("");
    setup.ask(&["CONFIG", "SET", "requirepass", "right-password"]);
    for (password, status) in [("right-password", 200), ("wrong-password", 503)] {
        let site = Site::new(&format!(
            "url = 'redis://:{password}@{}/1'
             use Rack::Throttle, limit: 9, period: 60, redis: url
             use Rack::Session::Redis, redis: url
             run Visits",
            setup.redis.address()
        ));
        let mut app = site.deploy(VISITS);
        assert_eq!(get(app.address(), "/visit").status, status);
        app.signal(Signal::TERM);
        app.wait();
        assert_eq!(app.output().contains("cannot save the session: Redis at"), status == 503);
        assert!(!app.output().contains(password), "{}", app.output());
    }
}

#[test]
fn checking_a_config_connects_to_nothing_and_prints_no_password() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let site = Site::new(&format!(
        "use Rack::Throttle, limit: 9, period: 60, redis: ENV['URL']
         use Rack::Session::Redis, redis: ENV['URL']
         {HELLO}"
    ));
    for (scheme, flag, valid) in
        [("redis", "--check", true), ("redis", "--stack", true), ("http", "--check", false)]
    {
        let url = format!("{scheme}://:the-password@{}", listener.local_addr().unwrap());
        let output = site.command(VISITS).env("URL", url).arg(flag).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.success(), valid, "{text}");
        assert!(!text.contains("the-password"), "{text}");
    }
    assert_eq!(listener.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
#[ignore = "needs nginx and Redis"]
fn instances_share_a_session_and_a_throttle_and_outlive_failures() {
    let (redis_address, data) = (free_address(), tempfile::tempdir().unwrap());
    let store = redis(redis_address, data.path());
    let site = Site::new(&format!(
        r#"
        redis = "redis://{redis_address}"
        map "/limited" do
          use Rack::Throttle, limit: 5, period: 600, redis: redis, header: "x-user"
          {HELLO}
        end
        use Rack::Session::Redis, redis: redis
        run Visits
        "#
    ));
    let (first, second) = (site.deploy(VISITS), site.deploy(VISITS));
    let upstream =
        format!("upstream app {{ server {}; server {}; }}", first.address(), second.address());
    let front = nginx(&upstream, "location / { proxy_pass http://app; }");
    let front = front.address();
    let passes = |user: &str, tries: usize| {
        let status = |_| fetch(front, "GET /limited", &[("x-user", user)], "").status;
        let statuses: Vec<_> = (0..tries).map(status).collect();
        assert!(statuses.iter().all(|status| [200, 429].contains(status)), "{statuses:?}");
        statuses.iter().filter(|&&status| status == 200).count()
    };

    let (mut visitor, mut processes) = (Visitor::default(), BTreeSet::new());
    for visit in 1..=4 {
        let answer = visitor.json(front, "/visit");
        assert_eq!(answer["session"]["visits"], visit);
        processes.insert(answer["process"].to_string());
    }
    assert_eq!(processes.len(), 2);
    assert_eq!(passes("ada", 12), 5);
    assert_eq!(passes("bob", 4), 4);

    drop(first);
    assert_eq!(visitor.visit(front), 5);
    assert_eq!(visitor.visit(front), 6);
    assert_eq!(passes("ada", 2), 0);

    drop(store);
    assert_eq!(visitor.get(front, "/visit").status, 503);
    assert_eq!(passes("eve", 8), 5);

    let _store = redis(redis_address, data.path());
    eventually("sessions work again", || visitor.get(front, "/").status == 200);
    assert_eq!(visitor.visit(front), 7);
    eventually("the throttle counts in Redis again", || {
        passes("anyone", 1);
        second.output().contains(&format!("counting in Redis at {redis_address} again"))
    });
    // This instance saw only two of Bob's four requests.
    assert_eq!(passes("bob", 4), 1);
}
