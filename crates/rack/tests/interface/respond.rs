use futures_util::stream;
use rack::{App, Body, Builder, ContentLength, Error, app_fn};

use crate::{get, moody, request, send};

fn declaring(length: &'static str, body: fn() -> Body) -> impl App {
    app_fn(async move |_| (200, [("content-length", length)], body()))
}

fn streamed() -> Body {
    Body::stream(stream::iter(["ab", "cd"].map(Ok::<_, Error>)))
}

#[tokio::test]
async fn content_length_is_set_only_where_it_is_known_and_allowed() {
    let app = Builder::new().with(ContentLength::new());
    let app = app.map("/empty", app_fn(async |_| (204, ""))).run(moody);
    let length = async |path| app.call(&mut get(path)).await.1.remove("content-length");
    assert_eq!(length("/").await.unwrap(), "4");
    assert_eq!(length("/endless").await, None);
    assert_eq!(length("/empty").await, None);
}

#[tokio::test]
async fn head_has_the_length_of_get_and_no_body() {
    let reply = send(&moody, request("HEAD /", &[])).await;
    assert_eq!(reply.headers["content-length"], "4");
    assert_eq!(reply.body.unwrap(), "");
    let endless = send(&moody, request("HEAD /endless", &[])).await;
    assert!(!endless.headers.contains_key("content-length"));
}

#[tokio::test]
async fn a_wrong_length_never_passes_for_a_success() {
    for length in ["3", "5", "+4", "four"] {
        assert_eq!(send(&declaring(length, || "abcd".into()), get("/")).await.status, 500);
    }
    for length in ["3", "5"] {
        let error = send(&declaring(length, streamed), get("/")).await.body.unwrap_err();
        assert!(error.to_string().starts_with(&format!("content-length is {length}")));
    }
    assert_eq!(send(&declaring("4", streamed), get("/")).await.body.unwrap(), "abcd");
}

#[tokio::test]
async fn only_options_may_ask_for_a_star() {
    assert_eq!(send(&moody, request("OPTIONS *", &[])).await.status, 200);
    assert_eq!(send(&moody, request("GET *", &[])).await.status, 400);
}
