//! The media types of files.

use std::sync::LazyLock;

/// Each line is a type and its extensions, in lower case. The type is IANA's if it has registered
/// one for the extension's usual meaning, and else the one in common use. It derives from the
/// tables that the crate's `NOTICE` credits.
const TABLE: &str = include_str!("media_types.txt");

static BY_EXTENSION: LazyLock<Vec<(&str, &str)>> = LazyLock::new(|| {
    let lines = TABLE.lines().filter_map(|line| line.split_once(' '));
    let mut pairs: Vec<_> = lines
        .flat_map(|(media_type, all)| all.split(' ').map(move |extension| (extension, media_type)))
        .collect();
    pairs.sort_unstable();
    pairs
});

/// The media type that the extension stands for.
pub(crate) fn media_type(name: &str) -> Option<&'static str> {
    let extension = std::path::Path::new(name).extension()?.to_str()?.to_ascii_lowercase();
    let at = BY_EXTENSION.binary_search_by_key(&&*extension, |&(extension, _)| extension).ok()?;
    Some(BY_EXTENSION[at].1)
}
