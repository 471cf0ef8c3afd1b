//! What Files, Directory and Static serve from their root, and what they hide.
#![cfg(unix)]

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
