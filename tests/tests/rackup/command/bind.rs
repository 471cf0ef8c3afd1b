//! `--bind`, with sockets of its own and inherited ones.

use std::net::{SocketAddr, TcpListener};
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::process::Command;

use end_to_end::{Client, HELLO, Process, Signal, Site, certify, free_address, get, get_over_tls};

use crate::{CUSTOM, STOCK};

const TLS: [&str; 4] = ["-O", "tls_cert=cert.pem", "-O", "tls_key=key.pem"];

fn get_over_unix(site: &Site, name: &str) -> String {
    let socket = UnixStream::connect(site.path().join(name)).unwrap();
    Client::over(socket).request("GET /", &[], "").unwrap().text()
}

#[test]
fn one_process_serves_http_https_and_a_unix_socket() {
    let site = Site::new(HELLO);
    let config = certify(site.path());
    let (http, https) = (free_address(), free_address());
    let mut command = site.command(STOCK);
    command.args(TLS).args([format!("--bind=tcp://{http}"), format!("--bind=ssl://{https}")]);
    let mut server =
        Process::start(command.args(["--bind", "unix://a,b.sock"]).env("PORT", "none"));
    server.wait_for(&format!("on http://{http}, https://{https}, unix:a,b.sock ("));
    assert_eq!(get(http, "/").text(), "hello");
    assert_eq!(get_over_tls(https, &config, "/").unwrap(), "hello");
    assert_eq!(get_over_unix(&site, "a,b.sock"), "hello");
    server.signal(Signal::TERM);
    assert!(server.wait().success() && !server.output().contains("warning"));
    assert!(!site.path().join("a,b.sock").exists());
}

#[test]
fn a_start_and_the_check_refuse_the_same_binds() {
    let site = Site::new(HELLO);
    certify(site.path());
    let port = free_address().port();
    let twice = format!("--bind tcp://127.0.0.1:{port} --bind tcp://localhost:{port}");
    for (flags, words) in [
        ("--bind 127.0.0.1:0", "expected tcp://HOST:PORT"),
        ("--bind ssl://127.0.0.1:0?cert=a", "tls_cert"),
        ("--bind ssl://127.0.0.1:0", "needs a certificate"),
        ("--bind tcp://127.0.0.1:0 -O tls_cert=cert.pem -O tls_key=key.pem", "no ssl:// bind"),
        ("--bind tcp://127.0.0.1:0 --bind unix://absent/a", "cannot listen on absent/a"),
        ("--bind unix://config.ru", "cannot listen on config.ru"),
        ("--bind unix://a --bind unix://./a", "has that address too"),
        (&twice, "has that address too"),
        ("-s fastcgi --bind ssl://127.0.0.1:0", "FastCGI has no TLS"),
        ("-s cgi --bind tcp://127.0.0.1:0", "cgi does not take --bind"),
        ("-s tiny --bind tcp://127.0.0.1:0", "tiny does not take --bind"),
        ("-s wrapper --bind tcp://127.0.0.1:0", "wrapper does not take --bind"),
    ] {
        for mode in ["--check", "--quiet"] {
            let arguments: Vec<_> = flags.split(' ').chain([mode]).collect();
            let (code, output) = site.run(CUSTOM, &arguments);
            assert!(code == 1 && output.contains(words), "{flags} {mode}: {output}");
        }
    }
    let good = ["--check", "--bind=ssl://127.0.0.1:0", "--bind=unix://a"];
    assert_eq!(site.run(STOCK, &[&good[..], &TLS].concat()), (0, "config.ru: ok\n".into()));
    assert!(!site.path().join("a").exists());
    let (code, output) = site.run(STOCK, &["-b", "tcp://127.0.0.1:0"]);
    assert!(code == 2 && output.contains("goes to --bind"), "{output}");
}

#[test]
fn flags_that_do_not_add_up_are_warned_of() {
    let site = Site::new(HELLO);
    let config = certify(site.path());
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    let flags = [&["-p", &port, "-p", "0", "-O", "tls-cert=absent.pem"][..], &TLS].concat();
    let server = site.rackup(STOCK, &flags);
    assert_eq!(get_over_tls(server.address(), &config, "/").unwrap(), "hello");
    for name in ["-p", "tls_cert"] {
        let warning =
            format!("warning: {name} is given more than once, and only the last one counts");
        assert_eq!(server.output().matches(&warning).count(), 1, "{}", server.output());
    }
    let (_, output) = site.run(STOCK, &["--check", "-p", "0", "--bind", "tcp://127.0.0.1:0"]);
    assert!(output.contains("-o and -p do not count beside --bind"), "{output}");
}

/// A command that passes `sockets` to `rackup` as a service manager does, and logs to `log`.
fn inheriting(site: &Site, [first, second, third]: [OwnedFd; 3]) -> Command {
    let script = r#"LISTEN_PID=$$ LISTEN_FDS=3 exec "$0" "$@" 3<&0 4<&1 5<&2 </dev/null >log 2>&1"#;
    let mut command = site.command("sh");
    command.args(["-c", script, STOCK]).stdin(first).stdout(second).stderr(third);
    command
}

/// Runs `visit` against a command from [`inheriting`], and gives its result and the log.
fn while_serving<T>(site: &Site, mut command: Command, visit: impl FnOnce() -> T) -> (T, String) {
    let mut child = command.spawn().unwrap();
    drop(command);
    let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(visit));
    let _ = rustix::process::kill_process(rustix::process::Pid::from_child(&child), Signal::TERM);
    let status = child.wait().unwrap();
    let log = std::fs::read_to_string(site.path().join("log")).unwrap();
    assert!(status.success(), "{log}");
    (result.unwrap(), log)
}

#[test]
fn an_inherited_socket_takes_the_scheme_of_its_bind() {
    let site = Site::new(HELLO);
    let config = certify(site.path());
    let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [unmatched, https]: [SocketAddr; 2] = [0, 1].map(|at| listeners[at].local_addr().unwrap());
    let own = free_address();
    let [first, second] = listeners.map(OwnedFd::from);
    let local = UnixListener::bind(site.path().join("app.sock")).unwrap();
    let mut command = inheriting(&site, [first, second, local.into()]);
    command.args(TLS).args([format!("--bind=tcp://{own}"), "--bind=unix://app.sock".into()]);
    command.arg(format!("--bind=ssl://localhost:{}", https.port()));

    let (answers, log) = while_serving(&site, command, || {
        let secure = get_over_tls(https, &config, "/").unwrap();
        [secure, get(unmatched, "/").text(), get(own, "/").text(), get_over_unix(&site, "app.sock")]
    });
    assert_eq!(answers, ["hello"; 4]);
    assert!(log.contains(&format!("socket {unmatched} matches no bind")), "{log}");
    assert_eq!(log.matches("warning").count(), 1, "{log}");
    assert!(site.path().join("app.sock").exists(), "the file is the service manager's");
}

#[test]
#[ignore = "needs IPv6"]
fn inherited_sockets_are_matched_with_binds_for_each_family() {
    let site = Site::new(HELLO);
    certify(site.path());
    // What systemd makes of a bare port, and then of an IPv4 address.
    let listeners = ["[::]:0", "[::]:0", "127.0.0.1:0"].map(|at| TcpListener::bind(at).unwrap());
    let ports = listeners.each_ref().map(|listener| listener.local_addr().unwrap().port());
    let [a, b, c] = ports;
    let binds = format!(
        "tcp://0.0.0.0:{a} tcp://[::]:{a} tcp://127.0.0.1:{b} tcp://[::1]:{b} ssl://[::]:{c} tcp://0.0.0.0:{c}"
    );
    let mut command = inheriting(&site, listeners.map(OwnedFd::from));
    command.args(TLS).args(binds.split(' ').map(|url| format!("--bind={url}")));
    let visit = || ports.map(|port| get(([127, 0, 0, 1], port).into(), "/").text());
    let (answers, log) = while_serving(&site, command, visit);
    assert_eq!(answers, ["hello"; 3]);
    assert!(!log.contains("warning"), "{log}");
}

#[cfg(target_os = "linux")]
#[test]
fn an_inherited_abstract_socket_is_named() {
    use std::os::linux::net::SocketAddrExt;

    let site = Site::new(HELLO);
    let names = ["a", "b", "c"].map(|name| site.path().join(name).display().to_string());
    let addresses = names
        .each_ref()
        .map(|name| std::os::unix::net::SocketAddr::from_abstract_name(name).unwrap());
    let sockets = addresses.each_ref().map(|at| UnixListener::bind_addr(at).unwrap().into());
    let mut command = inheriting(&site, sockets);
    command.arg("--bind=unix://own.sock");
    let (reply, log) = while_serving(&site, command, || {
        Client::over(UnixStream::connect_addr(&addresses[0]).unwrap()).request("GET /", &[], "")
    });
    assert_eq!(reply.unwrap().text(), "hello");
    assert!(log.contains(&format!("socket @{} matches no bind", names[0])), "{log}");
}
