//! Starting and inspecting.

use end_to_end::{Server, Site, get, outcome, saying};

use super::{MOUNTED, WHOLE, living, site, workers};
use crate::{EXTENDED, STOCK};

#[test]
#[ignore = "needs Ruby"]
fn start_up_says_that_the_file_runs_in_ruby_and_why() {
    let site = site(WHOLE);
    let server = site.rackup(STOCK, &[]);
    let output = server.output();
    let lines: Vec<_> = output.lines().collect();
    assert_eq!(lines[0], "config.ru runs in Ruby: unknown statement `load` (line 1)");
    assert!(lines[1].starts_with("Booted config.ru in Ruby "), "{output}");
    assert!(lines[2].starts_with("Serving config.ru (development)"), "{output}");

    let reply = get(server.address(), "/");
    assert_eq!((&*reply.text(), reply.header("content-length")), ("first", Some("5")));
    server.wait_for("\"GET / HTTP/1.1\" 200");
}

#[test]
#[ignore = "needs Ruby"]
fn the_flags_reach_a_whole_file_and_a_mounted_one() {
    let report = "[A, B, C, $VERBOSE, ENV['RACK_ENV'], File.exist?('config.ru')].join(' ')";
    let site = Site::new("run Rack::Ruby.new('sub/app.ru', workers: 1)");
    site.write("sub/app.ru", format!("run ->(env) {{ [200, {{}}, [{report}]] }}"));
    site.write("one/a.rb", "A = 1");
    site.write("two/b.rb", "B = 2");
    site.write("c.rb", "C = 3");
    let flags = ["-I", "one:two", "-ra", "-r", "b", "--require=./c", "-w", "-E", "staging"];
    for (config, is_in_our_folder) in [("sub/app.ru", true), ("config.ru", false)] {
        let server = site.rackup(STOCK, &[&flags[..], &[config]].concat());
        let expected = format!("1 2 3 true staging {is_in_our_folder}");
        assert_eq!(get(server.address(), "/").text(), expected);
    }
}

#[test]
#[ignore = "needs Ruby"]
fn a_builder_line_and_a_file_that_is_native_can_run_in_ruby() {
    let site = Site::new("run proc { [200, {}, 'a b'.split] }");
    let server = site.rackup(STOCK, &["-E", "none", "-b", &saying("#{RUBY_ENGINE}")]);
    assert_eq!(get(server.address(), "/").text(), "ruby");
    let server = site.rackup(STOCK, &["-E", "none", "--ruby", "always"]);
    assert!(server.output().contains("Booted config.ru in Ruby"));
    assert_eq!(get(server.address(), "/").text(), "ab");
}

#[test]
#[ignore = "needs Ruby"]
fn an_app_that_cannot_boot_stops_the_start_with_both_reasons() {
    for flags in [&["-p", "0"][..], &["-p", "0", "-D"], &["--check"]] {
        for (config, place) in [(WHOLE, "config.ru:1:1"), (MOUNTED, "config.ru:1:5")] {
            let site = site(config);
            site.write("app.rb", "\nraise 'no database'");
            let (code, output) = site.run(STOCK, &[flags, &["-P", "pid"]].concat());
            assert_eq!((code, output.matches("error:").count()), (1, 1), "{output}");
            for words in [place, "no database", "app.rb:2"] {
                assert!(output.contains(words), "{words}: {output}");
            }
            assert!(!site.path().join("pid").exists());
        }
    }
}

#[test]
#[ignore = "needs Ruby"]
fn a_file_with_names_of_both_worlds_is_told_how_to_have_both() {
    for name in ["Drip", "Rack::Echo"] {
        let site = Site::new(&format!("class App; end\nrun {name}"));
        let (code, output) = site.run(EXTENDED, &["--check"]);
        assert!(code == 1 && output.contains(&format!("`{name}` is a native name")), "{output}");
    }
}

#[test]
#[ignore = "needs Ruby"]
fn check_and_stack_boot_one_worker_and_name_the_world() {
    let reason = "in Ruby: unknown statement `load` (line 1)";
    for (config, flag, expected) in [
        (WHOLE, "--check", format!("config.ru: ok, {reason}\n")),
        (WHOLE, "--stack", format!("config.ru (none)\n└─ run the whole file {reason}\n")),
        (MOUNTED, "--check", "config.ru: ok\n".into()),
        (MOUNTED, "--stack", "config.ru (none)\n└─ run Rack::Ruby config: \"app.ru\"\n".into()),
    ] {
        let site = site(config);
        let mut command = site.command(STOCK);
        command.env("WEB_CONCURRENCY", "3").args([flag, "-E", "none"]);
        assert_eq!(outcome(&mut command), (0, expected));
        assert_eq!((workers(&site).len(), living(&site).len()), (1, 0));
    }
}

#[test]
fn check_refuses_a_number_of_workers_that_the_start_would() {
    let (code, output) = site("run Rack::Ruby.new('app.ru', workers: 0)").run(STOCK, &["--check"]);
    assert!(code == 1 && output.contains("workers must be from 1"), "{output}");
    let site = site(WHOLE);
    let (code, output) = outcome(site.command(STOCK).env("WEB_CONCURRENCY", "two").arg("--check"));
    assert!(code == 1 && output.contains("WEB_CONCURRENCY must be a number"), "{output}");
}

#[test]
#[ignore = "needs Ruby"]
fn never_still_mounts_ruby() {
    let site = site(MOUNTED);
    let mut command = site.command(STOCK);
    command.env("RACKUP_RUBY", "never").args(["-o", "127.0.0.1", "-p", "0"]);
    assert_eq!(get(Server::announced(&mut command).address(), "/").text(), "first");
}

#[test]
#[ignore = "needs Ruby"]
fn under_cgi_what_ruby_prints_stays_out_of_the_response() {
    let site = Site::new("puts 'booting'\nrun ->(env) { puts 'calling'; [200, {}, ['done']] }");
    let mut command = site.command(STOCK);
    command.envs([
        ("GATEWAY_INTERFACE", "CGI/1.1"),
        ("REQUEST_METHOD", "GET"),
        ("SERVER_NAME", "localhost"),
        ("SERVER_PORT", "80"),
        ("SERVER_PROTOCOL", "HTTP/1.1"),
    ]);
    let output = command.output().unwrap();
    let response = String::from_utf8_lossy(&output.stdout);
    assert!(response.starts_with("Status: 200") && response.ends_with("\r\ndone"), "{response}");
    assert_eq!(String::from_utf8_lossy(&output.stderr), "booting\ncalling\n");
}
