use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

use bytes::Bytes;
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Body, Result, Tempfile};

/// A file from a multipart form. It lies in a temporary file that goes when the response has
/// finished, unless [`persist`](Self::persist) keeps it.
///
/// It can be a field of a type given to [`Env::form_as`](crate::Env::form_as). Clones name the same
/// file.
#[derive(Clone, Debug)]
pub struct Upload(Arc<Details>);

#[derive(Debug, Serialize)]
struct Details {
    filename: String,
    #[serde(rename = "type")]
    content_type: Option<String>,
    size: u64,
    #[serde(skip)]
    file: Tempfile,
}

impl Upload {
    pub(super) fn new(
        filename: String,
        content_type: Option<String>,
        size: u64,
        file: Tempfile,
    ) -> Self {
        Self(Arc::new(Details { filename, content_type, size, file }))
    }

    /// The file's name, without directories. The client chooses it, so it may be `..` or
    /// `.htaccess`: show it, but store the file under a name of your own. It is empty for a
    /// binary part that came without one.
    pub fn filename(&self) -> &str {
        &self.0.filename
    }

    /// The type that the client claims.
    pub fn content_type(&self) -> Option<&str> {
        self.0.content_type.as_deref()
    }

    /// The length in bytes.
    pub fn size(&self) -> u64 {
        self.0.size
    }

    /// Where the temporary file is.
    pub fn path(&self) -> &Path {
        self.0.file.path()
    }

    /// Reads the file into memory.
    ///
    /// # Errors
    ///
    /// A 413 if it is longer than `limit` bytes, and a 500 if it is gone.
    pub async fn read(&self, limit: usize) -> Result<Bytes> {
        Body::file(self.path()).await?.read_all(limit).await
    }

    /// Keeps the file by moving it to `to`, as [`Tempfile::persist`] does.
    pub async fn persist(&self, to: impl Into<PathBuf>) -> io::Result<()> {
        self.0.file.persist(to).await
    }
}

/// Gives `filename`, `type` and `size`.
impl Serialize for Upload {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

thread_local! {
    /// Serde can pass only plain data to a visitor, so the upload is handed over through this slot.
    /// That also keeps text that a client wrote from being read as a file.
    static HANDED: Cell<Option<Upload>> = const { Cell::new(None) };
}

impl Upload {
    /// The name by which the parameters' deserializer knows that a file is wanted.
    pub(super) const SERDE_NAME: &str = "rack::request::Upload";

    pub(super) fn hand_to<'de, V: Visitor<'de>, E: de::Error>(
        &self,
        visitor: V,
    ) -> Result<V::Value, E> {
        HANDED.set(Some(self.clone()));
        let visited = visitor.visit_unit();
        HANDED.set(None);
        visited
    }
}

/// Works only from [`Params`](super::Params).
impl<'de> Deserialize<'de> for Upload {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(Self::SERDE_NAME, Receiver)
    }
}

struct Receiver;

impl Visitor<'_> for Receiver {
    type Value = Upload;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a file from a multipart form")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Upload, E> {
        HANDED.take().ok_or_else(|| E::invalid_type(de::Unexpected::Unit, &self))
    }
}
