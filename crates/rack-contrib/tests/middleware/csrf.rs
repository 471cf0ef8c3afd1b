use rack_contrib::Csrf;

use crate::support::*;

#[tokio::test]
async fn judges_by_fetch_site_and_then_by_origin() {
    let client = around(Csrf::new().trusted_origin("https://Admin.example/"), hello);
    for (url, site, origin, status) in [
        ("https://shop.example/", None, None, 200),
        ("https://shop.example/", Some("same-origin"), Some("null"), 200),
        ("https://shop.example/", Some("none"), None, 200),
        ("https://shop.example/", Some("same-site"), Some("https://a.shop.example"), 403),
        ("https://shop.example/", Some("cross-site"), None, 403),
        ("https://shop.example/", Some("cross-site"), Some("https://admin.example"), 200),
        ("https://shop.example/", None, Some("https://admin.example"), 200),
        ("https://shop.example/", None, Some("https://shop.example"), 200),
        ("https://shop.example/", None, Some("http://shop.example"), 403),
        ("https://shop.example/", None, Some("https://shop.example:8443"), 403),
        ("https://shop.example/", None, Some("https://shop.example.other.example"), 403),
        ("https://shop.example/", None, Some("null"), 403),
        ("http://shop.example/", None, Some("https://shop.example"), 200),
        ("http://shop.example:81/", None, Some("http://shop.example:81"), 200),
    ] {
        let mut request = client.post(url);
        for (name, value) in [("sec-fetch-site", site), ("origin", origin)] {
            if let Some(value) = value {
                request = request.header(name, value);
            }
        }
        assert_eq!(request.send().await.status(), status, "{url} {site:?} {origin:?}");
    }
}

#[tokio::test]
async fn checks_all_but_reads_and_excepted_paths() {
    let client = around(Csrf::new().except("/callbacks/*"), hello);
    for (request, status) in [
        (client.get("/"), 200),
        (client.head("/"), 200),
        (client.options("/"), 200),
        (client.delete("/"), 403),
        (client.get("/").header("upgrade", "websocket"), 403),
        (client.post("/callbacks/pay"), 200),
        (client.post("/callbacks/%2e%2e/account"), 403),
    ] {
        assert_eq!(request.header("origin", "https://other.example").send().await.status(), status);
    }
}

#[test]
fn refuses_to_trust_everyone() {
    assert_refused::<Csrf>(&[
        (json!({"trusted_origins": "*"}), "every site"),
        (json!({"trusted_origins": ["null"]}), "every site"),
        (json!({"trusted_origins": {"regexp": "http://.*"}}), "every site"),
        (json!({"trusted_origins": {"regexp": r"https://.*shop\.com"}}), "\"https://qzxshop.com\""),
    ]);
}
