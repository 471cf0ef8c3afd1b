//! Cors, Csrf and the session cookie, as Chromium applies them.

use end_to_end::{Browser, HELLO, Site};
use serde_json::json;

use crate::VISITS;

/// Gives the status and the text that the page may read, or `blocked`.
const FETCH: &str = "
    return fetch(arguments[0], { credentials: 'include', ...arguments[1] })
        .then(async response => response.status + ' ' + await response.text(), () => 'blocked')";

#[test]
#[ignore = "needs Chromium"]
fn only_the_named_origin_reads_and_changes_a_session() {
    let pages = Site::new(HELLO);
    let (friend, stranger) = (pages.deploy(VISITS), pages.deploy(VISITS));
    let api = Site::new(&format!(
        r#"
        use Rack::Cors, origins: "{0}", methods: :put, headers: "x-token", credentials: true
        use Rack::Csrf, trusted_origins: "{0}"
        use Rack::Session::Cookie, secret: "a secret that is long enough to pass"
        run Visits
        "#,
        friend.url("")
    ))
    .deploy(VISITS);
    let browser = Browser::start();
    let visit = |options| {
        let call = json!({"script": FETCH, "args": [api.url("/visit"), options]});
        browser.command("/execute/sync", call).as_str().unwrap().to_owned()
    };

    browser.open(&friend.url("/"));
    assert!(visit(json!({"method": "POST"})).contains(r#""visits":1"#));
    assert!(visit(json!({"method": "PUT", "headers": {"x-token": "a"}})).contains(r#""visits":2"#));
    assert_eq!(visit(json!({"method": "DELETE"})), "blocked");

    browser.open(&stranger.url("/"));
    assert_eq!(visit(json!({"method": "PUT"})), "blocked");
    // This one needs no preflight and carries the cookie, so Csrf alone keeps it from the app.
    assert_eq!(visit(json!({"method": "POST"})), "blocked");

    browser.open(&api.url("/"));
    assert!(visit(json!({"method": "POST"})).contains(r#""visits":3"#));
    let cookies = json!({"script": "return document.cookie", "args": []});
    assert_eq!(browser.command("/execute/sync", cookies), "");
}
