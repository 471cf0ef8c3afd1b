//! A file or a folder for each `Rack::Name` that wraps an app.

pub(crate) mod body_limit;
pub(crate) mod cors;
pub(crate) mod csrf;
pub(crate) mod event_stream;
pub(crate) mod metrics;
pub(crate) mod request_id;
pub(crate) mod response_headers;
pub(crate) mod rewrite;
pub(crate) mod ssl;
pub(crate) mod throttle;
pub(crate) mod timeout;
