//! Signals, pid files and daemons.

use std::net::TcpStream;
use std::thread;

use end_to_end::{Process, Signal, eventually, free_address, get, outcome};
use rustix::process::{Pid, kill_process, kill_process_group};

use super::{MOUNTED, WHOLE, app, living, release, site, wait_for_workers};
use crate::STOCK;
use crate::command::daemon::{Daemon, pid_file};

const STOPS: [fn(&Process); 2] = [terminate, press_ctrl_c];

fn terminate(process: &Process) {
    process.signal(Signal::TERM);
}

/// A terminal signals the workers too.
fn press_ctrl_c(process: &Process) {
    let group = Pid::from_raw(process.id().cast_signed()).unwrap();
    kill_process_group(group, Signal::INT).unwrap();
}

#[test]
#[ignore = "needs Ruby"]
fn a_stop_finishes_the_requests_and_then_ends_the_workers() {
    for stop in STOPS {
        let site = site(WHOLE);
        site.write("app.rb", app("first") + "at_exit { puts \"pid: #{File.exist?('pid')}\" }");
        let mut server = site.rackup(STOCK, &["-P", "pid"]);
        let address = server.address();
        site.write("hold", "");
        let held = thread::spawn(move || get(address, "/held").text());
        server.wait_for("a request is held");

        stop(&server);
        eventually("it stops accepting", || TcpStream::connect(address).is_err());
        release(&site);
        assert_eq!(held.join().unwrap(), "first");
        assert!(server.wait().success());
        assert!(server.output().contains("pid: true"), "{}", server.output());
        assert_eq!((living(&site), pid_file(&site)), (vec![], None));
    }
}

#[test]
#[ignore = "needs Ruby"]
fn a_second_signal_ends_a_request_that_hangs() {
    let site = site(WHOLE);
    let mut server = site.rackup(STOCK, &[]);
    site.write("hold", "");
    let mut client = end_to_end::Client::connect(server.address());
    client.send("GET /held HTTP/1.1\r\nhost: localhost\r\n\r\n");
    server.wait_for("a request is held");
    press_ctrl_c(&server);
    eventually("it stops accepting", || TcpStream::connect(server.address()).is_err());
    press_ctrl_c(&server);
    server.wait();
    assert!(living(&site).is_empty());
}

#[test]
#[ignore = "needs Ruby"]
fn a_stop_ends_the_first_boot() {
    for (stop, config) in STOPS.into_iter().zip([WHOLE, MOUNTED]) {
        let site = site(config);
        site.write("hold", "");
        let mut server = Process::start(site.command(STOCK).args(["-p", "0", "-P", "pid"]));
        server.wait_for("the boot is held");
        stop(&server);
        assert!(server.wait().success());
        assert!(!server.output().contains("error"), "{}", server.output());
        assert_eq!((living(&site), pid_file(&site)), (vec![], None));
    }
}

#[test]
#[ignore = "needs Ruby"]
fn a_stop_ends_the_boot_of_a_reload() {
    for stop in STOPS {
        let site = site(WHOLE);
        let mut server = site.rackup(STOCK, &[]);
        site.write("hold", "");
        server.signal(Signal::HUP);
        server.wait_for("the boot is held");
        assert_eq!(get(server.address(), "/").text(), "first");
        stop(&server);
        assert!(server.wait().success());
        assert!(!server.output().contains("error"), "{}", server.output());
        assert!(living(&site).is_empty());
    }
}

#[test]
#[ignore = "needs Ruby"]
fn sigkill_leaves_no_worker_whether_it_serves_or_boots() {
    let site = site(WHOLE);
    let server = site.rackup(STOCK, &[]);
    site.write("hold", "");
    server.signal(Signal::HUP);
    wait_for_workers(&site, 2);
    server.signal(Signal::KILL);
    wait_for_workers(&site, 0);
}

#[test]
#[ignore = "needs Ruby"]
fn a_daemons_workers_let_go_of_its_pipe() {
    let site = site(WHOLE);
    site.write("app.rb", app("first") + "puts 'booted'");
    let address = free_address();
    let script = r#"said=$("$0" -D -P pid -o 127.0.0.1 -p "$1" 2>&1) && echo "$said""#;
    let mut command = site.command("sh");
    let (code, said) = outcome(command.args(["-c", script, STOCK, &address.port().to_string()]));
    let daemon = Daemon(Pid::from_raw(pid_file(&site).unwrap().trim().parse().unwrap()).unwrap());
    assert!(code == 0 && said.contains("runs in Ruby") && said.contains("Serving"), "{said}");
    // This request prints.
    assert_eq!(get(address, "/held").text(), "first");

    site.write("app.rb", app("second"));
    kill_process(daemon.0, Signal::HUP).unwrap();
    eventually("it reloads", || get(address, "/held").text() == "second");
    drop(daemon);
    eventually("the pid file goes", || pid_file(&site).is_none());
    assert!(living(&site).is_empty());
}
