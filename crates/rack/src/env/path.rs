//! Script name, path info and query string.

use std::borrow::Cow;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use crate::path::{decode_text, segments};
use crate::{Env, Error};

/// How the target differs from the request's URI. Mounting only moves `split`, and allocates
/// nothing.
#[derive(Clone, Default)]
pub(super) struct Target {
    pub(super) path: Option<Arc<str>>,
    /// Where the script name ends and the path info starts.
    pub(super) split: usize,
    query: Option<Box<str>>,
}

impl Env {
    /// The whole path, still percent-encoded: the script name, then the path info.
    #[inline]
    pub fn path(&self) -> &str {
        self.0.target.path.as_deref().unwrap_or_else(|| self.uri().path())
    }

    /// Where the app is mounted: empty, or a path with no `/` at its end.
    #[inline]
    pub fn script_name(&self) -> &str {
        &self.path()[..self.0.target.split]
    }

    /// The path below the mount, still percent-encoded. It is empty at the mount itself.
    #[inline]
    pub fn path_info(&self) -> &str {
        &self.path()[self.0.target.split..]
    }

    /// The segments of the path info, each decoded once, for routers. Empty ones are left out, as
    /// in [`UrlMap`](crate::UrlMap). A segment may be `..` or hold a `/`, so it is no safe file name.
    ///
    /// ```
    /// # fn main() -> rack::Result<()> {
    /// let env = rack::Env::from(rack::http::Request::get("/caf%C3%A9//a%2Fb/").body("")?);
    /// assert_eq!(env.path_segments()?, ["café", "a/b"]);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// A 400 if one is not UTF-8.
    pub fn path_segments(&self) -> Result<Vec<Cow<'_, str>>, Error> {
        let decoded: Option<_> = segments(self.path_info()).map(decode_text).collect();
        decoded.ok_or_else(|| Error::bad_request("the path is not UTF-8"))
    }

    /// What follows the `?`, or nothing.
    #[inline]
    pub fn query_string(&self) -> &str {
        self.0.target.query.as_deref().or_else(|| self.uri().query()).unwrap_or_default()
    }

    /// Changes the script name and keeps the path info.
    pub fn set_script_name(&mut self, script_name: &str) {
        self.0.target.path = Some([script_name, self.path_info()].concat().into());
        self.0.target.split = script_name.len();
    }

    /// Changes the path info and keeps the script name.
    pub fn set_path_info(&mut self, path_info: &str) {
        self.0.target.path = Some([self.script_name(), path_info].concat().into());
    }

    /// Changes the query string.
    pub fn set_query_string(&mut self, query: &str) {
        #[cfg(feature = "parsers")]
        self.changed(super::cache::Part::Query);
        self.0.target.query = Some(query.into());
    }

    /// Moves the first `length` bytes of the path info to the script name, until the result is
    /// dropped. Routers call it to hand a request to an app mounted below them.
    ///
    /// # Panics
    ///
    /// If `length` is past the end of the path info, or inside a character.
    #[inline]
    pub fn mount(&mut self, length: usize) -> Mounted<'_> {
        assert!(self.path_info().is_char_boundary(length), "cannot mount at byte {length}");
        let path = self.0.target.path.clone();
        let split = self.0.target.split;
        self.0.target.split += length;
        Mounted { env: self, path, split }
    }
}

/// The env as a mounted app sees it. Dropping it restores the script name and the path info.
#[derive(Debug)]
pub struct Mounted<'a> {
    env: &'a mut Env,
    path: Option<Arc<str>>,
    split: usize,
}

impl Deref for Mounted<'_> {
    type Target = Env;

    fn deref(&self) -> &Env {
        self.env
    }
}

impl DerefMut for Mounted<'_> {
    fn deref_mut(&mut self) -> &mut Env {
        self.env
    }
}

impl Drop for Mounted<'_> {
    #[inline]
    fn drop(&mut self) {
        // The app may have swapped in another env, whose path these offsets do not fit.
        if self
            .path
            .as_deref()
            .unwrap_or_else(|| self.env.uri().path())
            .is_char_boundary(self.split)
        {
            self.env.0.target.path = self.path.take();
            self.env.0.target.split = self.split;
        }
    }
}
