use std::time::Duration;

use rack_contrib::Throttle;
use tokio::time::advance;

use crate::support::*;

const MINUTE: Duration = Duration::from_secs(60);

async fn passes(client: &MockRequest, ip: &str) -> bool {
    client.get("/").header("x-forwarded-for", ip).send().await.status() == 200
}

#[tokio::test(start_paused = true)]
async fn refuses_until_the_period_ends() {
    let client = around(Throttle::new(2, MINUTE), hello);
    for _ in 0..2 {
        assert!(passes(&client, "203.0.113.1").await && passes(&client, "203.0.113.1").await);
        advance(Duration::from_millis(20_500)).await;
        let refused = client.get("/").header("x-forwarded-for", "203.0.113.1").send().await;
        assert_eq!((refused.status().as_u16(), refused.header("retry-after")), (429, Some("40")));
        assert!(refused.text().contains("limit of 2 requests in 60s"), "{}", refused.text());
        assert!(passes(&client, "203.0.113.2").await);
        advance(Duration::from_secs(40)).await;
    }
}

#[tokio::test]
async fn a_client_is_an_address_or_an_ipv6_network() {
    let client = around(Throttle::new(1, MINUTE), hello);
    for (ip, expected) in [
        ("2001:db8:0:1::1", true),
        ("2001:db8:0:1:ffff::2", false),
        ("2001:db8:0:2::1", true),
        ("203.0.113.1", true),
        ("::ffff:203.0.113.1", false),
        ("::ffff:203.0.113.2", true),
    ] {
        assert_eq!(passes(&client, ip).await, expected, "{ip}");
    }
}

#[tokio::test]
async fn a_key_is_counted_apart_from_addresses() {
    let throttle: Throttle = configured(json!({"limit": 1, "period": 60, "header": "X-Api-Key"}));
    let client = around(throttle, hello);
    for (key, ip, status) in [
        ("203.0.113.1", "203.0.113.8", 200),
        ("203.0.113.1", "203.0.113.9", 429),
        ("other", "203.0.113.9", 200),
        ("", "203.0.113.1", 200),
        ("", "203.0.113.1", 429),
        ("", "203.0.113.2", 200),
    ] {
        let request = client.get("/").header("x-api-key", key).header("x-forwarded-for", ip);
        assert_eq!(request.send().await.status(), status, "{key} {ip}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_flood_of_addresses_clears_no_count() {
    let client = around(Throttle::new(1, MINUTE).max_keys(10), hello);
    assert!(passes(&client, "203.0.113.1").await);
    let mut passed = 0;
    for network in 0..500 {
        passed += u32::from(passes(&client, &format!("2001:db8:{network:x}::1")).await);
    }
    assert!(passed > 470, "only {passed} new clients passed");
    assert!(!passes(&client, "203.0.113.1").await);

    // One who finds the table full is limited too.
    advance(MINUTE / 2).await;
    passes(&client, "203.0.113.2").await;
    assert!(!passes(&client, "203.0.113.2").await);
}

#[tokio::test(start_paused = true)]
async fn a_count_begun_in_a_full_table_moves_in_when_there_is_room() {
    let client = around(Throttle::new(1, MINUTE).max_keys(1), hello);
    assert!(passes(&client, "203.0.113.1").await);
    advance(MINUTE / 2).await;
    assert!(passes(&client, "203.0.113.2").await);
    advance(MINUTE / 2).await;
    assert!(!passes(&client, "203.0.113.2").await);
    advance(MINUTE / 2).await;
    assert!(passes(&client, "203.0.113.2").await);
}

#[test]
fn refuses_bad_options() {
    assert_refused::<Throttle>(&[
        (json!({"limit": 5}), "period"),
        (json!({"limit": 0, "period": 1}), "at least 1"),
        (json!({"limit": 5, "period": 0}), "above 0"),
        (json!({"limit": 5, "period": 1, "header": "a b"}), "no header name"),
    ]);
}
