mod listing;

use std::path::Path;

use self::listing::Listing;
use crate::fs::root::Root;
use crate::fs::root_setters;
use crate::fs::serve::{answer_other_method, file_headers, refuse, serve};
use crate::macros::setters;
use crate::path::name::requested;
use crate::{App, BoxApp, Env, Html, IntoResponse, Response, Result, StatusCode};

/// Serves a folder as [`Files`](crate::Files) does, and lists the folders in it.
///
/// ```
/// let app = rack::Builder::new().map("/downloads", rack::Directory::new("public")).build();
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `root` | required | the folder |
/// | `app` | sends the file | the app for paths that are files |
/// | `dotfiles`, `follow_symlinks` | `false` | as for `Files`; what is not served is not listed |
#[derive(Clone, Debug)]
pub struct Directory {
    root: Root,
    app: Option<BoxApp>,
}

impl Directory {
    /// Serves `root`. A relative one is relative to the working directory as it is now.
    pub fn new(root: impl AsRef<Path>) -> Self {
        Self { root: Root::new(root.as_ref()), app: None }
    }

    setters! {
        /// Has `app` answer for the paths that are files.
        fn app(app: impl App) => Some(app.boxed());
    }

    root_setters!();

    async fn answer(&self, env: &mut Env) -> Result<Response> {
        let name = match requested(env.path_info()) {
            Ok(name) => name.into_owned(),
            Err(status) => return Ok(refuse(status)),
        };
        if let Some(entry) = self.root.open(&name).await? {
            if let Some(app) = &self.app {
                return Ok(app.call(env).await);
            }
            return serve(env, &entry, file_headers(&entry, Some(&entry.content_type)));
        }
        let Some(listing) = self.root.off_thread(&name, Listing::read).await? else {
            return Ok(refuse(StatusCode::NOT_FOUND));
        };
        answer_other_method(env)
            .map_or_else(|| Html(listing.page(env.script_name(), &name)).into_response(), Ok)
    }
}

impl App for Directory {
    async fn call(&self, env: &mut Env) -> Response {
        self.answer(env).await.unwrap_or_else(|error| env.fail(error))
    }
}
