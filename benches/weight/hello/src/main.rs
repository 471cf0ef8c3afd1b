#[tokio::main]
async fn main() -> rack::Result<()> {
    let address = std::env::args().nth(1).expect("an address");
    rack_server::serve(&address, rack::app_fn(async |_| "Hello, World!")).await
}
