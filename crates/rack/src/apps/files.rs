use std::path::{Path, PathBuf};

use serde::{Deserialize, Deserializer};

use crate::fs::extra_headers::ExtraHeaders;
use crate::fs::root::Root;
use crate::fs::root_setters;
use crate::fs::serve::{answer_other_method, file_headers, is_file_method, refuse, serve};
use crate::macros::{checked_setters, from_options};
use crate::options::values::HeaderText;
use crate::path::name::requested;
use crate::{App, Env, IntoHeaders, Response, Result, StatusCode};

/// Serves the files in a folder, with validators and ranges.
///
/// ```
/// let files = rack::Files::new("public").headers([("cache-control", "max-age=3600")]);
/// let app = rack::Builder::new().map("/assets", files).build();
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `root` | required | the folder |
/// | `headers` | none | headers to set on every file |
/// | `default_mime` | `text/plain` | the type of a file whose extension is unknown |
/// | `dotfiles` | `false` | serve names that start with `.`; `.well-known` always is |
/// | `follow_symlinks` | `false` | follow links that leave the root; those within it always are |
///
/// Text that is UTF-8 beyond ASCII gets `charset=utf-8`, unless an option gives its type.
///
/// Files of up to 2 MiB are kept in memory, 64 MiB in all, and checked against the disk on every
/// request. Clones share that cache. A folder is a 404: see [`Static`](crate::Static) for index
/// pages and [`Directory`](crate::Directory) for listings.
#[derive(Clone, Debug)]
pub struct Files {
    root: Root,
    headers: Option<ExtraHeaders>,
    /// `None` until it is set. A type that was set is sent as it is.
    default_mime: Option<Option<HeaderText>>,
}

/// Tells an option that is `nil` from one that is absent.
fn given<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Option<HeaderText>>, D::Error> {
    Option::deserialize(input).map(Some)
}

impl Files {
    /// Serves `root`. A relative one is relative to the working directory as it is now.
    pub fn new(root: impl AsRef<Path>) -> Self {
        Self { root: Root::new(root.as_ref()), headers: None, default_mime: None }
    }

    checked_setters! {
        /// Sets these headers on every file.
        ///
        /// # Panics
        ///
        /// If one is not valid, or frames the body as `content-length` does.
        fn headers or try_headers(mut self, headers: impl IntoHeaders) {
            self.headers = Some(ExtraHeaders::new(headers)?);
        }

        /// Sets the type of files whose extension is unknown, or with `None` leaves it out.
        ///
        /// # Panics
        ///
        /// If the text is not valid in a header.
        fn default_mime or try_default_mime<'a>(mut self, media_type: impl Into<Option<&'a str>>) {
            self.default_mime = Some(media_type.into().map(HeaderText::new).transpose()?);
        }
    }

    root_setters!();

    async fn answer(&self, env: &Env) -> Result<Response> {
        if let Some(refusal) = answer_other_method(env).filter(|_| !is_file_method(env)) {
            return Ok(refusal);
        }
        let entry = match requested(env.path_info()) {
            Ok(name) => self.root.open(&name).await?,
            Err(StatusCode::FORBIDDEN) => None,
            Err(status) => return Ok(refuse(status)),
        };
        let Some(entry) = entry else { return Ok(refuse(StatusCode::NOT_FOUND)) };
        let content_type = match &self.default_mime {
            Some(default) if !entry.has_known_type => default.as_ref().map(|text| &text.0),
            _ => Some(&entry.content_type),
        };
        let mut headers = file_headers(&entry, content_type);
        if let Some(ExtraHeaders(extra)) = &self.headers {
            extra.apply(&mut headers);
        }
        serve(env, &entry, headers)
    }
}

from_options! {
    Files(
        root: PathBuf,
        headers: Option<ExtraHeaders>,
        #[serde(default, deserialize_with = "given")] default_mime: Option<Option<HeaderText>>,
        #[serde(default)] dotfiles: bool,
        #[serde(default)] follow_symlinks: bool,
    ) {
        let files = Self { headers, default_mime, ..Self::new(root) };
        Ok(files.dotfiles(dotfiles).follow_symlinks(follow_symlinks))
    }
}

impl App for Files {
    async fn call(&self, env: &mut Env) -> Response {
        self.answer(env).await.unwrap_or_else(|error| env.fail(error))
    }
}
