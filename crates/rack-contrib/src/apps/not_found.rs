use std::path::{Path, PathBuf};
use std::{fs, io};

use rack::header::CONTENT_TYPE;
use rack::internal::{HeaderText, default_from_new, from_options, setters};
use rack::{App, Bytes, Env, HeaderValue, Response, StatusCode, new_headers};

/// Answers every request with a 404, as the last app of a static site.
///
/// ```no_run
/// let missing = rack_contrib::NotFound::page("public/404.html")?;
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `path` | none | the page, which is read once |
/// | `content_type` | `text/html` | its type |
#[derive(Clone, Debug)]
pub struct NotFound {
    page: Bytes,
    content_type: HeaderValue,
}

impl NotFound {
    /// Says only "Not found".
    pub fn new() -> Self {
        Self { page: "Not found\n".into(), content_type: HeaderValue::from_static("text/html") }
    }

    /// Sends what the file holds now. This blocks.
    ///
    /// # Errors
    ///
    /// If it is no regular file, or cannot be read.
    pub fn page(path: impl AsRef<Path>) -> io::Result<Self> {
        if !fs::metadata(&path)?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        Ok(Self { page: fs::read(path)?.into(), ..Self::new() })
    }

    setters! {
        /// Sets the type of the page.
        fn content_type(content_type: HeaderValue);
    }
}

default_from_new!(NotFound);

from_options! {
    NotFound(path: Option<PathBuf>, content_type: Option<HeaderText>) {
        let read = |path: PathBuf| Self::page(&path).map_err(|why| format!("cannot read {path:?}: {why}"));
        let app = path.map(read).transpose()?.unwrap_or_default();
        Ok(content_type.into_iter().fold(app, |app, text| app.content_type(text.0)))
    }
}

impl App for NotFound {
    async fn call(&self, _: &mut Env) -> Response {
        let mut headers = new_headers();
        headers.insert(CONTENT_TYPE, self.content_type.clone());
        (StatusCode::NOT_FOUND, headers, self.page.clone().into())
    }
}
