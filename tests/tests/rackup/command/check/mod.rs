//! `--check`.

mod order;
mod origins;
mod roots;

use std::net::TcpListener;

use end_to_end::{Site, certify, outcome, saying};

use crate::{EXTENDED, STOCK};

fn check(config: &str) -> (i32, String) {
    Site::new(config).run(STOCK, &["--check"])
}

#[test]
fn check_binds_nothing_and_leaves_no_pid_file() {
    let site = Site::new(&saying("ok"));
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    let flags = ["--check", "-o", "127.0.0.1", "-p", &port, "-D", "-P", "pid"];
    assert_eq!(site.run(STOCK, &flags), (0, "config.ru: ok\n".into()));
    assert!(!site.path().join("pid").exists());
}

#[test]
fn check_really_builds() {
    let (code, output) = check("use Rack::CommonLogger, 'absent/log'\nrun Lobster");
    assert!(code == 1 && output.contains("config.ru:1:25"), "{output}");
    assert_eq!(Site::new("run Lobster").run(STOCK, &["--check", "-O", "wrokers=1"]).0, 1);
    assert_eq!(outcome(Site::new("run Drip").command(EXTENDED).arg("--check")).0, 0);
}

#[test]
fn check_refuses_what_a_start_refuses() {
    let site = Site::new(&saying("ok"));
    site.write("notes", "no pid");
    let long = format!("socket={}", "a".repeat(200));
    for (variable, flags, words) in [
        (Some(("PORT", "http")), &[][..], "PORT must be"),
        (Some(("FCGI_WEB_SERVER_ADDRS", "web")), &["-s", "fastcgi"], "FCGI_WEB_SERVER_ADDRS"),
        (None, &["-O", "tls_cert=absent.pem"], "absent.pem"),
        (None, &["-O", "tls_key=notes"], "needs both"),
        // No resolver asks a name server about an empty name.
        (None, &["-o", ""], "cannot listen on :0"),
        (None, &["-P", "absent/pid"], "cannot write the pid file"),
        (None, &["-P", "notes/pid"], "cannot write the pid file"),
        (None, &["-P", "notes"], "something other than a pid"),
        (None, &["-O", "socket=absent/socket"], "cannot listen on absent/socket"),
        (None, &["-s", "fastcgi", "-O", "socket=notes"], "cannot listen on notes"),
        (None, &["-O", "socket="], "cannot listen on :"),
        (None, &["-O", &long], "cannot listen on aaa"),
    ] {
        for mode in ["--check", "--quiet"] {
            let mut command = site.command(STOCK);
            let (code, output) =
                outcome(command.env("PORT", "0").envs(variable).args(flags).arg(mode));
            assert!(code == 1 && output.contains(words), "{flags:?} {mode}: {output}");
        }
    }
}

#[test]
fn check_passes_beside_the_server_that_it_precedes() {
    let site = Site::new(&saying("ok"));
    certify(site.path());
    let read = |name| std::fs::read_to_string(site.path().join(name)).unwrap();
    site.write("both.pem", read("key.pem") + &read("cert.pem"));
    let flags = ["-P", "pid", "-O", "socket=socket", "-O", "tls_cert=both.pem"];
    let server = end_to_end::Process::start(site.command(STOCK).args(flags));
    server.wait_for("Serving");
    assert_eq!(site.run(STOCK, &[&flags[..], &["--check"]].concat()).0, 0);
    assert_eq!(read("pid"), format!("{}\n", server.id()));
}
