//! What the tests share: building a config, and calling what it built.

use rack::http::Request;
use rack::{App, Body, BoxApp, Env, Middleware, Response};
use rackup::{Config, ConfigError, Rackup};

/// `use Mark, "a"` shows in the body as `a(…)`.
#[derive(serde::Deserialize)]
pub struct Mark {
    pub text: String,
}

impl Middleware for Mark {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let (status, headers, body) = next.call(env).await;
        let inner = body.read_all(usize::MAX).await.unwrap();
        (status, headers, format!("{}({})", self.text, String::from_utf8_lossy(&inner)).into())
    }
}

pub fn rackup() -> Rackup {
    Rackup::new().middleware::<Mark>("Mark(text)")
}

/// Builds a config in which `ENV["WHO"]` is `"ada"`.
pub fn build(rackup: &Rackup, text: impl AsRef<[u8]>) -> Result<BoxApp, ConfigError> {
    rackup.build(&Config::parse("config.ru", text)?.env("WHO", "ada"))
}

/// The app's own triple, untouched by a handler.
pub async fn call(app: &BoxApp, path: &str) -> Response {
    app.call(&mut Env::from(Request::get(path).body(Body::empty()).unwrap())).await
}

pub async fn body_at(app: &BoxApp, path: &str) -> String {
    let body = call(app, path).await.2.read_all(usize::MAX).await.unwrap();
    String::from_utf8(body.into()).unwrap()
}
