//! Reloading after the link `current` has moved to another release.

use std::fs;
use std::os::unix::fs::symlink;

use end_to_end::{Server, Signal, Site, certify, eventually, get, get_over_tls, saying};

use super::reload::reload;
use crate::STOCK;

/// Three releases, of which `broken` does not load. `current` is `one`.
fn releases() -> Site {
    let site = Site::new("");
    for name in ["one", "two", "broken"] {
        let config = format!(
            "map('/config') {{ {} }}\nmap('/read') {{ {} }}
             map('/dir') {{ run Files.new(File.join(__dir__, 'public')) }}
             run {}.new('public')",
            saying(name),
            saying("#{File.read(File.join(__dir__, 'public/name'))}"),
            if name == "broken" { "Fils" } else { "Files" },
        );
        site.write(&format!("{name}/config.ru"), config);
        site.write(&format!("{name}/public/name"), name);
    }
    link(&site, "one");
    site
}

fn link(site: &Site, release: &str) {
    symlink(release, site.path().join("next")).unwrap();
    fs::rename(site.path().join("next"), site.path().join("current")).unwrap();
}

/// Starts inside `current`, as a shell does or, with no `PWD`, as a service manager does.
fn start_inside(site: &Site, has_pwd: bool, flags: &[&str]) -> Server {
    let current = site.path().join("current");
    let mut command = site.command(STOCK);
    command.current_dir(&current).args(["-q", "-o", "127.0.0.1", "-p", "0"]).args(flags);
    if has_pwd {
        command.env("PWD", current);
    } else {
        command.env_remove("PWD").arg(current.join("config.ru"));
    }
    Server::announced(&mut command)
}

fn served(server: &Server) -> [String; 4] {
    ["/config", "/read", "/dir/name", "/name"].map(|path| get(server.address(), path).text())
}

#[test]
fn a_server_inside_the_link_moves_only_to_a_release_that_loads() {
    let site = releases();
    let mut server = start_inside(&site, true, &["-P", "pid"]);
    for (release, expected) in [("broken", "one"), ("absent", "one"), ("two", "two")] {
        link(&site, release);
        reload(&server);
        assert_eq!(served(&server), [expected; 4]);
    }
    assert_eq!(server.output().matches("Not reloaded").count(), 2);
    server.signal(Signal::TERM);
    assert!(server.wait().success());
    assert!(!site.path().join("one/pid").exists());
}

#[test]
fn the_path_of_the_config_stands_in_for_pwd() {
    let site = releases();
    let server = start_inside(&site, false, &[]);
    link(&site, "two");
    reload(&server);
    assert_eq!(served(&server), ["two"; 4]);
}

#[test]
fn watch_follows_the_link_from_inside_and_outside() {
    let site = releases();
    site.write("public/name", "beside");
    let inside = start_inside(&site, true, &["--watch"]);
    let outside = site.rackup(STOCK, &["-q", "--watch", "current/config.ru"]);
    link(&site, "two");
    inside.wait_for("Reloaded");
    outside.wait_for("Reloaded");
    assert_eq!(served(&inside), ["two"; 4]);
    assert_eq!(served(&outside), ["two", "two", "two", "beside"]);
}

#[test]
fn the_certificate_moves_with_the_release() {
    let site = releases();
    let [one, two, _] = ["one", "two", "broken"].map(|name| certify(&site.path().join(name)));
    let server = start_inside(&site, true, &["-O", "tls_cert=cert.pem", "-O", "tls_key=key.pem"]);
    let name = |trust| get_over_tls(server.address(), trust, "/name").unwrap_or_default();
    link(&site, "broken");
    reload(&server);
    assert_eq!(name(&one), "one");
    link(&site, "two");
    reload(&server);
    eventually("the new certificate is served", || name(&two) == "two");
}

#[test]
fn watch_goes_on_in_a_plain_folder_that_is_renamed() {
    let site = Site::new("");
    site.write("old/config.ru", saying("first"));
    let mut command = site.command(STOCK);
    command.current_dir(site.path().join("old"));
    let server = Server::announced(command.args(["-q", "--watch", "-o", "127.0.0.1", "-p", "0"]));
    fs::rename(site.path().join("old"), site.path().join("new")).unwrap();
    server.wait_for("Reloaded");
    site.write("new/config.ru", saying("second"));
    eventually("the change is served", || get(server.address(), "/").text() == "second");
}

#[test]
#[ignore = "needs Ruby"]
fn ruby_moves_to_the_new_release_too() {
    let site = releases();
    for name in ["one", "two"] {
        let config = format!("run ->(env) {{ [200, {{}}, ['{name} ', IO.read('public/name')]] }}");
        site.write(&format!("{name}/config.ru"), config);
    }
    let server = start_inside(&site, true, &["-E", "none"]);
    for (release, served) in [("broken", "one one"), ("two", "two two")] {
        link(&site, release);
        reload(&server);
        assert_eq!(get(server.address(), "/").text(), served);
    }
}
