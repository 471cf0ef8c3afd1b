//! The example's binary, serving the example's config.

use end_to_end::{Site, fetch, get};

const PROGRAM: &str = env!("CARGO_BIN_EXE_shrimp");

#[test]
fn a_shrimp_follows_the_lobster_and_the_length_is_right() {
    let plain = Site::new("run Rack::Lobster.new");
    let garnished = Site::new(include_str!("../config.ru"));
    let plain = plain.rackup(PROGRAM, &[]);
    let garnished = garnished.rackup(PROGRAM, &[]);
    let lobster = get(plain.address(), "/").text();
    let page = get(garnished.address(), "/").text();

    let shrimp = page.strip_prefix(&lobster).expect("the lobster's page comes first");
    assert!(shrimp.starts_with("<pre>") && shrimp.ends_with("</pre>\n"), "{shrimp}");
    let head = fetch(garnished.address(), "HEAD /", &[], "");
    assert_eq!(head.header("content-length"), Some(&*page.len().to_string()));
}

#[test]
fn a_length_from_further_in_is_corrected_and_other_types_are_left_alone() {
    let site = Site::new(
        r#"use Shrimp
           use Rack::ContentLength
           map("/text") { run proc { [200, { "content-type" => "text/plain" }, ["plain"]] } }
           run Rack::Lobster"#,
    );
    let server = site.rackup(PROGRAM, &[]);
    assert!(get(server.address(), "/").text().ends_with("</pre>\n"));
    assert_eq!(get(server.address(), "/text").text(), "plain");
}
