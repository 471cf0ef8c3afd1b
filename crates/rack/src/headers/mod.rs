//! Reading and merging header values. Nothing here knows about the env.

#[cfg_attr(not(feature = "parsers"), allow(dead_code, reason = "only the error page negotiates"))]
pub(crate) mod accept;
pub(crate) mod forwarding;
pub(crate) mod list;
pub(crate) mod media_type;
pub(crate) mod params;
#[cfg(feature = "middleware")]
pub(crate) mod validators;
pub(crate) mod vary;
