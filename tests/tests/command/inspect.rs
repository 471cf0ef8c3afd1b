//! `--check`, `--stack` and `--list`.

use std::net::TcpListener;

use end_to_end::Site;

use crate::{EXTENDED, STOCK, outcome, run, saying};

fn check(config: &str) -> (i32, String) {
    run(&Site::new(config), &["--check"])
}

#[test]
fn check_binds_nothing_and_leaves_no_pid_file() {
    let site = Site::new(&saying("ok"));
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    let flags = ["--check", "-o", "127.0.0.1", "-p", &port, "-D", "-P", "pid"];
    assert_eq!(run(&site, &flags), (0, "config.ru: ok\n".into()));
    assert!(!site.path().join("pid").exists());
}

#[test]
fn check_really_builds() {
    let (code, output) = check("use Rack::CommonLogger, 'absent/log'\nrun Lobster");
    assert!(code == 1 && output.contains("config.ru:1:25"), "{output}");
    assert_eq!(run(&Site::new("run Lobster"), &["--check", "-O", "wrokers=1"]).0, 1);
    assert_eq!(outcome(Site::new("run Drip").command(EXTENDED).arg("--check")).0, 0);
}

#[test]
fn check_warns_of_an_order_that_defeats_a_middleware() {
    let expected = "\
warning: Rack::ConditionalGet is inside Rack::ETag, so the tag is set too late for any request to get a 304
 --> config.ru:2:5
  |
2 | use Rack::ConditionalGet
  |     ^^^^^^^^^^^^^^^^^^^^
  |
  = help: put `use Rack::ConditionalGet` before `use Rack::ETag`
config.ru: ok, with 1 warning
";
    assert_eq!(
        check("use Rack::ETag\nuse Rack::ConditionalGet\nrun Lobster"),
        (0, expected.into())
    );
}

#[test]
fn warnings_follow_the_path_of_a_request() {
    for (config, warnings) in [
        ("use ConditionalGet; use ETag; run Lobster", 0),
        ("use ConditionalGet; use ETag; use ConditionalGet; run Lobster", 0),
        ("map('/a') { use ETag; run Lobster }; map('/b') { use ConditionalGet; run Lobster }", 0),
        ("use ETag; map('/a') { use ConditionalGet; run Lobster }", 1),
        ("use ETag; run Cascade.new([ConditionalGet.new(Lobster)])", 1),
        ("map('/a') { run Lobster }; map('/a/') { run Lobster }", 1),
    ] {
        let (code, output) = check(config);
        assert_eq!((code, output.matches("warning:").count()), (0, warnings), "{config}: {output}");
    }
}

#[test]
fn stack_draws_the_resolved_tree_without_secrets() {
    let site = Site::new(
        r#"use Head if ENV["RACK_ENV"] == "development"
           map "/admin" do
             use(Auth::Basic, "Staff") { |user, password| password == "hunter2" }
             use ResponseHeaders, "x-key" => "hunter2"
             run Cascade.new([Files.new("."), proc { [404, {}, ["gone"]] }])
           end
           run Lobster"#,
    );
    let expected = r#"config.ru (deployment)
├─ use Rack::ContentLength (default)
├─ use Rack::CommonLogger (default)
├─ use Rack::TempfileReaper (default)
├─ map "/admin"
│  ├─ use Rack::Auth::Basic realm: "Staff", check: …
│  ├─ use Rack::ResponseHeaders …
│  └─ run Rack::Cascade apps: …
│     ├─ Rack::Files root: "."
│     └─ a fixed 404 with 4 bytes
└─ run Rack::Lobster
"#;
    assert_eq!(run(&site, &["--stack", "-E", "deployment"]), (0, expected.into()));
}

#[test]
fn list_shows_every_name_with_its_options() {
    let (code, list) = outcome(Site::new("").command(STOCK).arg("--list"));
    let line = |name: &str| {
        let line = list.lines().find(|line| line.split_whitespace().next() == Some(name));
        line.unwrap_or_else(|| panic!("{name} is not in:\n{list}"))
    };
    assert_eq!(code, 0);
    assert!(line("Rack::CommonLogger").ends_with(" log, format:"), "{list}");
    assert!(line("hyper").contains("workers"), "{list}");
    let names = "Auth::Basic BodyLimit Cascade ConditionalGet Config ContentLength ContentType \
        Cors Csrf Deflater Directory ETag Echo Files Head Lint Lobster Lock MethodOverride \
        Metrics NullLogger Proxy Recursive RequestId ResponseHeaders Runtime SSL Sendfile \
        Session::Cookie Session::Pool Session::Redis ShowExceptions ShowStatus Static \
        TempfileReaper Throttle Timeout TrustedProxies URLMap";
    names.split(' ').for_each(|name| _ = line(&format!("Rack::{name}")));
}
