//! Serving files from a folder: what Files, Static and Directory share.

/// The setters of every type that has a `root`.
macro_rules! root_setters {
    () => {
        /// Sets whether names that start with `.` are served.
        #[must_use]
        pub fn dotfiles(self, serve: bool) -> Self {
            Self { root: self.root.dotfiles(serve), ..self }
        }

        /// Sets whether links that leave the root are followed.
        #[must_use]
        pub fn follow_symlinks(self, follow: bool) -> Self {
            Self { root: self.root.follow_symlinks(follow), ..self }
        }
    };
}

pub(crate) use root_setters;

mod byteranges;
mod cache;
pub(crate) mod entry;
pub(crate) mod extra_headers;
pub(crate) mod mime;
mod range;
pub(crate) mod root;
pub(crate) mod serve;
mod sniff;
