//! ConditionalGet, ETag and `vary`.

use rack::mock::MockRequest;
use rack::*;

use crate::support::*;

const DATE: &str = "Sun, 06 Nov 1994 08:49:37 GMT";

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

#[tokio::test]
async fn tags_follow_the_body() {
    let tag = async |body: Vec<u8>| {
        let response = get(&client(ETag::new(), fixed(200, &[], body)), "/", &[]).await;
        assert_eq!(response.header("cache-control"), Some("max-age=0, private, must-revalidate"));
        response.header("etag").unwrap().to_owned()
    };
    assert_eq!(tag("abc".into()).await, "W/\"ba7816bf8f01cfea414140de5dae2223\"");
    assert_eq!(tag(noise(1, 200_000)).await, tag(noise(1, 200_000)).await);
    assert_ne!(tag(noise(1, 200_000)).await, tag(noise(2, 200_000)).await);
}

#[tokio::test]
async fn untagged_responses_get_the_other_cache_control() {
    let etag = ETag::new().no_cache_control("no-cache").cache_control(None);
    let cases = [
        (fixed(200, &[], "a"), true, None),
        (fixed(201, &[("cache-control", "public")], "a"), true, Some("public")),
        (fixed(200, &[], ""), false, Some("no-cache")),
        (fixed(401, &[], "a"), false, Some("no-cache")),
        (fixed(200, &[("last-modified", DATE)], "a"), false, Some("no-cache")),
    ];
    for (app, tagged, directives) in cases {
        let response = get(&client(etag.clone(), app), "/", &[]).await;
        assert_eq!(response.header("etag").is_some(), tagged);
        assert_eq!(response.header("cache-control"), directives);
    }
}

#[tokio::test]
async fn vary_is_merged_and_never_repeated() {
    let cases: [(&[_], &[_]); 4] = [
        (&[], &["Accept-Encoding"]),
        (&[("vary", "Cookie"), ("vary", "Origin")], &["Cookie, Origin, Accept-Encoding"]),
        (&[("vary", "Cookie,accept-encoding")], &["Cookie,accept-encoding"]),
        (&[("vary", "*")], &["*"]),
    ];
    for (headers, expected) in cases {
        let app = Deflater::new().wrap(fixed(200, headers, "a"));
        let response = get(&client(Deflater::new(), app), "/", &[]).await;
        assert_eq!(Vec::from_iter(response.headers().get_all("vary")), expected);
    }
}

#[tokio::test]
async fn a_304_has_the_vary_and_the_tag_of_its_200() {
    let site = Site::with(&["a.txt", "a.txt.gz"]);
    let app = || ETag::new().wrap(fixed(200, &[("vary", "Cookie")], "hello"));
    let assets = Static::new().root(site.root()).urls(["/"]).gzip(true);
    let assets = assets.header_rule(PathRule::all(), [("vary", "Cookie")]);
    let files = Files::new(site.root()).headers([("vary", "Cookie")]);
    let stacks = [
        Builder::new().with(Deflater::new()).with(ConditionalGet::new()).run(app()),
        Builder::new().with(ConditionalGet::new()).with(Deflater::new()).run(app()),
        Builder::new().with(Deflater::new()).run(files),
        Builder::new().with(Deflater::new()).with(assets.clone()).run(app()),
        Builder::new().with(assets).run(app()),
    ];
    for client in stacks.map(MockRequest::new) {
        for coding in ["gzip", "identity"] {
            let first = get(&client, "/a.txt", &[("accept-encoding", coding)]).await;
            let tag = first.header("etag").unwrap();
            let again = [("accept-encoding", coding), ("if-none-match", tag)];
            let again = get(&client, "/a.txt", &again).await;
            assert_eq!((again.status().as_u16(), again.header("etag")), (304, Some(tag)));
            assert_eq!(first.header("vary"), Some("Cookie, Accept-Encoding"));
            assert_eq!(again.header("vary"), first.header("vary"));
        }
    }
}
