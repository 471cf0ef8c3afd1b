//! One request, from its variables to its output.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{Method, Request, StatusCode, Uri};
use rack::handler::{Connection, Peer, Shutdown, respond};
use rack::internal::log_refusal;
use rack::{Body, BoxApp, Env, Error, Log};
use tokio::sync::mpsc;

use super::output::Output;
use super::stdin::Stdin;
use super::target::Target;
use super::variables::Variables;
use crate::input::{Input, too_large_app};

const MAX_VARIABLES: usize = 1024;

/// An app behind a web server.
pub(crate) struct Gateway {
    pub(crate) app: BoxApp,
    pub(crate) errors: Log,
    pub(crate) shutdown: Shutdown,
    pub(crate) body_timeout: Duration,
    pub(crate) max_body_size: u64,
}

/// How to read a request's variables. It differs between CGI and FastCGI, and among web servers.
#[derive(Clone, Copy)]
pub(crate) struct Dialect {
    /// Whether `SCRIPT_NAME` is where the app is mounted, rather than the whole path.
    pub(crate) splits_path: bool,
    /// Whether there may be a body even though nothing announces one.
    pub(crate) unannounced_body: bool,
}

impl Gateway {
    /// Runs the request through the app. If it has a body, `stdin` is called with the declared
    /// length and returns a channel of chunks. An empty chunk marks the end.
    pub(crate) async fn answer(
        &self,
        variables: Variables,
        dialect: Dialect,
        stdin: impl FnOnce(Option<u64>) -> mpsc::Receiver<Bytes>,
    ) -> Output {
        let (env, length) = match self.build_env(&variables, dialect, stdin) {
            Ok(built) => built,
            Err(error) => return self.refuse(variables.peer(), &error),
        };
        let is_head = env.method() == Method::HEAD;
        let limit = self.max_body_size;
        let response = match length {
            Some(length) if length > limit => respond(&too_large_app(limit), env).await,
            _ => respond(&self.app, env).await,
        };
        Output::new(response, is_head)
    }

    /// Logs that a request is refused without calling the app, and gives the response.
    pub(crate) fn refuse(&self, peer: Peer, error: &Error) -> Output {
        log_refusal(&self.errors, peer, Some(error.status()), format_args!("{error:#}"));
        Output::refusal(error)
    }

    fn build_env(
        &self,
        variables: &Variables,
        dialect: Dialect,
        stdin: impl FnOnce(Option<u64>) -> mpsc::Receiver<Bytes>,
    ) -> Result<(Env, Option<u64>), Error> {
        if variables.0.len() > MAX_VARIABLES {
            let message = format!("the request has more than {MAX_VARIABLES} variables");
            return Err(Error::new(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, message));
        }
        let Target { uri, script_name, path_info, query } =
            Target::new(variables, dialect.splits_path);
        let mut request = Request::new(Body::empty());
        *request.method_mut() = variables.method()?;
        *request.version_mut() = variables.version();
        *request.headers_mut() = variables.headers()?;
        *request.uri_mut() = match uri {
            Some(uri) => uri,
            None => join(&script_name, &path_info, &query)?,
        };

        let length = variables.content_length()?;
        let has_body = match length {
            Some(length) => length > 0,
            None => {
                variables.is_chunked() || (dialect.unannounced_body && !request.method().is_safe())
            }
        };
        if has_body {
            let body = Stdin { chunks: stdin(length), left: length };
            let body = Input::new(body, self.body_timeout, self.max_body_size);
            *request.body_mut() = Body::new(body);
        }

        let mut env = Env::new(request, self.describe(variables));
        env.set_script_name(&script_name);
        env.set_path_info(&path_info);
        env.set_query_string(&query);
        variables.others().for_each(|(name, value)| env.set_var(name, value));
        Ok((env, length))
    }

    fn describe(&self, variables: &Variables) -> Arc<Connection> {
        let (name, port) = variables.server();
        let connection = Connection::new().peer(variables.peer()).scheme(variables.scheme());
        let connection = connection.server(name, port).errors(self.errors.clone());
        Arc::new(connection.shutdown(self.shutdown.clone()))
    }
}

fn join(script_name: &str, path_info: &str, query: &str) -> Result<Uri, Error> {
    let mark = if query.is_empty() { "" } else { "?" };
    Uri::try_from([script_name, path_info, mark, query].concat())
        .map_err(|error| Error::bad_request(error).context("the request target is malformed"))
}
