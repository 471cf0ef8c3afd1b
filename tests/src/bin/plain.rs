//! A program without `rackup`, which serves at the address that it is given.

#[tokio::main]
async fn main() -> rack::Result<()> {
    let address = std::env::args().nth(1).unwrap_or_default();
    rack_server::serve(&address, rack::app_fn(async |_| "hello")).await
}
