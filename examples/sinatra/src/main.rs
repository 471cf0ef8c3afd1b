//! A Sinatra app, with one of its paths moved to Rust. It needs Ruby and the sinatra gem.
//!
//! ```sh
//! cargo run -p sinatra-inside
//! ```

use rack::{Builder, CommonLogger, Env, Json, Router};
use rack_ruby::Ruby;

async fn factors(env: &mut Env) -> rack::Result<Json<Vec<u32>>> {
    let mut rest: u32 = env.path_params()?;
    let mut factors = Vec::new();
    while rest > 1 {
        let least = (2..=rest.isqrt()).find(|&it| rest.is_multiple_of(it)).unwrap_or(rest);
        factors.push(least);
        rest /= least;
    }
    Ok(Json(factors))
}

#[tokio::main]
async fn main() -> rack::Result<()> {
    let config = concat!(env!("CARGO_MANIFEST_DIR"), "/config.ru");
    let sinatra = Ruby::builder(config).workers(1).start().await?;
    let app = Builder::new()
        .with(CommonLogger::new())
        .map("/factors", Router::new().get("/:number", factors))
        .run(sinatra);
    let address = std::env::args().nth(1).unwrap_or("localhost:9292".into());
    let served = rack_server::serve(&address, app).await;
    Ruby::stop_all();
    served
}
