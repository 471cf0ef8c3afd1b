//! Serves the notes. It needs `NOTES_PASSWORD` and `SESSION_SECRET`, and takes an address.

use std::env;

fn secret(name: &str) -> rack::Result<String> {
    let value = env::var(name).ok().filter(|value| !value.is_empty());
    value.ok_or_else(|| rack::Error::internal(format!("{name} is not set")))
}

#[tokio::main]
async fn main() -> rack::Result<()> {
    let address = env::args().nth(1).unwrap_or("localhost:9292".into());
    let database = env::var("DATABASE_URL").unwrap_or("sqlite:notes.db?mode=rwc".into());
    let app = notes::app(&database, &secret("NOTES_PASSWORD")?, &secret("SESSION_SECRET")?).await?;
    rack_server::serve(&address, app).await
}
