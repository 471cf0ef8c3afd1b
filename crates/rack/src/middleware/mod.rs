//! The bundled middleware and apps.

mod cascade;
mod conditional_get;
mod config;
mod content_type;
#[cfg(feature = "deflater")]
mod deflater;
pub(crate) mod etag;
mod events;
mod head;
mod lobster;
mod lock;
mod null_logger;
pub(crate) mod option_values;
mod recursive;
mod runtime;
pub(crate) mod sendfile;
mod show_status;
pub(crate) mod validators;
pub(crate) mod vary;

pub use self::cascade::Cascade;
pub use self::conditional_get::ConditionalGet;
pub use self::config::Config;
pub use self::content_type::ContentType;
#[cfg(feature = "deflater")]
pub use self::deflater::Deflater;
pub use self::etag::ETag;
pub use self::events::{EventHandler, Events};
pub use self::head::Head;
pub use self::lobster::Lobster;
pub use self::lock::Lock;
pub use self::null_logger::NullLogger;
pub use self::recursive::{ForwardRequest, Recursive};
pub use self::runtime::Runtime;
pub use self::sendfile::Sendfile;
pub use self::show_status::ShowStatus;
pub use self::vary::add_vary;
