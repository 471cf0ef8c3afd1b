//! The bundled apps: a file or a folder for each `Rack::Name` that answers requests itself.

#[cfg(feature = "middleware")]
pub(crate) mod cascade;
#[cfg(feature = "files")]
pub(crate) mod directory;
#[cfg(feature = "request")]
pub(crate) mod echo;
#[cfg(feature = "files")]
pub(crate) mod files;
#[cfg(feature = "middleware")]
pub(crate) mod lobster;
#[cfg(feature = "router")]
pub(crate) mod router;
pub(crate) mod url_map;
