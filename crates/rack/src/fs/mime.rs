//! The media types of files.

/// The media type that the extension stands for.
pub(crate) fn media_type(name: &str) -> Option<&'static str> {
    mime_guess::from_path(name).first_raw()
}
