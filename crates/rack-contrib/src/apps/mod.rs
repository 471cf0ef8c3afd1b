//! A file or a folder for each `Rack::Name` that answers requests itself.

pub(crate) mod not_found;
#[cfg(feature = "proxy")]
pub(crate) mod proxy;
