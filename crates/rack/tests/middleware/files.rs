//! Files and Directory.

use std::fs::File;
use std::time::{Duration, SystemTime};

use rack::mock::MockRequest;
use rack::*;

use crate::support::*;

fn servers(site: &Site, open: bool) -> [MockRequest; 3] {
    let assets = Static::new().dotfiles(open).follow_symlinks(open).root(site.root()).urls(["/"]);
    [
        MockRequest::new(Files::new(site.root()).dotfiles(open).follow_symlinks(open)),
        MockRequest::new(Directory::new(site.root()).dotfiles(open).follow_symlinks(open)),
        client(assets, fixed(404, &[], "")),
    ]
}

#[tokio::test]
async fn a_path_is_decoded_once() {
    let site = Site::with(&["a b", "a%20b", "a+b", "100%", "é", "d/x", "%2e%2e/secret.txt"]);
    let cases = [
        ("/a%20b", "a b"),
        ("/a%2520b", "a%20b"),
        ("/a+b", "a+b"),
        ("/100%", "100%"),
        ("/%C3%A9", "é"),
        ("//d/./../d/x", "d/x"),
        ("/%252e%252e/secret.txt", "%2e%2e/secret.txt"),
    ];
    for server in servers(&site, false) {
        for (path, file) in cases {
            assert_eq!(get(&server, path, &[]).await.text(), file);
        }
    }
}

#[tokio::test]
async fn nothing_outside_the_root_is_served() {
    let site = Site::with(&["d/x", "../public-private/x"]);
    site.link("out", "../secret.txt");
    site.link("sibling", "../public-private");
    site.link("loop", "loop");
    site.link("in", "d");
    let mode = rustix::fs::Mode::RWXU;
    rustix::fs::mkfifoat(rustix::fs::CWD, site.root().join("pipe"), mode).unwrap();
    let (long, absolute) = ("/a".repeat(4000), format!("/{}", site.write("../x", "").display()));
    let paths = [
        "/../secret.txt",
        "/%2e%2e/secret.txt",
        "/d/..%2f..%2fsecret.txt",
        "/..",
        "/../public-private/x",
        "/out",
        "/sibling/x",
        "/sibling/",
        "/loop",
        "/pipe",
        "/d/x/y",
        "/d/x%00",
        "/%ff",
        &long,
        &absolute,
    ];
    for server in servers(&site, false) {
        for path in paths {
            let status = get(&server, path, &[]).await.status();
            assert!(matches!(status.as_u16(), 400 | 403 | 404), "{path}: {status}");
        }
        assert_eq!(get(&server, "/in/x", &[]).await.text(), "d/x");
    }
    for server in servers(&site, true) {
        assert_eq!(get(&server, "/out", &[]).await.text(), "secret");
        assert!(get(&server, "/../secret.txt", &[]).await.status().is_client_error());
    }
}

#[tokio::test]
async fn dotfiles_are_hidden_unless_asked_for() {
    let site = Site::with(&[".env", ".git/config", ".well-known/a", ".well-known/.b"]);
    for (open, status) in [(false, 404), (true, 200)] {
        for server in servers(&site, open) {
            for path in ["/.env", "/%2eenv", "/.git/config", "/.well-known/.b"] {
                assert_eq!(get(&server, path, &[]).await.status(), status, "{path}");
            }
            assert_eq!(get(&server, "/.well-known/a", &[]).await.status(), 200);
        }
    }
}

#[tokio::test]
async fn only_reading_methods_are_allowed() {
    let site = Site::with(&["a"]);
    for server in servers(&site, false) {
        for (method, status) in [("OPTIONS", 200), ("POST", 405)] {
            let response = server.request(method, "/a").send().await;
            assert_eq!(response.status(), status);
            assert_eq!(response.header("allow"), Some("GET, HEAD, OPTIONS"));
        }
        assert_eq!(server.head("/a").send().await.header("content-length"), Some("1"));
    }
}

#[tokio::test]
async fn types_and_headers_follow_the_options() {
    let site = Site::with(&["a.CSS", "a.unknown"]);
    let content_type = async |files: Files, path| {
        get(&MockRequest::new(files), path, &[]).await.header("content-type").map(String::from)
    };
    let files = || Files::new(site.root());
    assert_eq!(content_type(files(), "/a.CSS").await.unwrap(), "text/css");
    assert_eq!(content_type(files(), "/a.unknown").await.unwrap(), "text/plain");
    assert_eq!(content_type(files().default_mime("a/b"), "/a.unknown").await.unwrap(), "a/b");
    assert_eq!(content_type(files().default_mime(None), "/a.unknown").await, None);
    assert_eq!(
        content_type(files().headers([("content-type", "c/d")]), "/a.CSS").await.unwrap(),
        "c/d"
    );
}

#[tokio::test]
async fn any_mtime_gives_a_valid_date() {
    let (site, year) = (Site::with(&[]), Duration::from_secs(365 * 86_400));
    for time in [SystemTime::UNIX_EPOCH - year, SystemTime::now() + 100 * year] {
        File::open(site.write("a", "a")).unwrap().set_modified(time).unwrap();
        let response = get(&site.files(), "/a", &[]).await;
        let date = httpdate::parse_http_date(response.header("last-modified").unwrap());
        assert!(date.unwrap() <= SystemTime::now());
    }
}

#[tokio::test]
async fn preconditions_are_met_in_order() {
    let site = Site::with(&["abcdef"]);
    let first = get(&site.files(), "/abcdef", &[]).await;
    let (tag, date) = (first.header("etag").unwrap(), first.header("last-modified").unwrap());
    let (weak, old) = (format!("W/{tag}"), "Sun, 06 Nov 1994 08:49:37 GMT");
    let cases = [
        ("if-none-match", &*weak, 304),
        ("if-modified-since", date, 304),
        ("if-modified-since", old, 206),
        ("if-match", tag, 206),
        ("if-match", &weak, 412),
        ("if-unmodified-since", date, 206),
        ("if-unmodified-since", old, 412),
        ("if-range", tag, 206),
        ("if-range", date, 206),
        ("if-range", &weak, 200),
        ("if-range", old, 200),
    ];
    for (name, value, status) in cases {
        let response =
            get(&site.files(), "/abcdef", &[(name, value), ("range", "bytes=1-2")]).await;
        assert_eq!(response.status(), status, "{name}: {value}");
    }
}

#[tokio::test]
async fn a_listing_escapes_names_and_shows_only_what_is_served() {
    let site = Site::with(&["<d>/a \"b\"#?.txt", "<d>/javascript:x", "<d>/sub/x", "<d>/.hidden"]);
    site.link("<d>/out", "../../secret.txt");
    site.link("<d>/broken", "nowhere");
    let client = MockRequest::new(UrlMap::new().map("/m", Directory::new(site.root())));
    let response = get(&client, "/m/%3Cd%3E", &[]).await;
    let page = response.text();
    let links = page.split(" href=\"").skip(1).map(|rest| rest.split_once('"').unwrap().0);
    let expected = [
        "/m/%3Cd%3E/",
        "/m/",
        "/m/%3Cd%3E/",
        "../",
        "sub/",
        "a%20%22b%22%23%3F.txt",
        "javascript%3Ax",
    ];
    assert_eq!(Vec::from_iter(links), expected);
    assert!(page.contains("a &quot;b&quot;#?.txt") && !page.contains("<d>"), "{page}");
    assert!(!get(&client, "/m", &[]).await.text().contains("Parent"));
}

#[tokio::test]
async fn a_directory_hands_files_to_its_app() {
    let site = Site::with(&["a"]);
    let client = MockRequest::new(Directory::new(site.root()).app(fixed(200, &[], "app")));
    assert_eq!(get(&client, "/a", &[]).await.text(), "app");
    assert_eq!(get(&client, "/b", &[]).await.status(), 404);
}
