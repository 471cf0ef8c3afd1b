//! Serving files from a folder.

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

mod app;
mod byteranges;
mod cache;
mod directory;
mod entry;
mod extra_headers;
mod listing;
mod path;
mod range;
mod root;
mod rule;
mod serve;
mod stamp;
mod static_files;

pub use self::app::Files;
pub use self::directory::Directory;
pub use self::rule::PathRule;
pub use self::static_files::Static;
