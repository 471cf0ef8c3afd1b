//! The whole site with which the deployment page opens.

use std::collections::BTreeSet;

use end_to_end::{Pebble, Process, Signal, Site, connect_over_tls, fetch, saying};

use crate::pages::snippets;

const STOCK: &str = env!("CARGO_BIN_EXE_stock");

#[test]
#[ignore = "needs pebble"]
fn one_config_redirects_gets_its_certificates_serves_files_and_balances() {
    let pebble = Pebble::start();
    let upstreams = ["one", "two"].map(|name| Site::new(&saying(name)));
    let [one, two] = upstreams.each_ref().map(|site| site.deploy(STOCK));
    // Only the names and the addresses differ from the page's.
    let first = |language| {
        snippets("docs/deployment.md", language)[0]
            .replace("example.com", "shop.test")
            .replace("127.0.0.1:3001", &one.address().to_string())
            .replace("127.0.0.1:3002", &two.address().to_string())
            .replace("0.0.0.0:80", &pebble.http().to_string())
            .replace("0.0.0.0:443", &pebble.https().to_string())
    };
    let site = Site::new(&first("ruby"));
    for page in ["index", "about", "docs/index"] {
        site.write(&format!("public/{page}.html"), page);
    }
    let mut command = site.command(STOCK);
    command.args(first("sh").split_whitespace().skip(1)).args(pebble.authority());
    let mut server = Process::start(command.env("STATE_DIRECTORY", site.path().join("state")));
    for name in ["shop.test", "www.shop.test"] {
        pebble.wait_for_certificate(name);
    }

    let host = format!("shop.test:{}", pebble.http().port());
    let plain = fetch(pebble.http(), "GET /about?a=1", &[("host", &host)], "");
    let secure = format!("https://shop.test:{}/about?a=1", pebble.https().port());
    assert_eq!((plain.status, plain.header("location")), (301, Some(&*secure)));

    let visit = |name: &str, path: &str| {
        let mut client = connect_over_tls(pebble.https(), &pebble.client(), name).unwrap();
        client.request(&format!("GET {path}"), &[("host", name)], "").unwrap()
    };
    assert_eq!(visit("www.shop.test", "/a?b").header("location"), Some("https://shop.test/a?b"));
    for (path, page) in [("/", "index"), ("/about", "about"), ("/docs/", "docs/index")] {
        let reply = visit("shop.test", path);
        assert_eq!(reply.text(), page);
        assert!(reply.header("strict-transport-security").is_some());
    }
    assert_eq!(visit("shop.test", "/nothing").status, 404);

    let answers = || (0..20).map(|_| visit("shop.test", "/api/x").text()).collect::<BTreeSet<_>>();
    assert_eq!(answers(), ["one".into(), "two".into()].into());
    drop(one);
    assert_eq!(answers(), ["two".into()].into());

    server.signal(Signal::TERM);
    assert!(server.wait().success());
}
