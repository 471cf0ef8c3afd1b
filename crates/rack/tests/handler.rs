use crate::support::*;

fn declaring(length: &'static str, body: fn() -> Body) -> impl App {
    app_fn(async move |_| (200, [("content-length", length)], body()))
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
        assert_eq!(send(&declaring(length, || "abcd".into()), env_for("/")).await.status, 500);
    }
    let streamed = || chunks(["ab", "cd"]);
    for length in ["3", "5"] {
        let error = send(&declaring(length, streamed), env_for("/")).await.body.unwrap_err();
        assert!(error.to_string().starts_with(&format!("content-length is {length}")));
    }
    assert_eq!(send(&declaring("4", streamed), env_for("/")).await.body.unwrap(), "abcd");
}

#[tokio::test]
async fn only_options_may_ask_for_a_star() {
    assert_eq!(send(&moody, request("OPTIONS *", &[])).await.status, 200);
    assert_eq!(send(&moody, request("GET *", &[])).await.status, 400);
}
