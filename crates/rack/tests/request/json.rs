use serde::{Deserialize, Serialize};

use crate::support::*;

#[derive(Debug, Deserialize, PartialEq, Serialize)]
struct Order {
    sizes: Vec<u8>,
}

#[tokio::test]
async fn json_goes_both_ways() {
    let text = r#"{"sizes":[1,2]}"#;
    for kind in [JSON, "application/ld+JSON; charset=utf-8"] {
        let mut env = post(kind, in_reads(format!("\u{feff}{text}"), || 3));
        let order: Order = env.json().await.unwrap();
        assert_eq!(env.json::<Order>().await.unwrap(), order);
        let (status, headers, body) = (StatusCode::CREATED, Json(order)).into_response().unwrap();
        assert_eq!((status.as_u16(), headers["content-type"].to_str().unwrap()), (201, JSON));
        assert_eq!(body.as_bytes().unwrap(), text);
    }
}

#[tokio::test]
async fn bad_json_is_refused_with_its_place() {
    let order = async |kind, body: &str| post(kind, body.to_owned()).json::<Order>().await;
    assert_refused(order("text/plain", "{}").await, 415, r#"application/json, got "text/plain""#);
    assert_refused(order(JSON, r#"{"sizes":[1,"x"]}"#).await, 400, r#"JSON at "sizes[1]""#);
    assert_refused(order(JSON, r#"{"sizes":[]} x"#).await, 400, "line 1 column 14");
    assert_refused(order(JSON, &" ".repeat(5 << 20)).await, 413, "the JSON body is over the limit");
    let deep = post(JSON, "[".repeat(100_000)).json::<serde_json::Value>().await;
    assert_refused(deep, 400, "recursion limit");
}
