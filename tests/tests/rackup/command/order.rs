//! `--check`, and its warnings about the order of middleware.

use std::net::TcpListener;

use end_to_end::{Site, outcome, saying};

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
