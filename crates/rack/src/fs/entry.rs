//! A file that is ready to be served.

use std::fs;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::mime::media_type;
use super::stamp::Stamp;
use crate::body::file::{Contents, Data, FileBody};
use crate::headers::validators::digest;
use crate::{Body, HeaderValue};

/// One version of a file, with the header values that describe it.
pub(crate) struct Entry {
    contents: Arc<Contents>,
    stamp: Stamp,
    /// The real folders between the root and the file.
    folders: Vec<PathBuf>,
    pub(crate) content_type: Option<HeaderValue>,
    pub(crate) content_length: HeaderValue,
    pub(crate) last_modified: HeaderValue,
    pub(crate) etag: HeaderValue,
}

impl Entry {
    pub(crate) fn new(name: &str, contents: Contents, stamp: Stamp, folders: Vec<PathBuf>) -> Self {
        // A digest is the same on every machine that has the file, but a large file is not read.
        let etag = match &contents.data {
            Data::Memory(bytes) => format!("\"{:032x}\"", digest(bytes)),
            Data::Disk(_) => {
                let modified = stamp.modified.as_nanos();
                let changed = stamp.changed.as_nanos();
                format!("\"{:x}-{modified:x}-{changed:x}\"", stamp.size)
            }
        };
        let value = |text: String| HeaderValue::try_from(text).expect("tags and dates are ASCII");
        Self {
            content_type: media_type(name).map(HeaderValue::from_static),
            content_length: stamp.size.into(),
            last_modified: value(httpdate::fmt_http_date(stamp.last_modified())),
            etag: value(etag),
            contents: Arc::new(contents),
            stamp,
            folders,
        }
    }

    pub(crate) fn size(&self) -> u64 {
        self.stamp.size
    }

    pub(crate) fn is_in_memory(&self) -> bool {
        matches!(self.contents.data, Data::Memory(_))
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
