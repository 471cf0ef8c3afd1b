//! A user's `rackup`, with apps and a handler of its own.

use std::process::ExitCode;
use std::sync::OnceLock;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use rack::handler::{Launch, respond};
use rack::{App, Body, BoxApp, Env, Error, Handler, HeaderMap, Response, StatusCode};
use tokio::sync::{mpsc, oneshot};

/// Ten digits, a few milliseconds apart.
async fn drip(_: &mut Env) -> Response {
    let body = Body::stream(stream::iter(0..10).then(async |digit| {
        tokio::time::sleep(Duration::from_millis(5)).await;
        Ok::<_, Error>(digit.to_string())
    }));
    (StatusCode::OK, HeaderMap::new(), body)
}

/// Answers only while two tasks live, as a client of a database does: one from its constructor, and
/// one from its first request.
struct Pooled {
    eager: Task,
    lazy: OnceLock<Task>,
}

type Task = mpsc::UnboundedSender<oneshot::Sender<()>>;

fn spawn_task() -> Task {
    let (task, mut questions): (Task, _) = mpsc::unbounded_channel();
    tokio::spawn(async move {
        while let Some(answer) = questions.recv().await {
            let _ = answer.send(());
        }
    });
    task
}

impl Pooled {
    fn new() -> Self {
        Self { eager: spawn_task(), lazy: OnceLock::new() }
    }
}

impl App for Pooled {
    async fn call(&self, env: &mut Env) -> Response {
        for task in [&self.eager, self.lazy.get_or_init(spawn_task)] {
            let (answer, answered) = oneshot::channel();
            if task.send(answer).is_err() || answered.await.is_err() {
                return env.respond("dead");
            }
        }
        env.respond("alive")
    }
}

/// Makes requests of its own, and prints the answers.
#[derive(serde::Deserialize)]
struct Print {
    paths: Vec<String>,
    #[serde(default)]
    with_status: bool,
}

impl Handler for Print {
    async fn run(self, app: BoxApp, _: Launch) -> Result<(), Error> {
        for path in self.paths {
            let request = rack::http::Request::get(path).header("host", "localhost");
            let response = respond(&app, Env::from(request.body(Body::empty())?)).await;
            if self.with_status {
                print!("{} ", response.status().as_u16());
            }
            let body = Body::new(response.into_body()).read_all(1024).await?;
            println!("{}", String::from_utf8_lossy(&body));
        }
        Ok(())
    }
}

fn main() -> ExitCode {
    let rackup = rackup::Rackup::new().handler::<Print>("print").app_with("Drip", |()| {
        // Constructors are promised a runtime.
        drop(tokio::spawn(async {}));
        Ok(drip)
    });
    rackup.app_with("Pooled", |()| Ok(Pooled::new())).run()
}
