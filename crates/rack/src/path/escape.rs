//! Which characters must be percent-encoded where.

use percent_encoding::{AsciiSet, CONTROLS};

/// What no URL holds as it is.
const NOT_IN_URL: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>');
/// For a redirect. Browsers read `\` as `/`, which would make `/\host` another site.
pub(crate) const NOT_IN_LOCATION: &AsciiSet = &NOT_IN_URL.add(b'\\');
/// What a query cannot hold as it is.
pub const NOT_IN_QUERY: &AsciiSet = &NOT_IN_URL.add(b'#');
/// For a file's name to be a URL's path.
#[cfg(feature = "middleware")]
pub(crate) const NOT_IN_FILE_URL: &AsciiSet = &percent_encoding::NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');
