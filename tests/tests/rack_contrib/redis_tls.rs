//! Redis over TLS.

use std::process::Command;
use std::time::Duration;

use end_to_end::{Server, Site, Visitor, certify_by_ca, free_address, get, serve};
use rack::{Builder, app_fn};
use rack_contrib::{RedisCounts, RedisDown, Throttle, session};

use crate::{STOCK, VISITS};

const PASSWORD: &str = "sesame";

/// A Redis that speaks only TLS and wants a password, its URL, and a folder that holds `ca.pem`.
fn secure_redis(arguments: &[&str]) -> (Server, String, Site) {
    let (site, address) = (Site::new(""), free_address());
    certify_by_ca(site.path());
    let mut command = Command::new("redis-server");
    command.current_dir(site.path()).args(["--bind", "127.0.0.1", "--port", "0", "--save", ""]);
    command.args(["--tls-port", &address.port().to_string(), "--tls-auth-clients", "no"]);
    command.args(["--tls-cert-file", "cert.pem", "--tls-key-file", "key.pem"]);
    command.args(["--requirepass", PASSWORD]).args(arguments);
    let redis = Server::listening(&mut command, address);
    redis.wait_for("Ready to accept connections");
    (redis, format!("rediss://:{PASSWORD}@localhost:{}/1", address.port()), site)
}

#[test]
#[ignore = "needs Redis"]
fn sessions_and_counts_are_kept_over_tls() {
    let (_redis, url, site) = secure_redis(&[]);
    let options = format!("redis: {url:?}, redis_ca: 'ca.pem', redis_timeout: 10");
    let config = format!(
        "use Rack::Throttle, limit: 3, period: 600, redis_down: :deny, {options}
         use Rack::Session::Redis, {options}
         run Visits"
    );
    site.write("config.ru", config);
    let (one, other) = (site.deploy(VISITS), site.deploy(VISITS));
    let mut visitor = Visitor::default();
    assert!(visitor.get(one.address(), "/visit").text().contains(r#""visits":1"#));
    assert!(visitor.get(other.address(), "/visit").text().contains(r#""visits":2"#));

    let counts = RedisCounts::new(&url).unwrap().ca(site.path().join("ca.pem"));
    let counts = counts.down(RedisDown::Deny).timeout(Duration::from_secs(10));
    let throttle = Throttle::new(3, Duration::from_secs(600)).redis(counts);
    let third = serve(Builder::new().with(throttle).run(app_fn(async |_| "ok")));
    assert_eq!([(); 2].map(|()| get(third.addr(), "/").status), [200, 429]);
}

#[test]
#[ignore = "needs Redis"]
fn the_server_is_verified_and_no_failure_logs_the_password() {
    let (_redis, url, site) = secure_redis(&[]);
    let (_other, without_auth, other) =
        secure_redis(&["--rename-command", "AUTH", "", "--rename-command", "HELLO", ""]);
    let other_ca = other.path().join("ca.pem").display().to_string();
    for (url, system, problem) in [
        (url.clone(), "ca.pem", None),
        (url.clone(), &other_ca, Some("invalid peer certificate")),
        (url.replace("localhost", "127.0.0.1"), "ca.pem", Some("not valid for name")),
        (url.replace(PASSWORD, &PASSWORD.repeat(2)), "ca.pem", Some(" failed: ")),
        (url.replace("rediss", "redis"), "ca.pem", Some(" failed: ")),
        (format!("{without_auth}?protocol=resp3"), &other_ca, Some(" failed: ")),
        (without_auth.clone(), &other_ca, Some(" failed: ")),
    ] {
        let config = format!("use Rack::Session::Redis, redis: {url:?}, redis_timeout: 10");
        site.write("config.ru", config + "\nrun Visits");
        let mut command = site.command(VISITS);
        command.env("SSL_CERT_FILE", system).env_remove("SSL_CERT_DIR");
        let app = Server::announced(command.args(["-o", "127.0.0.1", "-p", "0", "-E", "none"]));
        assert_eq!(get(app.address(), "/visit").status, problem.map_or(200, |_| 503), "{url}");
        problem.into_iter().for_each(|problem| app.wait_for(problem));
        assert!(!app.output().contains(PASSWORD), "{}", app.output());
    }
}

#[test]
fn mistakes_are_refused_without_the_password() {
    let site = Site::new("");
    certify_by_ca(site.path());
    for (options, problem) in [
        ("redis: 'rediss://:sesame@localhost', redis_ca: 'missing.pem'", "missing.pem"),
        ("redis: 'rediss://ann:sesame@localhost', redis_ca: 'key.pem'", "no certificate"),
        ("redis: 'redis://:sesame@localhost', redis_ca: 'ca.pem'", "needs a rediss:// URL"),
        ("redis: 'unix:///a?pass=sesame', redis_ca: 'ca.pem'", "needs a rediss:// URL"),
        ("redis: 'rediss://:sesame@localhost/#insecure'", "always verified"),
        ("redis: 'rediss://:sesame/é@localhost/zero'", "expected a Redis URL"),
    ] {
        for layer in ["Rack::Session::Redis", "Rack::Throttle, limit: 1, period: 1"] {
            site.write("config.ru", format!("use {layer},\n{options}\nrun Rack::Echo"));
            let (code, output) = site.run(STOCK, &["--check"]);
            assert!(
                code == 1 && output.contains(problem) && !output.contains(PASSWORD),
                "{output}"
            );
            site.write("config.ru", format!("use {layer}, {options}, a: 1\nrun Rack::Echo"));
            let (_, output) = site.run(STOCK, &["--check"]);
            assert!(output.contains("******") && !output.contains(PASSWORD), "{output}");
        }
    }
    let sessions = session::Redis::new("rediss://:sesame@localhost").unwrap();
    let shown = format!("{:?}", sessions.redis_ca(site.path().join("ca.pem")));
    assert!(!shown.contains(PASSWORD), "{shown}");
}
