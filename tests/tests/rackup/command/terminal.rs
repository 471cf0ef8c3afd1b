//! Output that nobody reads.

use std::fs::File;

use end_to_end::{Server, Signal, Site, eventually, free_address, get, saying};

use crate::STOCK;

#[test]
fn logs_that_nobody_reads_hold_up_neither_reload_nor_exit() {
    let config =
        |text| format!("use CommonLogger, $stdout\nuse CommonLogger, 'unopened'\n{}", saying(text));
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
