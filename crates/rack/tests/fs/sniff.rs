//! Which files say that they are UTF-8.

use crate::support::*;

const UTF_8: &str = "text/plain; charset=utf-8";

async fn content_type(app: impl App, path: &str) -> String {
    let request = MockRequest::new(app).head(path).header("accept-encoding", "gzip");
    soon(request.send()).await.header("content-type").unwrap().into()
}

#[tokio::test]
async fn only_text_that_is_utf8_beyond_ascii_says_so() {
    let site = Site::with(&[]);
    let cases: [(_, &[u8], _); 9] = [
        ("a.txt", "été".as_bytes(), UTF_8),
        ("README", "été".as_bytes(), UTF_8),
        ("a.css", "/* → */".as_bytes(), "text/css; charset=utf-8"),
        ("a.json", "\"été\"".as_bytes(), "application/json"),
        ("ascii.txt", b"plain", "text/plain"),
        ("empty.txt", b"", "text/plain"),
        ("latin.txt", b"\xE9t\xE9", "text/plain"),
        ("cut.txt", b"\xC3\xA9t\xC3", "text/plain"),
        ("binary", b"\xC3\xA9\0", "text/plain"),
    ];
    for (name, bytes, expected) in cases {
        site.write(name, bytes);
        site.write(&format!("{name}.gz"), b"\x1F\x8B\0");
        let assets = Static::new().root(site.root()).urls(["/"]).gzip(true);
        let apps = [
            Files::new(site.root()).boxed(),
            Directory::new(site.root()).boxed(),
            assets.wrap(hello).boxed(),
        ];
        for app in apps {
            assert_eq!(content_type(app, &format!("/{name}")).await, expected, "{name}");
        }
    }
}

#[tokio::test]
async fn a_large_file_is_judged_by_its_ends() {
    let site = Site::with(&[]);
    let filler = vec![b'a'; 3 << 20];
    let euros = "€".repeat(1 << 20).into_bytes();
    let cases: [(&[&[u8]], _); 7] = [
        (&[&filler], "text/plain"),
        (&["é".as_bytes(), &filler], UTF_8),
        (&[&filler, "é".as_bytes()], UTF_8),
        (&["é".as_bytes(), &filler, b"\xE9"], "text/plain"),
        // Wherever the look is cut, it splits a character in some of these.
        (&[&euros], UTF_8),
        (&[b"a", &euros, b"a"], UTF_8),
        (&[b"aa", &euros, b"aa"], UTF_8),
    ];
    for (case, (pieces, expected)) in cases.into_iter().enumerate() {
        site.write("a.txt", pieces.concat());
        assert_eq!(content_type(Files::new(site.root()), "/a.txt").await, expected, "{case}");
    }
}

#[tokio::test]
async fn a_type_from_an_option_is_sent_as_it_is() {
    let site = Site::with(&["é", "é.txt"]);
    let files = || Files::new(site.root());
    let typed = [("content-type", "text/plain")];
    let assets = Static::new().root(site.root()).urls(["/"]).header_rule(PathRule::all(), typed);
    assert_eq!(content_type(files().default_mime("text/plain"), "/%C3%A9").await, "text/plain");
    assert_eq!(content_type(files().default_mime("a/b"), "/%C3%A9.txt").await, UTF_8);
    assert_eq!(content_type(files().headers(typed), "/%C3%A9.txt").await, "text/plain");
    assert_eq!(content_type(assets.wrap(hello), "/%C3%A9.txt").await, "text/plain");
}
