//! `rackup` with one more app, which counts visits in the session.

use rack::Env;
use rack_contrib::session::SessionExt;

async fn visits(env: &mut Env) -> rack::Result<String> {
    let session = env.session().await?;
    let visits: u64 = session.get("visits").unwrap_or(0) + 1;
    session.insert("visits", visits)?;
    Ok(visits.to_string())
}

fn main() -> std::process::ExitCode {
    rackup::Rackup::new().app_with("Visits", |()| Ok(visits)).run()
}
