//! `-P` and `-D`.

use std::fs;
use std::net::TcpListener;

use end_to_end::{Process, Signal, Site, eventually, free_address, get, saying};
use rustix::process::{Pid, getsid, kill_process};

use crate::STOCK;

const FLAGS: [&str; 6] = ["-o", "127.0.0.1", "-p", "0", "-P", "pid"];

pub fn pid_file(site: &Site) -> Option<String> {
    fs::read_to_string(site.path().join("pid")).ok()
}

#[test]
fn a_pid_file_lasts_as_long_as_its_server_and_keeps_out_another() {
    let site = Site::new(&saying("ok"));
    let mut server = site.rackup(STOCK, &["--pid", "pid"]);
    let (code, output) = site.run(STOCK, &FLAGS);
    assert!(code == 1 && output.contains(&format!("holds pid {}", server.id())), "{output}");
    assert_eq!(pid_file(&site), Some(format!("{}\n", server.id())));

    server.signal(Signal::TERM);
    assert!(server.wait().success());
    assert_eq!(pid_file(&site), None);
}

#[test]
fn a_stale_pid_file_is_replaced() {
    let site = Site::new(&saying("ok"));
    drop(site.rackup(STOCK, &["-P", "pid"]));
    assert!(pid_file(&site).is_some(), "a killed server leaves its file");
    let server = site.rackup(STOCK, &["-P", "pid"]);
    assert_eq!(pid_file(&site), Some(format!("{}\n", server.id())));
}

#[test]
fn a_file_with_a_live_pid_or_other_contents_is_left_as_it_is() {
    let site = Site::new(&saying("ok"));
    for contents in [std::process::id().to_string(), "notes".into()] {
        site.write("pid", &contents);
        assert_eq!(site.run(STOCK, &FLAGS).0, 1);
        assert_eq!(pid_file(&site), Some(contents));
    }
}

/// Outside the process group that [`Process`] kills.
pub struct Daemon(pub Pid);

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = kill_process(self.0, Signal::TERM);
    }
}

#[test]
fn a_daemon_listens_by_the_time_the_command_returns() {
    let site = Site::new(&saying("first"));
    let address = free_address();
    let mut command = site.command(STOCK);
    command.args(FLAGS).args(["--daemonize", "-p", &address.port().to_string()]);
    let mut starter = Process::start(&mut command);
    assert!(starter.wait().success());
    let pid = pid_file(&site).unwrap().trim().parse().unwrap();
    let daemon = Daemon(Pid::from_raw(pid).unwrap());

    assert_eq!(get(address, "/").text(), "first");
    assert_eq!(getsid(Some(daemon.0)), Ok(daemon.0));
    assert!(starter.output().contains(&format!("http://{address} (pid {pid})")));
    // Output that was sent to a file goes on.
    starter.wait_for("\"GET / HTTP/1.1\" 200");

    site.write("config.ru", saying("second"));
    kill_process(daemon.0, Signal::HUP).unwrap();
    eventually("it reloads", || get(address, "/").text() == "second");
    drop(daemon);
    eventually("the pid file goes", || pid_file(&site).is_none());
}

#[test]
fn a_daemon_that_cannot_start_fails_the_command() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    for (config, port, words) in
        [("run Lobstr", "0", "config.ru:1:5"), ("run Lobster", &port, &port)]
    {
        let site = Site::new(config);
        let (code, output) = site.run(STOCK, &[&FLAGS[..], &["-D", "-p", port]].concat());
        assert_eq!((code, output.matches("error:").count()), (1, 1), "{output}");
        assert!(output.contains(words), "{output}");
        assert_eq!(pid_file(&site), None);
    }
}
