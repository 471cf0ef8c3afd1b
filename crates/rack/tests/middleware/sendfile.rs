use crate::support::*;

#[tokio::test]
async fn sendfile_hands_over_whole_files_cached_or_not() {
    let site = Site::with(&["a b", "50%"]);
    let client = client(Sendfile::new().variation("X-Sendfile"), Files::new(site.root()));
    settle();
    for _ in 0..2 {
        let response = get(&client, "/a%20b", &[]).await;
        assert_eq!(response.header("x-sendfile"), site.root().join("a b").to_str());
        assert_eq!(response.text(), "");
    }
    assert_eq!(get(&client, "/a%20b", &[("range", "bytes=0-0")]).await.text(), "a");
    assert_eq!(get(&client, "/50%25", &[]).await.text(), "50%");
}

#[tokio::test]
async fn accel_mappings_match_whole_segments_and_come_only_from_proxies() {
    let site = Site::with(&["d/a ?%", "d2/a"]);
    let accel = || Sendfile::new().variation("x-accel-redirect");
    let over_files = |sendfile| client(sendfile, Files::new(site.root()));
    let sent = format!("/none/=/x/, {}/=/sent/", site.root().display());
    let headers = [("x-accel-mapping", &*sent), ("x-sendfile-type", "x-sendfile")];

    let mapped = over_files(accel().mapping(site.root().join("d"), "/in/"));
    let response = get(&mapped, "/d/a%20%3F%25", &headers).await;
    assert_eq!(response.header("x-accel-redirect"), Some("/in/a%20%3F%25"));
    let response = get(&mapped, "/d2/a", &headers).await;
    assert!(response.text() == "d2/a" && response.errors().contains("no x-accel-mapping"));

    let response = get(&over_files(accel()), "/d2/a", &headers).await;
    assert_eq!(response.header("x-accel-redirect"), Some("/sent/d2/a"));
    let stranger = over_files(accel()).get("/d2/a").ip([203, 0, 113, 9]);
    assert_eq!(stranger.header("x-accel-mapping", &sent).send().await.text(), "d2/a");
    assert_eq!(get(&over_files(Sendfile::new()), "/d2/a", &headers).await.text(), "d2/a");
}
