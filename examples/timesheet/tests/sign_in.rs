//! The example's two configs, run as a user runs them.

use std::process::Command;

use end_to_end::{Browser, Reply, Server, Signal, fetch, free_address, get};

struct Demo {
    app: Server,
    tracker: Server,
    cookie: String,
}

impl Demo {
    /// Starts both. The tracker knows the app by the secret `demo`.
    fn start(secret: &str) -> Self {
        let rackup = |config: &str, port: u16| {
            let mut command = Command::new(env!("CARGO_BIN_EXE_timesheet"));
            command.args([config, "-E", "development", "-o", "127.0.0.1", "-p", &port.to_string()]);
            command
        };
        let address = free_address();
        let tracker = Server::announced(
            rackup("tracker.ru", 0)
                .env("TIMESHEET_URL", format!("http://{address}"))
                .env("CLIENT_SECRET", "demo"),
        );
        let app = Server::announced(
            rackup("config.ru", address.port())
                .env("TRACKER_URL", tracker.url(""))
                .env("CLIENT_SECRET", secret),
        );
        Self { app, tracker, cookie: String::new() }
    }

    fn get(&mut self, path: &str) -> Reply {
        let headers = [("cookie", &*self.cookie)];
        let reply = fetch(self.app.address(), &format!("GET {path}"), &headers, "");
        if let Some(cookie) = reply.header("set-cookie") {
            self.cookie = cookie.split(';').next().unwrap().into();
        }
        reply
    }

    /// Goes from `path` to the provider, and gives the path that it sends the browser back to.
    fn authorize(&mut self, path: &str) -> String {
        let below = |server: &Server, reply: Reply| {
            reply.header("location").unwrap().strip_prefix(&server.url("")).unwrap().to_owned()
        };
        let reply = self.get(path);
        below(&self.app, get(self.tracker.address(), &below(&self.tracker, reply)))
    }

    fn sign_in(&mut self, path: &str) -> Reply {
        let callback = self.authorize(path);
        self.get(&callback)
    }

    fn rows(&mut self) -> Vec<String> {
        let page = self.get("/").text();
        page.lines()
            .filter_map(|line| line.strip_prefix("<tr><th>"))
            .skip(1)
            .map(Into::into)
            .collect()
    }
}

#[test]
fn the_scope_that_the_app_picks_decides_what_the_page_shows() {
    let mut demo = Demo::start("demo");
    assert!(demo.rows().is_empty());

    assert_eq!(demo.sign_in("/auth/tracker").header("location"), Some("/"));
    assert_eq!(demo.rows()[0], "Harbour map<td>7.50<td>-");

    demo.sign_in("/auth/tracker?income=1");
    let expected = [
        "Harbour map<td>7.50<td>675.00",
        "Lobster pots<td>7.00<td>840.00",
        "R&amp;D &lt;nets&gt;<td>1.25<td>93.75",
    ];
    assert_eq!(demo.rows(), expected);
}

#[test]
fn each_project_is_looked_up_once() {
    let mut demo = Demo::start("demo");
    demo.sign_in("/auth/tracker");
    assert_eq!(demo.rows(), demo.rows());

    demo.tracker.signal(Signal::TERM);
    demo.tracker.wait();
    let calls = |path| demo.tracker.output().matches(path).count();
    assert_eq!([calls("GET /api/entries"), calls("GET /api/projects/")], [2, 3]);
    assert_eq!(demo.get("/").status, 502);
}

#[test]
fn a_callback_works_once_and_only_in_the_browser_that_began() {
    let mut demo = Demo::start("demo");
    let callback = demo.authorize("/auth/tracker");
    assert_eq!(get(demo.app.address(), &callback).status, 403);
    assert_eq!(demo.get(&format!("{callback}0")).status, 403);

    let anonymous = demo.cookie.clone();
    assert_eq!(demo.get(&callback).status, 302);
    assert_ne!(demo.cookie, anonymous);
    assert_eq!(demo.get(&callback).status, 403);
}

#[test]
fn a_wrong_secret_signs_nobody_in() {
    let mut demo = Demo::start("wrong");
    assert_eq!(demo.sign_in("/auth/tracker").status, 502);
    assert!(demo.rows().is_empty());
}

#[test]
#[ignore = "needs Chromium"]
fn a_browser_signs_in() {
    let demo = Demo::start("demo");
    let browser = Browser::start();
    browser.open(&demo.app.url("/"));
    browser.click("#income");
    assert!(browser.text("table").contains("R&D <nets>\t1.25\t93.75"));
}
