use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn each_limit_can_be_set() {
    let files = || parts([("name=a[b]; filename=a", "1"), ("name=c; filename=c", "2")]);
    let (limits, form) = (Limits::new(), || b"a[b]=1&c=2".to_vec());
    for (limits, kind, body, message) in [
        (limits.max_depth(1), URLENCODED, form(), "1 levels (max_depth)"),
        (limits.max_size(9), URLENCODED, form(), "9 bytes (max_size)"),
        (limits.max_pairs(1), URLENCODED, form(), "1 parameters (max_pairs)"),
        (limits.max_depth(1), MULTIPART, files(), "1 levels (max_depth)"),
        (limits.max_files(1), MULTIPART, files(), "1 files (max_files)"),
        (limits.max_parts(1), MULTIPART, files(), "1 parts (max_parts)"),
        (limits.max_part_head(9), MULTIPART, files(), "9 bytes (max_part_head)"),
        (limits.max_memory(9), MULTIPART, files(), "9 bytes in memory (max_memory)"),
        (limits.max_preamble(2), MULTIPART, [b"abc\r\n".into(), files()].concat(), "2 bytes"),
    ] {
        echoed(&submit(Echo::new(), "/", kind, body.clone()).await);
        let response = submit(limits.wrap(Echo::new()), "/", kind, body).await;
        assert!(response.text().contains(&format!("limit of {message}")), "{}", response.text());
    }
}

#[tokio::test]
async fn limits_in_a_mount_hold_there_even_if_an_outer_layer_parsed_first() {
    for (target, status) in [("/", 413), ("/roomy", 200)] {
        let stack = Builder::new().with(Limits::new().max_size(4)).with(MethodOverride::new());
        let app = stack.map("/roomy", Limits::new().wrap(Echo::new())).run(Echo::new());
        let response = submit(app, target, URLENCODED, in_reads("a=1&b=2&c=3", || 3)).await;
        assert_eq!(response.status(), status);
    }
}

#[tokio::test]
async fn the_greatest_depth_fits_on_the_stack() {
    let body = format!("a{}=1", "[][a]".repeat(127));
    let app = Limits::new().max_depth(128).wrap(Echo::new());
    assert_eq!(submit(app, "/", URLENCODED, body).await.status(), 200);
    let error = serde_json::from_value::<Limits>(json!({"max_depth": 129})).unwrap_err();
    assert_eq!(error.to_string(), "expected at most 128, got 129");
}
