use std::path::PathBuf;

use crate::macros::setters;
use crate::{App, Env, Middleware, Response};

/// Removes a request's temporary files when its response has finished, failed or been abandoned.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::TempfileReaper::new().dir("/var/tmp"));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `dir` | the system's | where [`Env::tempfile`] creates files |
///
/// Without this layer a file goes when the env and the last [`Tempfile`](crate::Tempfile)
/// handle are dropped. With it, a handle that outlives the request does not keep the file.
/// Place it outside every layer that reads uploads.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(default, deny_unknown_fields))]
pub struct TempfileReaper {
    dir: Option<PathBuf>,
}

impl TempfileReaper {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// Sets the directory for temporary files.
        fn dir(dir: impl Into<PathBuf>) => Some(dir.into());
    }
}

impl Middleware for TempfileReaper {
    fn call(&self, env: &mut Env, next: &impl App) -> impl Future<Output = Response> + Send {
        env.reap_tempfiles(self.dir.as_deref());
        next.call(env)
    }
}
