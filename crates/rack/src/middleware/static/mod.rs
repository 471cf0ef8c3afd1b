mod rule;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use http::header::{CACHE_CONTROL, CONTENT_ENCODING};
use serde::Deserialize;

pub use self::rule::PathRule;
use crate::fs::entry::Entry;
use crate::fs::extra_headers::ExtraHeaders;
use crate::fs::mime::media_type;
use crate::fs::root::Root;
use crate::fs::root_setters;
use crate::fs::serve::{
    DEFAULT_MIME, answer_other_method, file_headers, is_file_method, refuse, serve,
};
use crate::macros::{from_options, setters};
use crate::options::or_panic;
use crate::options::values::{HeaderText, List};
use crate::path::name::{configured, is_within, join, requested};
use crate::{
    App, Env, HeaderValue, IntoHeaders, Middleware, Response, Result, StatusCode, add_vary,
};

/// Codings and the endings of their files, the smallest output first.
const PRECOMPRESSED: [(&str, &str); 3] = [("br", ".br"), ("zstd", ".zst"), ("gzip", ".gz")];

/// Answers some paths from a folder, as [`Files`](crate::Files) does, and passes the others on.
///
/// ```
/// use rack::{PathRule, Static};
///
/// let assets = Static::new()
///     .root("public")
///     .urls(["/css", "/js"])
///     .gzip(true)
///     .header_rule(PathRule::extensions(["css", "js"]), [("cache-control", "max-age=86400")]);
/// let stack = rack::Builder::new().with(assets);
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `urls` | `/favicon.ico` | the prefixes to answer, or a map from single paths to files |
/// | `root` | the working directory | the folder in which the whole path is looked up |
/// | `index` | none | the file for a path that ends in `/` |
/// | `cascade` | `false` | pass the request on if there is no such file |
/// | `gzip` | `false` | send `NAME.br`, `NAME.zst` or `NAME.gz` to clients that accept it |
/// | `header_rules` | none | pairs of a [`PathRule`] and headers; a later rule wins |
/// | `cache_control` | none | `cache-control` for files that no rule gives one |
/// | `dotfiles`, `follow_symlinks` | `false` | as for `Files` |
///
/// Place it inside authentication if the files are private, and outside sessions and the like.
#[derive(Clone, Debug, Default)]
pub struct Static {
    root: Root,
    /// `None` until they are set, when the default holds unless there are routes.
    prefixes: Option<Vec<String>>,
    routes: BTreeMap<String, String>,
    index: Option<String>,
    cascade: bool,
    gzip: bool,
    cache_control: Option<HeaderText>,
    header_rules: Vec<(PathRule, ExtraHeaders)>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a list of prefixes, or a hash from paths to files")]
enum Urls {
    Prefixes(List),
    Routes(BTreeMap<String, String>),
}

impl Static {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the folder.
    #[must_use]
    pub fn root(self, root: impl AsRef<Path>) -> Self {
        Self { root: self.root.at(root.as_ref()), ..self }
    }

    /// Sets the prefixes to answer. They match whole segments, and `/` matches every path.
    ///
    /// # Panics
    ///
    /// If one leaves the root.
    #[must_use]
    #[track_caller]
    pub fn urls(self, prefixes: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self { prefixes: Some(or_panic(names(prefixes))), ..self }
    }

    /// Answers exactly `path` with `file`, which is below the root: the map form of `urls`.
    ///
    /// # Panics
    ///
    /// If either leaves the root.
    #[must_use]
    #[track_caller]
    pub fn route(mut self, path: &str, file: &str) -> Self {
        self.routes.insert(or_panic(configured(path)), or_panic(configured(file)));
        self
    }

    setters! {
        /// Sets the file for paths that end in `/`.
        ///
        /// # Panics
        ///
        /// If it leaves its folder.
        fn index(file: &str) => Some(or_panic(configured(file)));

        /// Sets whether a request for a missing file goes to the app.
        fn cascade(cascade: bool);

        /// Sets whether precompressed files are sent.
        fn gzip(gzip: bool);

        /// Sets `cache-control` for the files that no rule gives one.
        ///
        /// # Panics
        ///
        /// If the text is not valid in a header.
        fn cache_control(directives: &str) => Some(HeaderText::of(directives));
    }

    /// Sets `headers` on the files that `rule` matches.
    ///
    /// # Panics
    ///
    /// If one is not valid, or frames the body as `content-length` does.
    #[must_use]
    #[track_caller]
    pub fn header_rule(mut self, rule: PathRule, headers: impl IntoHeaders) -> Self {
        self.header_rules.push((rule, or_panic(ExtraHeaders::new(headers))));
        self
    }

    root_setters!();

    /// The file for this request, if its path is one of ours.
    fn file_name<'a>(&'a self, env: &'a Env) -> Option<Cow<'a, str>> {
        let path = env.path_info();
        let name = requested(path).ok().filter(|_| path.is_empty() || path.starts_with('/'))?;
        if let Some(file) = self.routes.get(&*name) {
            return Some(file.into());
        }
        let ours = match &self.prefixes {
            Some(prefixes) => prefixes.iter().any(|prefix| is_within(&name, prefix)),
            None => self.routes.is_empty() && name == "favicon.ico",
        };
        ours.then(|| match &self.index {
            Some(index) if path.is_empty() || path.ends_with('/') => join(&name, index).into(),
            _ => name,
        })
    }

    /// The best precompressed file that the client accepts, unless it prefers the plain one.
    async fn precompressed(
        &self,
        env: &Env,
        name: &str,
    ) -> Result<Option<(&'static str, Arc<Entry>)>> {
        let mut left = PRECOMPRESSED.map(Some);
        loop {
            let offers = left.iter().flatten().map(|(coding, _)| *coding).chain(["identity"]);
            let best = env.preferred_encoding(offers);
            let chosen = left.iter_mut().find_map(|one| one.take_if(|one| Some(one.0) == best));
            let Some((coding, ending)) = chosen else { return Ok(None) };
            let name = [name, ending].concat();
            if !self.root.is_missing(&name)
                && let Some(entry) = self.root.open(&name).await?
            {
                return Ok(Some((coding, entry)));
            }
        }
    }

    /// The response, or `None` if the request is the app's.
    async fn answer(&self, env: &Env) -> Result<Option<Response>> {
        let Some(name) = self.file_name(env) else { return Ok(None) };
        if !self.cascade && !is_file_method(env) {
            return Ok(answer_other_method(env));
        }
        let plain = self.root.open(&name).await?;
        let encoded = if self.gzip { self.precompressed(env, &name).await? } else { None };
        let content_type = match &plain {
            Some(plain) => plain.content_type.clone(),
            None => media_type(&name).map(HeaderValue::from_static),
        };
        let (coding, encoded) = encoded.unzip();
        let Some(entry) = encoded.or(plain) else {
            return Ok((!self.cascade).then(|| refuse(StatusCode::NOT_FOUND)));
        };
        let mut headers = file_headers(&entry, Some(&content_type.unwrap_or(DEFAULT_MIME)));
        if let Some(HeaderText(directives)) = &self.cache_control {
            headers.insert(CACHE_CONTROL, directives.clone());
        }
        for (_, extra) in self.header_rules.iter().filter(|(rule, _)| rule.matches(&name)) {
            extra.0.apply(&mut headers);
        }
        if let Some(coding) = coding {
            headers.insert(CONTENT_ENCODING, HeaderValue::from_static(coding));
        }
        if self.gzip {
            add_vary(&mut headers, "Accept-Encoding");
        }
        serve(env, &entry, headers).map(Some)
    }
}

fn names(paths: impl IntoIterator<Item: AsRef<str>>) -> Result<Vec<String>, String> {
    paths.into_iter().map(|path| configured(path.as_ref())).collect()
}

from_options! {
    Static(
        urls: Option<Urls>,
        root: Option<PathBuf>,
        index: Option<String>,
        #[serde(default)] cascade: bool,
        #[serde(default)] gzip: bool,
        #[serde(default)] header_rules: Vec<(PathRule, ExtraHeaders)>,
        cache_control: Option<HeaderText>,
        #[serde(default)] dotfiles: bool,
        #[serde(default)] follow_symlinks: bool,
    ) {
        let (prefixes, routes) = match urls {
            None => (None, BTreeMap::new()),
            Some(Urls::Prefixes(list)) => (Some(names(Vec::from(list))?), BTreeMap::new()),
            Some(Urls::Routes(routes)) => (Some(Vec::new()), routes),
        };
        let routes = routes.iter().map(|(path, file)| Ok((configured(path)?, configured(file)?)));
        let routes = routes.collect::<Result<_, String>>()?;
        let index = index.as_deref().map(configured).transpose()?;
        let root = Root::new(&root.unwrap_or_default());
        let root = root.dotfiles(dotfiles).follow_symlinks(follow_symlinks);
        Ok(Self { root, prefixes, routes, index, cascade, gzip, cache_control, header_rules })
    }
}

impl Middleware for Static {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        match self.answer(env).await {
            Ok(Some(response)) => response,
            Ok(None) => next.call(env).await,
            Err(error) => env.fail(error),
        }
    }
}
