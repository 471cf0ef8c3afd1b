//! The example, run as a user runs it.

use std::process::Command;

use end_to_end::{Browser, Reply, Server, Signal, fetch, outcome};
use sqlx::SqlitePool;
use tempfile::TempDir;

fn notes(folder: &TempDir) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_notes"));
    command.arg("127.0.0.1:0").current_dir(folder).env_remove("DATABASE_URL");
    command.env("NOTES_PASSWORD", "sesame").env("SESSION_SECRET", "s".repeat(32));
    command
}

fn sign_in(server: &Server) -> Reply {
    let form = [("content-type", "application/x-www-form-urlencoded")];
    fetch(server.address(), "POST /sign-in", &form, "password=sesame")
}

/// Signs in, and then sends a request such as `GET /notes`.
fn ask(server: &Server, line: &str, json: &str) -> Reply {
    let signed_in = sign_in(server);
    let cookie = signed_in.header("set-cookie").unwrap().split(';').next().unwrap();
    fetch(server.address(), line, &[("cookie", cookie), ("content-type", "application/json")], json)
}

#[test]
fn notes_outlast_a_restart() {
    let folder = TempDir::new().unwrap();
    let mut server = Server::announced(&mut notes(&folder));
    assert_eq!(ask(&server, "POST /notes", r#"{"text":"Buy milk"}"#).status, 201);
    server.signal(Signal::INT);
    assert!(server.wait().success());

    let server = Server::announced(&mut notes(&folder));
    assert_eq!(ask(&server, "GET /notes", "").text(), r#"[{"id":1,"text":"Buy milk"}]"#);
}

#[tokio::test]
async fn a_database_error_goes_to_the_log_and_not_to_the_client() {
    let folder = TempDir::new().unwrap();
    let server = Server::announced(&mut notes(&folder));
    let db = SqlitePool::connect(folder.path().join("notes.db").to_str().unwrap()).await.unwrap();
    sqlx::query("DROP TABLE notes").execute(&db).await.unwrap();

    let failed = ask(&server, "GET /notes", "");
    assert_eq!(failed.text(), r#"{"title":"Internal Server Error","status":500}"#);
    server.wait_for("no such table: notes");
}

#[test]
fn a_sign_in_lasts_a_day_and_the_page_is_not_stored() {
    let folder = TempDir::new().unwrap();
    let server = Server::announced(&mut notes(&folder));
    let signed_in = sign_in(&server);
    assert!(signed_in.header("set-cookie").unwrap().contains("max-age=86400"));
    assert_eq!(ask(&server, "GET /", "").header("cache-control"), Some("no-store"));
}

#[test]
fn an_empty_secret_stops_the_start() {
    let folder = TempDir::new().unwrap();
    for name in ["NOTES_PASSWORD", "SESSION_SECRET"] {
        let (code, output) = outcome(notes(&folder).env(name, ""));
        assert!(code == 1 && output.contains(&format!("{name} is not set")), "{output}");
    }
}

#[test]
#[ignore = "needs Chromium"]
fn a_browser_signs_in() {
    let folder = TempDir::new().unwrap();
    let server = Server::announced(&mut notes(&folder));
    ask(&server, "POST /notes", r#"{"text":"<b>Buy milk</b>"}"#);

    let browser = Browser::start();
    browser.open(&server.url("/"));
    browser.type_into("input", "guess\n");
    assert_eq!(browser.text("[role=alert]"), "That is not the password.");
    browser.type_into("input", "sesame\n");
    assert_eq!(browser.text("li"), "<b>Buy milk</b>");
}
