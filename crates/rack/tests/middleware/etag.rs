use crate::support::*;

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
