use rack_contrib::Ssl;

use crate::support::*;

#[tokio::test]
async fn ssl_redirects_plain_requests() {
    let client = around(Ssl::new().except("/health"), hello);
    let elsewhere = around(configured::<Ssl>(json!({"host": "secure.example:8443"})), hello);
    for (request, status, location) in [
        (
            client.get("http://shop.example:8080/a%20b?c=d"),
            301,
            Some("https://shop.example/a%20b?c=d"),
        ),
        (client.get("http://[::1]:8080//other.example"), 301, Some("https://[::1]//other.example")),
        (client.get("http://shop.example/é?é"), 301, Some("https://shop.example/%C3%A9?%C3%A9")),
        (client.post("http://shop.example/"), 308, Some("https://shop.example/")),
        (elsewhere.get("http://shop.example/a"), 301, Some("https://secure.example:8443/a")),
        (client.get("http://shop.example/health"), 200, None),
    ] {
        let response = request.send().await;
        assert_eq!((response.status().as_u16(), response.header("location")), (status, location));
        assert_eq!(response.header("strict-transport-security"), None);
    }
}

#[tokio::test]
async fn ssl_sends_hsts_and_secures_cookies() {
    let app =
        app_fn(async |_| (200, [("set-cookie", "a=secure"), ("set-cookie", "b=2; Secure")], ""));
    for (hsts, expected) in [
        (json!(true), Some("max-age=31536000")),
        (json!(false), None),
        (json!({"expires": 0}), Some("max-age=0")),
        (
            json!({"subdomains": true, "preload": true}),
            Some("max-age=31536000; includeSubDomains; preload"),
        ),
    ] {
        let client = around(configured::<Ssl>(json!({"hsts": hsts})), app);
        let response = client.get("/").header("x-forwarded-proto", "https").send().await;
        assert_eq!(response.header("strict-transport-security"), expected);
        assert_eq!(all_values(&response, "set-cookie"), ["a=secure; secure", "b=2; Secure"]);
    }
    assert_refused::<Ssl>(&[
        (json!({"hsts": {"preload": true}}), "`preload` needs"),
        (json!({"host": "https://shop.example"}), "host[:port]"),
    ]);
}
