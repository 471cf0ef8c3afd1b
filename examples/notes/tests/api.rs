//! The app, called in this process.

use rack::mock::MockRequest;
use serde_json::{Value, json};

async fn signed_in_with(password: &str) -> MockRequest {
    let app = notes::app("sqlite::memory:", "sesame", &"s".repeat(32)).await.unwrap();
    let client = MockRequest::new(app);
    client.post("/sign-in").form(&[("password", password)]).send().await;
    client
}

#[tokio::test]
async fn a_note_is_created_shown_and_deleted() {
    let client = signed_in_with("sesame").await;
    let created = client.post("/notes").json(&json!({"text": "1 < 2"})).send().await;
    assert_eq!((created.status().as_u16(), created.header("location")), (201, Some("/notes/1")));

    let note = json!({"id": 1, "text": "1 < 2"});
    assert_eq!(client.get("/notes/1").send().await.json::<Value>(), note);
    assert_eq!(client.get("/notes").send().await.json::<Value>(), json!([note]));
    assert!(client.get("/").send().await.text().contains("<li>1 &#60; 2</li>"));

    assert_eq!(client.delete("/notes/1").send().await.status(), 204);
    assert_eq!(client.delete("/notes/1").send().await.status(), 404);
}

#[tokio::test]
async fn failures_are_json() {
    let client = signed_in_with("sesame").await;
    for (request, status, detail) in [
        (client.get("/notes/7"), 404, "there is no note 7"),
        (client.get("/notes/seven"), 400, "parameter \"id\" is invalid"),
        (client.post("/notes").json(&json!({"text": " "})), 422, "a note needs some text"),
        (client.put("/notes"), 405, "PUT is not allowed"),
    ] {
        let problem: Value = request.send().await.json();
        assert_eq!(problem["status"], status);
        assert!(problem["detail"].as_str().unwrap().starts_with(detail), "{problem}");
    }
}

#[tokio::test]
async fn notes_need_the_password() {
    let stranger = signed_in_with("guess").await;
    assert_eq!(stranger.get("/notes").send().await.status(), 403);
    assert!(stranger.get("/").send().await.text().contains("not the password"));

    let owner = signed_in_with("sesame").await;
    owner.post("/sign-out").send().await;
    assert_eq!(owner.get("/notes").send().await.status(), 403);
}

#[tokio::test]
async fn another_site_cannot_post_a_form() {
    let client = signed_in_with("sesame").await;
    let forged = client.post("/sign-out").header("sec-fetch-site", "cross-site");
    assert_eq!(forged.send().await.status(), 403);
    assert_eq!(client.get("/notes").send().await.status(), 200);
}
