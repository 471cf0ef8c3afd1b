//! The app that a lambda in a config becomes: it gives the same response to every request.

use std::path::PathBuf;

use rack::{App, Body, BoxApp, Bytes, Env, Error, HeaderName, HeaderValue, Response, StatusCode};

#[derive(Clone)]
pub(crate) struct Fixed {
    pub(crate) status: StatusCode,
    pub(crate) headers: Vec<(HeaderName, HeaderValue)>,
    pub(crate) content: Content,
}

#[derive(Clone)]
pub(crate) enum Content {
    Bytes(Bytes),
    /// Opened for each request.
    File(PathBuf),
}

impl Fixed {
    pub(crate) fn app(&self) -> BoxApp {
        match &self.content {
            Content::Bytes(bytes) => InMemory(self.clone(), bytes.clone()).boxed(),
            Content::File(path) => OnDisk(self.clone(), path.clone()).boxed(),
        }
    }

    #[inline]
    fn response(&self, body: Body) -> Response {
        let mut headers = rack::new_headers();
        for (name, value) in &self.headers {
            headers.append(name.clone(), value.clone());
        }
        (self.status, headers, body)
    }
}

struct InMemory(Fixed, Bytes);

impl App for InMemory {
    async fn call(&self, _: &mut Env) -> Response {
        self.0.response(self.1.clone().into())
    }
}

struct OnDisk(Fixed, PathBuf);

impl App for OnDisk {
    async fn call(&self, env: &mut Env) -> Response {
        match Body::file(&self.1).await {
            Ok(body) => self.0.response(body),
            Err(error) => env
                .fail(Error::internal(error).context(format!("cannot open {}", self.1.display()))),
        }
    }
}
