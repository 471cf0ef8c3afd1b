//! Turning errors into responses, and reporting them.

use tracing::Span;

use crate::{Env, Error, IntoResponse, Response};

impl Env {
    /// Makes a triple of anything that a function may return.
    #[inline]
    pub fn respond(&mut self, response: impl IntoResponse) -> Response {
        response.into_response().unwrap_or_else(|error| self.fail(error))
    }

    /// Answers an error in plain text, and keeps it on the env for outer layers and the log. Only
    /// the message of a 4xx is sent.
    #[cold]
    pub fn fail(&mut self, error: Error) -> Response {
        let (response, error) = error.answer();
        self.set_error(error);
        response
    }

    /// The last error of this request.
    #[inline]
    pub fn error(&self) -> Option<&Error> {
        self.0.error.as_ref()
    }

    /// Removes the error, so that it is neither shown nor logged. For layers that recover from it.
    pub fn take_error(&mut self) -> Option<Error> {
        self.0.error.take()
    }

    pub(crate) fn set_error(&mut self, error: Error) {
        if let Some(earlier) = self.0.error.replace(error) {
            self.report(&earlier);
        }
    }

    /// The span that [`Tracing`](crate::Tracing) gave this request.
    pub(crate) fn span(&self) -> Option<&Span> {
        self.extensions().get().map(|RequestSpan(span)| span)
    }

    /// Sends a 5xx to `tracing` if a subscriber wants it, and to the error stream if not.
    #[cold]
    pub(super) fn report(&self, error: &Error) {
        // An error is reported when the request ends, which is after its span was left.
        let _inside = self.span().map(Span::enter);
        let method = self.method();
        let path = self.path();
        let status = error.status().as_u16();
        if !error.status().is_server_error() {
            tracing::debug!(%method, path, status, error = format!("{error:#}"), "request refused");
        } else if tracing::event_enabled!(tracing::Level::ERROR) {
            tracing::error!(%method, path, status, error = format!("{error:#}"), "request failed");
        } else {
            let site = error.site().map(|site| format!(" ({}:{})", site.file, site.line));
            let site = site.unwrap_or_default();
            self.errors().line(format_args!("error: {method} {path}: {error:#}{site}"));
        }
    }
}

/// Among the extensions of a request that has a span.
#[derive(Clone)]
pub(crate) struct RequestSpan(pub(crate) Span);
