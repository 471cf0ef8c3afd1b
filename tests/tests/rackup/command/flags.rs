//! Flags, the variables behind them, and failures at start-up.

use std::net::TcpListener;

use end_to_end::{Server, Site, fetch, get, outcome, saying};

use crate::{EXTENDED, STOCK};

#[test]
fn the_start_up_line_names_the_config_the_environment_and_the_url() {
    let site = Site::new(include_str!("../../../../config.ru"));
    let server = site.rackup(STOCK, &[]);
    let line = format!("Serving config.ru (development) on {} (Ctrl-C stops)\n", server.url(""));
    assert_eq!(server.output(), line);
    assert!(get(server.address(), "/").text().contains("flip=left"));
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_default() {
    let site = Site::new("");
    // The empty config stops each run after `-d` has spoken, so nothing is bound.
    let settings = |variables: &[(&str, &str)], flags: &[&str]| {
        let mut command = site.command(STOCK);
        let (_, output) = outcome(command.envs(variables.iter().copied()).arg("-d").args(flags));
        output.lines().find(|line| line.starts_with("handler")).unwrap().to_owned()
    };
    let variables = [("PORT", "5000"), ("RACK_ENV", "deployment"), ("RACKUP_HANDLER", "fastcgi")];
    let defaults = "handler hyper, host localhost, port 9292";
    assert_eq!(settings(&[], &[]), defaults);
    assert_eq!(settings(&variables.map(|(name, _)| (name, "")), &[]), defaults);
    assert_eq!(settings(&variables, &[]), "handler fastcgi, host localhost, port 5000");
    assert_eq!(settings(&variables, &["-s", "hyper"]), "handler hyper, host 0.0.0.0, port 5000");
    assert_eq!(settings(&variables, &["-p9292", "-E", "development", "-s", "hyper"]), defaults);
    let long = ["--port=1", "--port", "2", "--host", "::1", "--env", "x", "--server", "hyper"];
    assert_eq!(settings(&variables, &long), "handler hyper, host ::1, port 2");
}

#[test]
fn the_config_sees_the_chosen_environment() {
    let site = Site::new(&saying("#{ENV['RACK_ENV']}"));
    let mut command = site.command(STOCK);
    command.env("RACK_ENV", "other").args(["-o", "127.0.0.1", "-p", "0", "-E", "staging"]);
    assert_eq!(get(Server::announced(&mut command).address(), "/").text(), "staging");
}

#[test]
fn another_file_or_a_builder_line_takes_the_place_of_config_ru() {
    let site = Site::new("broken(");
    site.write("page", "from the working directory");
    site.write("sub/other.ru", "run proc { [200, {}, [File.read('page')]] }");
    let server = site.rackup(STOCK, &["sub/other.ru"]);
    assert_eq!(get(server.address(), "/").text(), "from the working directory");
    let server = site.rackup(STOCK, &["--builder", &saying("inline")]);
    assert_eq!(get(server.address(), "/").text(), "inline");
}

#[test]
fn rubys_flags_and_servers_are_accepted() {
    let site = Site::new(&saying("ok"));
    for name in ["webrick", "Puma", "thin"] {
        let flags = ["-r", "json", "--require=a", "-I", "lib", "--include=b", "-w", "-s", name];
        let server = site.rackup(STOCK, &flags);
        assert!(
            server.output().starts_with(&format!("note: {name} is a Ruby server; using hyper"))
        );
        assert_eq!(get(server.address(), "/").text(), "ok");
    }
}

#[test]
fn options_reach_the_handler() {
    let site = Site::new(&saying("ok"));
    let server = site.rackup(STOCK, &["-O", "max-body-size=3", "--option", "idle_timeout=7.5"]);
    assert_eq!(fetch(server.address(), "POST /", &[], "abc").status, 200);
    assert_eq!(fetch(server.address(), "POST /", &[], "abcd").status, 413);
}

#[test]
fn a_users_handler_is_chosen_by_name_and_listed_in_the_help() {
    let site = Site::new("map('/a') { run Drip }");
    let flags = ["-E", "none", "-s", "print", "-O", "paths=/a,/b", "-O", "with_status"];
    let printed = outcome(site.command(EXTENDED).args(flags));
    assert_eq!(printed, (0, "200 0123456789\n404 Not Found: /b\n".into()));

    let (code, help) = outcome(site.command(EXTENDED).arg("--help"));
    assert_eq!(code, 0);
    assert!(help.contains("paths, with_status") && help.contains("tls_cert"), "{help}");
}

#[test]
fn each_failure_is_one_plain_message_and_a_failing_exit() {
    let site = Site::new(&saying("ok"));
    site.write("bad.ru", "\nrun Lobstr");
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    let is_error = |line: &&str| line.starts_with("error:");
    for (flags, code, words) in [
        (&["absent.ru"][..], 1, "absent.ru: cannot read the file: No such file"),
        (&["."], 1, ".: cannot read the file: Is a directory"),
        (&["bad.ru"], 1, "bad.ru:2:5"),
        (&["-p", &port], 1, &port),
        (&["-s", "hiper"], 1, "did you mean `hyper`?"),
        (&["-s", "unicorn"], 1, "choose from: cgi, fastcgi, hyper"),
        (&["-O", "worker=2"], 1, "did you mean `workers`?"),
        (&["-O", "workers=many"], 1, "bad `workers`: expected an integer, found \"many\""),
        (&["-O", "workers=0"], 1, "bad `workers`: expected an integer of 1 or more"),
        (&["-O", "tls_cert=a.pem", "-O", "tls_key=b.pem"], 1, "a.pem"),
        (&["-P", "absent/pid"], 1, "cannot write the pid file absent/pid"),
        (&["-p", "65536"], 2, "--port"),
        (&["--prot", "80"], 2, "--port"),
        (&["-b", "0.0.0.0"], 2, "goes to -o"),
    ] {
        let (actual, output) = site.run(STOCK, &[&["-o", "127.0.0.1", "-p", "0"], flags].concat());
        assert_eq!(
            (actual, output.lines().filter(is_error).count()),
            (code, 1),
            "{flags:?}: {output}"
        );
        assert!(output.contains(words) && !output.contains('\x1B'), "{flags:?}: {output}");
    }
    let refused = outcome(site.command(STOCK).env("PORT", "http"));
    assert_eq!(refused, (1, "error: PORT must be a number from 0 to 65535, not \"http\"\n".into()));
}

#[test]
fn under_a_cgi_server_arguments_are_never_flags() {
    let site = Site::new(&saying("#{ENV['RACK_ENV']}"));
    site.write("other.ru", saying("other"));
    for words in [&["--version"][..], &["-b", &saying("injected")], &["other.ru"], &["-P", "pid"]] {
        let mut command = site.command(STOCK);
        command.args(words).envs([
            ("GATEWAY_INTERFACE", "CGI/1.1"),
            ("REQUEST_METHOD", "GET"),
            ("SERVER_NAME", "localhost"),
            ("SERVER_PORT", "80"),
            ("SERVER_PROTOCOL", "HTTP/1.1"),
        ]);
        let (code, output) = outcome(&mut command);
        assert!(code == 0 && output.ends_with("\r\n\r\ndeployment"), "{words:?}: {output}");
    }
}

#[test]
fn the_version_and_completions_need_no_config() {
    let site = Site::new("broken(");
    let (code, version) = site.run(STOCK, &["--version"]);
    assert!(code == 0 && version.starts_with("rackup 0."), "{version}");
    for shell in ["bash", "zsh", "fish"] {
        let (code, script) = site.run(STOCK, &["--completions", shell]);
        assert!(code == 0 && script.contains("daemonize") && script.contains("stock"), "{script}");
    }
}
