//! A file or a folder for each `Rack::Name` that answers requests itself.

#[cfg(feature = "proxy")]
pub(crate) mod proxy;
