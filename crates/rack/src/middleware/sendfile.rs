use std::path::{Component, Path, PathBuf};

use http::header::{CONTENT_ENCODING, CONTENT_LENGTH};
use percent_encoding::percent_encode;

use crate::headers::list::split;
use crate::macros::{checked_setters, from_options};
use crate::path::escape::NOT_IN_FILE_URL;
use crate::{App, Body, BodyKind, Env, HeaderName, HeaderValue, Middleware, Response, StatusCode};

const ACCEL: &str = "x-accel-redirect";
const VARIATIONS: [&str; 3] = [ACCEL, "x-sendfile", "x-lighttpd-send-file"];

/// Replaces a file body with a header that has the web server in front send the file.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::Sendfile::new().variation("x-accel-redirect").mapping("/srv/files", "/internal"));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `variation` | the variable `sendfile.type` | `x-accel-redirect` (nginx), `x-sendfile` (Apache, lighttpd) or `x-lighttpd-send-file` |
/// | `mappings` | none | for nginx, pairs of a folder and its internal location |
///
/// With `x-accel-redirect` and no mappings, a trusted proxy may give them in the request header
/// `x-accel-mapping`, and must then set it on every request. Only a 200 is handed over. Place it
/// inside layers that change the body, such as `Deflater`.
#[derive(Clone, Debug, Default)]
pub struct Sendfile {
    variation: Option<HeaderName>,
    mappings: Vec<(PathBuf, String)>,
}

impl Sendfile {
    /// Creates the middleware. It does nothing until it has a variation.
    pub fn new() -> Self {
        Self::default()
    }

    checked_setters! {
        /// Sets the header that the web server acts on.
        ///
        /// # Panics
        ///
        /// If it is none of the three.
        fn variation or try_variation(mut self, header: &str) {
            self.variation = Some(header_named(header)?);
        }
    }

    /// Says that nginx has the files of `folder` at the internal `location`.
    #[must_use]
    pub fn mapping(mut self, folder: impl Into<PathBuf>, location: impl Into<String>) -> Self {
        self.mappings.push((folder.into(), location.into()));
        self
    }

    fn header(&self, env: &Env) -> Option<HeaderName> {
        self.variation.clone().or_else(|| {
            let named = env.var("sendfile.type").filter(|name| !name.is_empty())?;
            header_named(&named).inspect_err(|problem| env.errors().warn(problem)).ok()
        })
    }

    fn location(&self, env: &Env, path: &Path) -> Option<HeaderValue> {
        let asks = self.variation.is_some() && self.mappings.is_empty() && env.peer_is_trusted();
        let sent = env.header("x-accel-mapping").filter(|_| asks).unwrap_or_default();
        let sent =
            split(sent.as_bytes()).filter_map(|pair| str::from_utf8(pair).ok()?.split_once('='));
        let location = (self.mappings.iter().map(|(folder, at)| (folder.as_path(), at.as_str())))
            .chain(sent.map(|(folder, at)| (Path::new(folder.trim()), at.trim())))
            .find_map(|(folder, at)| {
                let below = path.strip_prefix(folder).ok()?.as_os_str().as_encoded_bytes();
                let at = percent_encode(at.trim_end_matches('/').as_bytes(), NOT_IN_FILE_URL);
                format!("{at}/{}", percent_encode(below, NOT_IN_FILE_URL)).try_into().ok()
            });
        if location.is_none() {
            env.errors().warn(format_args!("no x-accel-mapping covers {}", path.display()));
        }
        location
    }
}

fn header_named(name: &str) -> Result<HeaderName, String> {
    let known = VARIATIONS.into_iter().find(|known| known.eq_ignore_ascii_case(name));
    known.map(HeaderName::from_static).ok_or_else(|| {
        format!("unknown variation {name:?}: expected one of {}", VARIATIONS.join(", "))
    })
}

from_options! {
    Sendfile(variation: Option<String>, #[serde(default)] mappings: Vec<(PathBuf, String)>) {
        let variation = variation.as_deref().map(header_named).transpose()?;
        if variation.as_ref().is_some_and(|name| name != ACCEL) && !mappings.is_empty() {
            return Err(format!("mappings work only with {ACCEL}").into());
        }
        Ok(Self { variation, mappings })
    }
}

impl Middleware for Sendfile {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let (status, mut headers, body) = next.call(env).await;
        if let (StatusCode::OK, BodyKind::File { path, range }) = (status, body.kind())
            && range.start == 0
            && let Some(name) = self.header(env)
            // nginx would drop the header, and send compressed bytes as plain ones.
            && !(name == ACCEL && headers.contains_key(CONTENT_ENCODING))
            && let Some(path) = expand(path).await
            && let Some(value) = if name == ACCEL { self.location(env, &path) } else { raw(&path) }
        {
            headers.insert(name, value);
            headers.insert(CONTENT_LENGTH, HeaderValue::from_static("0"));
            return (status, headers, Body::empty());
        }
        (status, headers, body)
    }
}

async fn expand(path: &Path) -> Option<PathBuf> {
    if path.components().any(|part| part == Component::ParentDir) {
        tokio::fs::canonicalize(path).await.ok()
    } else {
        std::path::absolute(path).ok()
    }
}

/// The path as it is, unless a server that decodes or trims it would open another file.
fn raw(path: &Path) -> Option<HeaderValue> {
    let bytes = path.as_os_str().as_encoded_bytes();
    HeaderValue::from_bytes(bytes)
        .ok()
        .filter(|_| !bytes.contains(&b'%') && bytes.trim_ascii() == bytes)
}
