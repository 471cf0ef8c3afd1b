use crate::support::*;

#[tokio::test]
async fn a_fresh_response_is_a_304() {
    let headers = [("etag", "\"a,b\""), ("last-modified", DATE), ("content-type", "text/plain")];
    let client = client(ConditionalGet::new(), fixed(200, &headers, "hello"));
    let cases: &[(&[(&str, &str)], u16)] = &[
        (&[], 200),
        (&[("if-none-match", "\"a,b\"")], 304),
        (&[("if-none-match", "\"x\" , W/\"a,b\"")], 304),
        (&[("if-none-match", "\"x\""), ("if-none-match", "\"a,b\"")], 304),
        (&[("if-none-match", "*")], 304),
        (&[("if-none-match", "\"x,*,y\"")], 200),
        (&[("if-none-match", "\"a\""), ("if-modified-since", DATE)], 200),
        (&[("if-modified-since", DATE)], 304),
        (&[("if-modified-since", "Sunday, 06-Nov-94 08:49:37 GMT")], 304),
        (&[("if-modified-since", "Sun Nov  6 08:49:38 1994")], 304),
        (&[("if-modified-since", "Sun, 06 Nov 1994 08:49:36 GMT")], 200),
        (&[("if-modified-since", "Wed, 31 Dec 1969 23:59:59 GMT")], 200),
        (&[("if-modified-since", "soon")], 200),
    ];
    for (headers, status) in cases {
        assert_eq!(get(&client, "/", headers).await.status(), *status, "{headers:?}");
    }
    assert_eq!(client.post("/").header("if-none-match", "*").send().await.status(), 200);
}

#[tokio::test]
async fn only_a_200_becomes_a_304() {
    let client = client(ConditionalGet::new(), fixed(404, &[("etag", "\"a\"")], "gone"));
    assert_eq!(get(&client, "/", &[("if-none-match", "\"a\"")]).await.status(), 404);
}
