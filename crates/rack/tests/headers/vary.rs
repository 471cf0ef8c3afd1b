use crate::support::*;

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
