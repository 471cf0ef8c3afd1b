//! A `rackup` with an app that stores an upload and, unlike Echo, does not read it again.

use rack::{Env, Error};

async fn measure(env: &mut Env) -> rack::Result<String> {
    let upload = env.form().await?.upload("file").ok_or(Error::bad_request("no file"))?;
    Ok(upload.path().metadata()?.len().to_string())
}

fn main() -> std::process::ExitCode {
    rackup::Rackup::new().app_with("Measure", |()| Ok(measure)).run()
}
