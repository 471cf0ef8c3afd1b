//! A user's own `rackup`, for the tests of handlers. It adds three apps and two handlers.

use std::convert::Infallible;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use rack::handler::{Connection, Launch, respond};
use rack::http::Request;
use rack::{Body, BoxApp, Env, Error, Handler};
use serde::Deserialize;
use tokio::net::TcpListener;
use tokio::task::block_in_place;

fn main() -> ExitCode {
    rackup::Rackup::new()
        .app_with("Suite(folder)", |Notes { folder }| Ok(rack_server::suite::app(folder)))
        .app_with("Vars", |()| Ok(vars))
        .app_with("Blocks", |()| Ok(blocks))
        .handler::<Tiny>("tiny")
        .handler::<Wrapper>("wrapper")
        .run()
}

#[derive(Deserialize)]
struct Notes {
    folder: PathBuf,
}

/// Lists the env and the request body, and prints as a careless app would.
async fn vars(env: &mut Env) -> Result<String, Error> {
    println!("a stray line");
    let input = env.read_input(1024).await?;
    let vars: String = env.vars().iter().map(|(name, value)| format!("{name}={value}\n")).collect();
    Ok(format!("{vars}uri={}\npeer={:?}\ninput={input:?}\n", env.uri(), env.peer()))
}

/// Blocks in place, in the request's task and in another, and prints that it did.
async fn blocks(env: &mut Env) -> Result<&'static str, Error> {
    let text = tokio::spawn(async { block_in_place(|| "blocked") }).await?;
    block_in_place(|| eprintln!("{text} at {}", env.path_info()));
    Ok(text)
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Tiny {
    title_case: bool,
}

impl Handler for Tiny {
    async fn run(self, app: BoxApp, launch: Launch) -> Result<(), Error> {
        let listener = TcpListener::bind((launch.host(), launch.port())).await?;
        launch.ready(&format!("http://{}", listener.local_addr()?));
        loop {
            let (stream, peer) = tokio::select! {
                accepted = listener.accept() => accepted?,
                () = launch.shutdown().requested() => return Ok(()),
            };
            let (app, connection) = (app.clone(), Arc::new(Connection::new().peer(peer)));
            let service = service_fn(move |request: Request<Incoming>| {
                let (app, env) =
                    (app.clone(), Env::new(request.map(Body::new), connection.clone()));
                async move { Ok::<_, Infallible>(respond(&app, env).await) }
            });
            let mut builder = http1::Builder::new();
            builder.title_case_headers(self.title_case);
            tokio::spawn(builder.serve_connection(TokioIo::new(stream), service));
        }
    }
}

/// Its options are flattened, so serde ignores those that it does not know.
#[derive(Deserialize)]
struct Wrapper {
    #[serde(flatten)]
    inner: Tiny,
}

impl Handler for Wrapper {
    async fn run(self, app: BoxApp, launch: Launch) -> Result<(), Error> {
        self.inner.run(app, launch).await
    }
}
