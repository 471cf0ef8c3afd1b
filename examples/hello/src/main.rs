//! An app and a server.

use rack::{Builder, CommonLogger, Env};

async fn hello(env: &mut Env) -> String {
    format!("Hello from {}\n", env.path_info())
}

#[tokio::main]
async fn main() -> rack::Result<()> {
    let address = std::env::args().nth(1).unwrap_or("localhost:9292".into());
    rack_server::serve(&address, Builder::new().with(CommonLogger::new()).run(hello)).await
}
