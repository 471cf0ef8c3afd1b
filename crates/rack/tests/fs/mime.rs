use crate::support::*;

#[tokio::test]
async fn extensions_have_their_current_types() {
    let site = Site::with(&[]);
    for (name, expected) in [
        ("a.html", "text/html"),
        ("a.min.MJS", "text/javascript"),
        ("a.cjs", "text/javascript"),
        ("a.js.map", "application/json"),
        ("a.wasm", "application/wasm"),
        ("a.xml", "application/xml"),
        ("a.yml", "application/yaml"),
        ("a.m3u8", "application/vnd.apple.mpegurl"),
        ("a.ts", "video/mp2t"),
        ("a.m4s", "video/iso.segment"),
        ("a.m4a", "audio/mp4"),
        ("a.woff", "font/woff"),
        ("a.otf", "font/otf"),
        ("a.rpm", "application/x-rpm"),
        ("a.tar.zst", "application/zstd"),
        ("a.c", "text/plain"),
        ("css", "text/plain"),
        ("a.css/b", "text/plain"),
    ] {
        site.write(name, "a");
        let response = get(&site.files(), &format!("/{name}"), &[]).await;
        assert_eq!(response.header("content-type"), Some(expected), "{name}");
    }
}

#[test]
fn the_table_names_each_extension_once_and_in_lower_case() {
    let mut seen = std::collections::HashSet::new();
    for line in include_str!("../../src/fs/media_types.txt").lines() {
        let (media_type, extensions) = line.split_once(' ').unwrap();
        assert!(
            media_type.contains('/') && line.is_ascii() && line == line.to_lowercase(),
            "{line}"
        );
        assert!(extensions.split(' ').all(|one| !one.is_empty() && seen.insert(one)), "{line}");
    }
}
