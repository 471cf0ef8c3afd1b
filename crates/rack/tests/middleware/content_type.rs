use crate::support::*;

#[tokio::test]
async fn content_type_fills_in_only_where_there_can_be_a_body() {
    let cases = [
        (fixed(200, &[], "a"), Some("text/html")),
        (fixed(200, &[("content-type", "a/b")], "a"), Some("a/b")),
        (fixed(204, &[], ""), None),
        (fixed(304, &[], ""), None),
    ];
    for (app, expected) in cases {
        let response = get(&client(ContentType::default(), app), "/", &[]).await;
        assert_eq!(response.header("content-type"), expected);
    }
}
