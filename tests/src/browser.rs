use std::process::Command;

use serde_json::{Value, json};

use crate::{Server, fetch, free_address};

/// Headless Chromium, driven through ChromeDriver.
#[derive(Debug)]
pub struct Browser {
    driver: Server,
    session: String,
    _profile: tempfile::TempDir,
}

impl Browser {
    /// Starts the browser.
    #[track_caller]
    pub fn start() -> Self {
        let (address, profile) = (free_address(), tempfile::tempdir().unwrap());
        let mut command = Command::new("chromedriver");
        command.arg(format!("--port={}", address.port())).env("TMPDIR", profile.path());
        let driver = Server::listening(&mut command, address);
        let mut flags = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
        ];
        // Chromium refuses to start its sandbox as root.
        if rustix::process::geteuid().is_root() {
            flags.push("--no-sandbox");
        }
        let wanted =
            json!({"goog:chromeOptions": {"args": flags}, "timeouts": {"implicit": 20_000}});
        let created = post(&driver, "/session", json!({"capabilities": {"alwaysMatch": wanted}}));
        let session = format!("/session/{}", created["sessionId"].as_str().unwrap());
        Self { driver, session, _profile: profile }
    }

    /// Sends a WebDriver command, such as `/window/new`, and gives its value.
    #[track_caller]
    pub fn command(&self, path: &str, arguments: Value) -> Value {
        post(&self.driver, &format!("{}{path}", self.session), arguments)
    }

    /// Loads a page.
    #[track_caller]
    pub fn open(&self, url: &str) {
        self.command("/url", json!({"url": url}));
    }

    /// Types into an element. For a file input, the text is the file's path.
    #[track_caller]
    pub fn type_into(&self, selector: &str, text: &str) {
        self.command(&format!("{}/value", self.element(selector)), json!({"text": text}));
    }

    /// Clicks an element.
    #[track_caller]
    pub fn click(&self, selector: &str) {
        self.command(&format!("{}/click", self.element(selector)), json!({}));
    }

    /// The text of an element, once it exists.
    #[track_caller]
    pub fn text(&self, selector: &str) -> String {
        self.element(selector);
        let script = "return document.querySelector(arguments[0]).innerText";
        let text = self.command("/execute/sync", json!({"script": script, "args": [selector]}));
        text.as_str().unwrap().into()
    }

    #[track_caller]
    fn element(&self, selector: &str) -> String {
        let found = self.command("/element", json!({"using": "css selector", "value": selector}));
        format!(
            "/element/{}",
            found.as_object().unwrap().values().next().unwrap().as_str().unwrap()
        )
    }
}

#[track_caller]
fn post(driver: &Server, path: &str, body: Value) -> Value {
    let reply = fetch(driver.address(), &format!("POST {path}"), &[], body.to_string());
    assert_eq!(reply.status, 200, "{path}: {}", reply.text());
    serde_json::from_slice::<Value>(&reply.body).unwrap()["value"].take()
}
