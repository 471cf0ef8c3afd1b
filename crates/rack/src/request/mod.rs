//! Queries, forms, uploads, cookies and JSON.
//!
//! These are the types behind [`Env::query`](crate::Env::query), [`Env::form`](crate::Env::form),
//! [`Env::cookies`](crate::Env::cookies), [`Env::json`](crate::Env::json) and their kin.
//!
//! ```
//! use rack::Env;
//! use rack::request::Upload;
//!
//! #[derive(serde::Deserialize)]
//! struct Profile {
//!     name: String,
//!     age: Option<u8>,
//!     newsletter: bool,
//!     avatar: Option<Upload>,
//! }
//!
//! async fn save(env: &mut Env) -> rack::Result<String> {
//!     let profile: Profile = env.form_as().await?;
//!     if let Some(avatar) = profile.avatar {
//!         avatar.persist("avatars/latest").await?;
//!     }
//!     Ok(format!("Saved {}", profile.name))
//! }
//! ```

mod accept;
mod build_query;
mod charset;
mod cookie;
mod cookies;
mod deferred;
pub(crate) mod echo;
mod form;
mod header_params;
pub(crate) mod json;
pub(crate) mod limits;
mod media_type;
pub(crate) mod method_override;
mod multipart;
mod nest;
mod params;
mod parsed;
mod peek;
pub(crate) mod rewindable_input;
mod spill;
mod typed;
mod upload;
mod urlencoded;

pub use self::build_query::build_query;
pub use self::cookie::{Cookie, SameSite};
pub use self::cookies::Cookies;
use self::limits::Limits;
pub use self::media_type::MediaType;
pub use self::multipart::{Multipart, Part};
pub use self::params::{Param, Params};
pub(crate) use self::parsed::Parsed;
pub use self::upload::Upload;
pub use self::urlencoded::{escape, unescape};

/// The start of a client's text, quoted, for a message.
fn excerpt(text: &str) -> String {
    match text.char_indices().nth(64) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
