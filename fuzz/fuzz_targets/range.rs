//! Whatever a `range` header asks for, the bytes sent are those that the response claims.

#![no_main]

use std::sync::LazyLock;

use rack::{App, Files};
use tempfile::TempDir;

const CONTENT: &str = "abcdefghijklmnopqrstuvwxyz";

static ROOT: LazyLock<TempDir> = LazyLock::new(|| {
    let root = TempDir::new().unwrap();
    std::fs::write(root.path().join("file"), CONTENT).unwrap();
    root
});
static FILES: LazyLock<Files> = LazyLock::new(|| Files::new(ROOT.path()));

/// The part of the file that a `content-range` names.
fn claimed(range: &str) -> &'static str {
    let range = range.strip_prefix("bytes ").unwrap().strip_suffix("/26").unwrap();
    let (first, last) = range.split_once('-').unwrap();
    &CONTENT[first.parse::<usize>().unwrap()..=last.parse().unwrap()]
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(mut env) = rack_fuzz::get("/file", "range", data) else { return };
    let (status, headers, body) = rack_fuzz::block_on(FILES.call(&mut env));
    let body = rack_fuzz::block_on(body.read_all(1 << 20)).unwrap();
    let body = str::from_utf8(&body).unwrap();
    if let Some(length) = headers.get("content-length") {
        assert_eq!(*length, body.len().to_string());
    }
    match (status.as_u16(), headers.get("content-range")) {
        (200, None) => assert_eq!(body, CONTENT),
        (206, Some(range)) => assert_eq!(body, claimed(range.to_str().unwrap())),
        (206, None) => {
            let parts: Vec<_> = body.split("content-range: ").skip(1).collect();
            assert!(!parts.is_empty());
            for part in parts {
                let content = part.split_once("\r\n\r\n").unwrap().1;
                assert_eq!(content.lines().next(), part.lines().next().map(claimed));
            }
        }
        _ => assert!(status.is_client_error()),
    }
});
