//! SIGHUP and `--watch`.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;
use std::{fs, thread};

use end_to_end::{Client, eventually, get, saying};

use super::{MOUNTED, WHOLE, app, living, release, site, wait_for_workers, workers};
use crate::STOCK;
use crate::command::reload::reload;

#[test]
#[ignore = "needs Ruby"]
fn reloads_under_load_fail_no_request_and_leave_no_old_worker() {
    for config in [WHOLE, MOUNTED] {
        let site = site(config);
        site.write("app.rb", app("0"));
        let server = site.rackup(STOCK, &["-q"]);
        let address = server.address();
        let (done, answered) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicUsize::new(0)));
        // There are more clients than threads, so some requests are in the queue at each swap.
        let clients = [(); 6].map(|()| {
            let (done, answered) = (done.clone(), answered.clone());
            thread::spawn(move || {
                let mut client = Client::connect(address);
                while !done.load(SeqCst) {
                    let reply = client.request("POST /", &[], "body").unwrap();
                    assert_eq!(reply.status, 200, "{}", reply.text());
                    answered.fetch_add(1, SeqCst);
                    thread::sleep(Duration::from_micros(200));
                }
            })
        });

        for version in 1..=6 {
            let is_broken = version % 3 == 2;
            let flaw = if is_broken { "raise 'no database'" } else { "" };
            site.write("app.rb", app(&version.to_string()) + flaw);
            reload(&server);
            assert_eq!(get(address, "/").text(), (version - usize::from(is_broken)).to_string());
            let before = answered.load(SeqCst);
            eventually("the load goes on", || answered.load(SeqCst) > before + 20);
        }
        wait_for_workers(&site, 1);
        done.store(true, SeqCst);
        clients.into_iter().for_each(|client| client.join().unwrap());
        assert_eq!(living(&site), workers(&site)[6..]);
        let output = server.output();
        assert!(output.matches("Not reloaded").count() == 2 && output.contains("no database"));
    }
}

#[test]
#[ignore = "needs Ruby"]
fn an_old_worker_finishes_its_request_while_the_new_one_serves() {
    let site = site(WHOLE);
    let server = site.rackup(STOCK, &["-q"]);
    let address = server.address();
    site.write("hold", "");
    let held = thread::spawn(move || get(address, "/held").text());
    server.wait_for("a request is held");

    // The file is native now, but stays in its world.
    site.write("config.ru", saying("second"));
    reload(&server);
    assert_eq!(get(address, "/").text(), "second");
    assert_eq!(server.output().matches("Booted config.ru in Ruby").count(), 2);
    release(&site);
    assert_eq!(held.join().unwrap(), "first");
    wait_for_workers(&site, 0);
}

#[test]
#[ignore = "needs Ruby"]
fn watch_follows_rubys_sources_and_no_other_files() {
    for config in [WHOLE, MOUNTED] {
        let site = site(config);
        let server = site.rackup(STOCK, &["--watch", "-q"]);
        let serves = |text: &str| eventually(text, || get(server.address(), "/").text() == text);

        site.write("app.rb", format!("require './lib/log/text'\n{}", app("#{TEXT}")));
        server.wait_for("Not reloaded");
        serves("first");
        let text = site.write("lib/log/text.rb", "TEXT = 'second'");
        serves("second");

        for name in ["tmp/a.rb", "vendor/a.rb", ".git/a.rb", "lib/node_modules/a.rb", "notes.md"] {
            site.write(name, "");
        }
        // Long enough for a change to be noticed.
        thread::sleep(Duration::from_secs(1));
        assert_eq!(workers(&site).len(), 2);

        fs::remove_file(text).unwrap();
        eventually("it fails again", || server.output().matches("Not reloaded").count() == 2);
        serves("second");
    }
}

#[test]
#[ignore = "needs Ruby"]
fn watch_lets_an_app_write_a_source_again_as_it_boots() {
    let site = site(WHOLE);
    site.write("schema.rb", "# tables");
    site.write("app.rb", app("first") + "File.write('schema.rb', '# tables')");
    let server = site.rackup(STOCK, &["--watch", "-q"]);
    // Long enough for a change to be noticed.
    thread::sleep(Duration::from_millis(1500));
    assert_eq!(workers(&site).len(), 1);
    site.write("schema.rb", "# TABLES");
    server.wait_for("Reloaded");
}
