//! An app written with the router, served at `/` and again at `/v1`.

use framework::{Helpers, Router, pass};
use rack::{Builder, CommonLogger, Env, IntoResponse, Lint, Response};

async fn square(env: &mut Env) -> rack::Result<Response> {
    let Ok(number) = env.param("number").parse::<i32>() else { return pass() };
    format!("{}\n", i64::from(number).pow(2)).into_response()
}

fn routes() -> Router {
    Router::new()
        .get("/", async |env| env.redirect("/hello/world"))
        .get("/hello/:name", async |env| format!("Hello, {}!\n", env.param("name")))
        .get("/square/:number", square)
        .get("/square/:word", async |env| format!("{} is no number\n", env.param("word")))
        .get("/wiki/*page", async |env| format!("The page {}\n", env.param("page")))
        .post("/shout", async |env| {
            let text = env.read_input(1024).await?;
            Ok(String::from_utf8_lossy(&text).to_uppercase())
        })
}

#[tokio::main]
async fn main() -> rack::Result<()> {
    let address = std::env::args().nth(1).unwrap_or("localhost:9292".into());
    let stack = Builder::new().with(CommonLogger::new()).with(Lint::new());
    rack_server::serve(&address, stack.map("/v1", routes()).run(routes())).await
}
