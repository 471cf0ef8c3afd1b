//! An upstream that prints each request as it arrives, so that a kill loses no record.

use std::time::Duration;

use futures_util::stream;
use rack::{Body, Env, Error, IntoResponse};
use tokio::time::sleep;

/// Answers with the request's line. The pauses give a kill time to hit each phase.
async fn record(env: &mut Env) -> impl IntoResponse + use<> {
    let line = format!("{} {}", env.method(), env.path());
    println!("{line}");
    sleep(Duration::from_millis(2)).await;
    let headers = [("content-length", line.len())];
    let body = stream::once(async {
        sleep(Duration::from_millis(2)).await;
        Ok::<_, Error>(line)
    });
    (200, headers, Body::stream(body))
}

#[tokio::main]
async fn main() -> rack::Result<()> {
    rack_server::serve(&std::env::args().nth(1).expect("an address"), record).await
}
