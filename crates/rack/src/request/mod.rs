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

pub(crate) mod address;
mod build_query;
mod charset;
mod cookies;
mod env;
pub(crate) mod form;
mod json;
pub(crate) mod limits;
pub(crate) mod multipart;
mod nest;
mod params;
mod parsed;
#[cfg(feature = "router")]
mod path_params;
mod peek;
pub(crate) mod rewind;
mod spill;
mod typed;
mod upload;
mod urlencoded;

pub use self::build_query::build_query;
pub use self::cookies::Cookies;
pub use self::multipart::{Multipart, Part};
pub use self::params::{Param, Params};
pub use self::upload::Upload;
pub use crate::headers::media_type::MediaType;
pub use crate::path::form::{escape, unescape};
pub use crate::response::cookie::{Cookie, SameSite};

/// The start of a client's text, quoted, for a message.
fn excerpt(text: &str) -> String {
    match text.char_indices().nth(64) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
