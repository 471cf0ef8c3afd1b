//! A file that is ready to be served.

use std::fs;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::mime::media_type;
use super::sniff::{Content, sniff};
use crate::body::file::{Contents, Data, FileBody};
use crate::body::stamp::Stamp;
use crate::headers::validators::digest;
use crate::{Body, HeaderValue};

/// The type of a file whose extension is unknown.
pub(crate) const DEFAULT_MIME: &str = "text/plain";

/// One version of a file, with the header values that describe it.
pub(crate) struct Entry {
    contents: Arc<Contents>,
    stamp: Stamp,
    /// The real folders between the root and the file.
    folders: Vec<PathBuf>,
    pub(crate) content_type: HeaderValue,
    /// Whether the type is that of the extension, and not the default.
    pub(crate) has_known_type: bool,
    pub(crate) content_length: HeaderValue,
    pub(crate) last_modified: HeaderValue,
    pub(crate) etag: HeaderValue,
}

impl Entry {
    /// This blocks, since it may read the file.
    pub(crate) fn new(
        name: &str,
        path: PathBuf,
        data: Data,
        stamp: Stamp,
        is_settled: bool,
        folders: Vec<PathBuf>,
    ) -> Self {
        // A digest is the same on every machine that has the file, but a large file is not read.
        let etag = match &data {
            Data::Memory(bytes, _) => format!("\"{:032x}\"", digest(bytes)),
            Data::Disk(_) => {
                let modified = stamp.modified.as_nanos();
                let changed = stamp.changed.as_nanos();
                format!("\"{:x}-{modified:x}-{changed:x}\"", stamp.size)
            }
        };
        let value = |text: String| HeaderValue::try_from(text).expect("these values are ASCII");
        let known_type = media_type(name);
        let media_type = known_type.unwrap_or(DEFAULT_MIME);
        let content = media_type.starts_with("text/").then(|| sniff(&data));
        let content_type = if content == Some(Content::Utf8) {
            value(format!("{media_type}; charset=utf-8"))
        } else {
            HeaderValue::from_static(media_type)
        };
        let is_unknown_binary = known_type.is_none() && content == Some(Content::Binary);
        let version = is_settled.then_some(stamp);
        Self {
            content_type,
            has_known_type: known_type.is_some(),
            content_length: stamp.size.into(),
            last_modified: value(httpdate::fmt_http_date(stamp.last_modified())),
            etag: value(etag),
            contents: Arc::new(Contents { path, data, version, is_unknown_binary }),
            stamp,
            folders,
        }
    }

    pub(crate) fn size(&self) -> u64 {
        self.stamp.size
    }

    pub(crate) fn is_in_memory(&self) -> bool {
        matches!(self.contents.data, Data::Memory(..))
    }

    pub(crate) fn body(&self, range: Range<u64>) -> Body {
        FileBody::new(self.contents.clone(), range).into()
    }

    /// Whether its path still leads to this version, inside the root.
    pub(crate) fn is_current(&self) -> bool {
        fs::metadata(&self.contents.path).is_ok_and(|now| Stamp::of(&now) == self.stamp)
            && self.is_in_place()
    }

    /// Whether no folder on its path has become a link, which the file's stamp would not show.
    pub(crate) fn is_in_place(&self) -> bool {
        self.folders.iter().all(|folder| fs::symlink_metadata(folder).is_ok_and(|it| it.is_dir()))
    }
}
