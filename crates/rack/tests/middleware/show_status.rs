use crate::support::*;

#[tokio::test]
async fn show_status_fills_only_empty_errors() {
    let shown = async |app| get(&client(ShowStatus::new(), app), "/it's", &[]).await;
    let page =
        shown(fixed(401, &[("www-authenticate", "Basic"), ("content-length", "0")], "")).await;
    assert!(page.text().contains("Unauthorized") && page.text().contains("/it&#39;s"));
    assert_eq!((page.status().as_u16(), page.header("www-authenticate")), (401, Some("Basic")));
    assert_eq!(shown(fixed(404, &[], "mine")).await.text(), "mine");
    assert_eq!(shown(fixed(200, &[], "")).await.text(), "");
    let detail = Config::new(|env| env.set_var("rack.showstatus.detail", "<script>"));
    assert!(
        shown(detail.wrap(fixed(200, &[], "a")).boxed()).await.text().contains("&lt;script&gt;")
    );
}
