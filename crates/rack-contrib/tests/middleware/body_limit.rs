use futures_util::stream;
use rack_contrib::BodyLimit;

use crate::support::*;

async fn length(env: &mut Env) -> rack::Result<String> {
    Ok(env.read_input(usize::MAX).await?.len().to_string())
}

#[tokio::test]
async fn body_limit_refuses_a_declared_length_unread() {
    let client = around(BodyLimit::new(4), hello);
    assert_eq!(client.post("/").body("1234").send().await.status(), 200);
    let response = client.post("/").body("12345").send().await;
    assert_eq!(response.status(), 413);
    assert!(response.text().contains("limit of 4 bytes"));
}

#[tokio::test]
async fn body_limit_stops_a_stream_at_the_limit() {
    let client = around(BodyLimit::new(4), length);
    let exact = Body::stream(stream::iter(["12", "34"].map(Ok::<_, Error>)));
    assert_eq!(client.post("/").body(exact).send().await.text(), "4");
    assert_eq!(client.get("/").send().await.text(), "0");

    let endless = Body::stream(stream::repeat(Ok::<_, Error>("12")));
    let response = client.post("/").body(endless).send().await;
    assert_eq!(response.status(), 413);
    assert!(response.text().contains("limit of 4 bytes"));

    let broken = Body::stream(stream::iter([Err::<&str, _>(Error::bad_request("cut off"))]));
    assert_eq!(client.post("/").body(broken).send().await.status(), 400);
}
