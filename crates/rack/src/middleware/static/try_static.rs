use super::{PRECOMPRESSED, Static};
use crate::fs::serve::is_file_method;
use crate::{App, Env, Middleware, Response, Result};

/// Serves clean URLs: the path as it is, or else with the first of some endings that gives a file.
/// Any other request goes to the app.
///
/// ```
/// use rack::{Static, TryStatic};
///
/// let files = Static::new().root("public").urls(["/"]);
/// let site = TryStatic::new(files, [".html", "index.html", "/index.html"]);
/// let stack = rack::Builder::new().with(site);
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `try` | none | the endings to add to the path, in order |
/// | those of [`Static`] | | `cascade` is always on, and `index` redirects nothing |
///
/// Place it inside authentication if the files are private, and outside sessions and the like.
#[derive(Clone, Debug)]
pub struct TryStatic {
    files: Static,
    /// The first is empty.
    endings: Vec<String>,
}

impl TryStatic {
    /// Looks among `files` for the path, and then for the path with each of `endings`.
    pub fn new(files: Static, endings: impl IntoIterator<Item: Into<String>>) -> Self {
        let endings = endings.into_iter().map(Into::into);
        Self { files, endings: [String::new()].into_iter().chain(endings).collect() }
    }

    /// The response, or `None` if the request is the app's.
    async fn answer(&self, env: &Env) -> Result<Option<Response>> {
        if !is_file_method(env) {
            return Ok(None);
        }
        let Self { files, endings } = self;
        let name = |ending: &String| {
            let path = [env.path_info(), ending].concat();
            files.wanted(&path).map(|wanted| files.name_of(&wanted).into_owned())
        };
        let names = endings.iter().filter_map(name).collect();
        let twins = const { &[PRECOMPRESSED[0].1, PRECOMPRESSED[1].1, PRECOMPRESSED[2].1] };
        for name in files.root.weed(names, if files.gzip { twins } else { &[] }).await? {
            if let Some(found) = files.find(env, &name).await? {
                return files.send(env, &name, found).map(Some);
            }
        }
        Ok(None)
    }
}

impl Middleware for TryStatic {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        match self.answer(env).await {
            Ok(Some(response)) => response,
            Ok(None) => next.call(env).await,
            Err(error) => env.fail(error),
        }
    }
}
