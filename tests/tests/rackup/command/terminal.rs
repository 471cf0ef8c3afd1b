//! Output that nobody reads.

use std::fs::File;
use std::thread;
use std::time::Duration;

use end_to_end::{Server, Signal, Site, eventually, free_address, get, saying};

use super::reload::reload;
use crate::STOCK;

#[test]
fn logs_that_nobody_reads_hold_up_neither_reload_nor_exit() {
    // If their stalls added up, the exit would take longer than a test waits for one.
    let unopened = "use CommonLogger, 'unopened'\n".repeat(20);
    let config = |text| format!("use CommonLogger, $stdout\n{unopened}{}", saying(text));
    let site = Site::new(&config("old"));
    assert_eq!(site.run("mkfifo", &["unread", "unopened"]).0, 0);
    let _reader = File::options().read(true).write(true).open(site.path().join("unread")).unwrap();
    let address = free_address();
    let script = r#"exec "$0" -E deployment -o 127.0.0.1 -p "$1" -P pid >unread 2>&1"#;
    let mut command = site.command("sh");
    command.args(["-c", script, STOCK, &address.port().to_string()]);
    let mut server = Server::listening(&mut command, address);

    for version in ["new", "newer"] {
        for _ in 0..40 {
            get(address, &format!("/{}", "a".repeat(4000)));
        }
        site.write("config.ru", config(version));
        server.signal(Signal::HUP);
        eventually("it reloads", || get(address, "/").text() == version);
    }
    server.signal(Signal::TERM);
    assert!(server.wait().success());
    assert!(!site.path().join("pid").exists());
}

#[test]
fn a_fifo_keeps_its_lines_over_a_reload_for_the_reader_to_come() {
    let site = Site::new("use CommonLogger, 'fifo'\nrun Lobster");
    assert_eq!(site.run("mkfifo", &["fifo"]).0, 0);
    let server = site.rackup(STOCK, &["-q"]);
    site.write("config.ru", "run Lobstr");
    reload(&server);
    get(server.address(), "/kept");
    site.write("config.ru", "use CommonLogger, 'fifo'\nrun Lobster");
    // The line is to be written while the FIFO has no reader.
    thread::sleep(Duration::from_millis(200));
    reload(&server);
    assert!(!server.output().contains("lines are lost"), "{}", server.output());
    assert!(site.run("head", &["-n1", "fifo"]).1.contains("/kept"));
}
