//! `rackup` with an app that uses the session.

use std::process::{self, ExitCode};

use rack::Env;
use rack_contrib::session::SessionExt;
use rackup::Rackup;
use serde_json::{Map, Value, json};

/// Does what the path says, and answers with the session and the process that served it.
async fn visits(env: &mut Env) -> rack::Result<String> {
    let session = env.session().await?;
    match env.path_info() {
        "/visit" => session.insert("visits", session.get("visits").unwrap_or(0) + 1)?,
        "/set" => {
            for (key, value) in env.json::<Map<_, _>>().await? {
                session.insert(&key, value)?;
            }
        }
        "/renew" => session.renew(),
        "/destroy" => session.destroy(),
        _ => {}
    }
    let values: Map<_, Value> = session
        .keys()
        .into_iter()
        .filter_map(|key| Some((key.clone(), session.get(&key)?)))
        .collect();
    Ok(json!({"session": values, "process": process::id()}).to_string())
}

fn main() -> ExitCode {
    Rackup::new().app_with("Visits", |()| Ok(visits)).run()
}
