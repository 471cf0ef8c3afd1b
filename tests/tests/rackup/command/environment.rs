//! The three default stacks.

use end_to_end::{Signal, Site, get};

use crate::STOCK;

const CONFIG: &str = r#"
    map("/unlawful") { run proc { [204, { "content-type" => "text/plain" }, []] } }
    run Rack::Lobster.new
"#;

/// Whether a server with these flags shows errors, lints, and logs requests.
fn behaviour(flags: &[&str]) -> [bool; 3] {
    let site = Site::new(CONFIG);
    let mut server = site.rackup(STOCK, flags);
    let crash = get(server.address(), "/?flip=crash");
    let lints = get(server.address(), "/unlawful").status == 500;
    server.signal(Signal::INT);
    assert!(server.wait().success());
    assert_eq!(crash.status, 500);
    assert!(server.output().contains("Lobster crashed"), "{}", server.output());
    let logs = server.output().contains("\"GET /?flip=crash HTTP/1.1\" 500 ");
    [crash.text().contains("Lobster crashed"), lints, logs]
}

#[test]
fn development_shows_errors_lints_and_logs() {
    assert_eq!(behaviour(&[]), [true, true, true]);
    assert_eq!(behaviour(&["--quiet"]), [true, true, false]);
}

#[test]
fn deployment_only_logs() {
    assert_eq!(behaviour(&["-E", "deployment"]), [false, false, true]);
    assert_eq!(behaviour(&["-E", "deployment", "-q"]), [false; 3]);
}

#[test]
fn any_other_name_adds_nothing() {
    assert_eq!(behaviour(&["-E", "production"]), [false; 3]);
}
