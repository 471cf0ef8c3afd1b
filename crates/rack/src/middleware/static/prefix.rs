//! The members of `urls`.

use crate::path::name::{configured, is_within};

#[derive(Clone, Debug)]
pub(super) struct Prefix {
    name: String,
    /// Whether it ends in `/`, and so stands for what is in a folder and not for the folder.
    inside_only: bool,
}

impl Prefix {
    pub(super) fn list(paths: impl IntoIterator<Item: AsRef<str>>) -> Result<Vec<Self>, String> {
        paths.into_iter().map(|path| Self::new(path.as_ref())).collect()
    }

    fn new(path: &str) -> Result<Self, String> {
        let name = configured(path)?;
        Ok(Self { inside_only: path.ends_with('/') && !name.is_empty(), name })
    }

    /// With `is_index`, the request is for the index file in the folder `name`.
    pub(super) fn matches(&self, name: &str, is_index: bool) -> bool {
        is_within(name, &self.name) && (is_index || !self.inside_only || name != self.name)
    }
}
