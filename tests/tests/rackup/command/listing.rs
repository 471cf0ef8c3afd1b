//! `--list`.

use end_to_end::Site;

use crate::STOCK;

#[test]
fn list_shows_every_name_with_its_options() {
    let (code, list) = Site::new("").run(STOCK, &["--list"]);
    let line = |name: &str| {
        let line = list.lines().find(|line| line.split_whitespace().next() == Some(name));
        line.unwrap_or_else(|| panic!("{name} is not in:\n{list}"))
    };
    assert_eq!(code, 0);
    assert!(line("Rack::CommonLogger").ends_with(" log, format:"), "{list}");
    assert!(line("Rack::Ruby").contains(" config, workers:, threads:"), "{list}");
    assert!(line("hyper").contains("workers"), "{list}");
    let names = "Auth::Basic BodyLimit Cascade ConditionalGet Config ContentLength ContentType \
        Cors Csrf Deflater Directory ETag Echo Files Head Lint Lobster Lock MethodOverride \
        Metrics NullLogger Proxy Recursive RequestId ResponseHeaders Runtime SSL Sendfile \
        Session::Cookie Session::Pool Session::Redis ShowExceptions ShowStatus Static \
        TempfileReaper Throttle Timeout TrustedProxies URLMap";
    names.split(' ').for_each(|name| _ = line(&format!("Rack::{name}")));
}
