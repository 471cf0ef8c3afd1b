use crate::support::*;

#[tokio::test]
async fn the_lobster_flips_and_crashes() {
    let client = MockRequest::new(Lobster::new());
    let page = async |path| get(&client, path, &[]).await.text().to_owned();
    assert!(page("/").await.contains("==&gt;") && page("/?flip=left").await.contains("&lt;=="));
    assert_eq!(page("/").await, page("/?flip=right").await);
    let crashed = get(&client, "/?flip=crash", &[]).await;
    assert_eq!(crashed.status(), 500);
    assert_eq!(crashed.error().unwrap().to_string(), "Lobster crashed");
}
