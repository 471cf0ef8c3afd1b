use std::fs::File;
use std::time::{Duration, SystemTime};

use crate::support::*;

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
