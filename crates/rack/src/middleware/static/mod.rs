mod options;
mod prefix;
mod rule;
mod slash;
pub(crate) mod try_static;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use http::header::{CACHE_CONTROL, CONTENT_ENCODING};

use self::prefix::Prefix;
pub use self::rule::PathRule;
use self::slash::{is_mount_without_slash, may_redirect, redirect_to_folder};
use crate::fs::entry::{DEFAULT_MIME, Entry};
use crate::fs::extra_headers::ExtraHeaders;
use crate::fs::mime::media_type;
use crate::fs::root::Root;
use crate::fs::root_setters;
use crate::fs::serve::{answer_other_method, file_headers, is_file_method, refuse, serve};
use crate::macros::{checked_setters, setters};
use crate::options::values::HeaderText;
use crate::path::name::{configured, join, requested};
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
/// | `index` | none | the file for a path that ends in `/`; a folder without its `/` gets a 301 |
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
    prefixes: Option<Vec<Prefix>>,
    routes: BTreeMap<String, String>,
    index: Option<String>,
    cascade: bool,
    gzip: bool,
    cache_control: Option<HeaderText>,
    header_rules: Vec<(PathRule, ExtraHeaders)>,
}

/// What a path asks for, by its name below the root.
enum Wanted<'a> {
    /// A file that a route names.
    Route(&'a str),
    /// The index of this folder.
    Index(Cow<'a, str>),
    /// A file, or else a folder without its slash.
    Named(Cow<'a, str>),
}

/// The file to send for a name: its own, or a precompressed one.
struct Found {
    entry: Arc<Entry>,
    content_type: HeaderValue,
    coding: Option<&'static str>,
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

    setters! {
        /// Sets whether a request for a missing file goes to the app.
        fn cascade(cascade: bool);

        /// Sets whether precompressed files are sent.
        fn gzip(gzip: bool);
    }

    checked_setters! {
        /// Sets the prefixes to answer. They match whole segments, and `/` matches every path.
        /// `/docs/` leaves `/docs` to the app.
        ///
        /// # Panics
        ///
        /// If one leaves the root.
        fn urls or try_urls(mut self, prefixes: impl IntoIterator<Item: AsRef<str>>) {
            self.prefixes = Some(Prefix::list(prefixes)?);
        }

        /// Answers exactly `path` with `file`, which is below the root: the map form of `urls`.
        ///
        /// # Panics
        ///
        /// If either leaves the root.
        fn route or try_route(mut self, path: &str, file: &str) {
            self.routes.insert(configured(path)?, configured(file)?);
        }

        /// Sets the file for paths that end in `/`.
        ///
        /// # Panics
        ///
        /// If it leaves its folder.
        fn index or try_index(mut self, file: &str) {
            self.index = Some(configured(file)?);
        }

        /// Sets `cache-control` for the files that no rule gives one.
        ///
        /// # Panics
        ///
        /// If the text is not valid in a header.
        fn cache_control or try_cache_control(mut self, directives: &str) {
            self.cache_control = Some(HeaderText::new(directives)?);
        }

        /// Sets `headers` on the files that `rule` matches.
        ///
        /// # Panics
        ///
        /// If one is not valid, or frames the body as `content-length` does.
        fn header_rule or try_header_rule(mut self, rule: PathRule, headers: impl IntoHeaders) {
            self.header_rules.push((rule, ExtraHeaders::new(headers)?));
        }
    }

    root_setters!();

    /// What a path info asks for, if it is one of ours.
    fn wanted<'a>(&'a self, path: &'a str) -> Option<Wanted<'a>> {
        let name = requested(path).ok().filter(|_| path.is_empty() || path.starts_with('/'))?;
        if let Some(file) = self.routes.get(&*name) {
            return Some(Wanted::Route(file));
        }
        let is_index = self.index.is_some() && (path.is_empty() || path.ends_with('/'));
        let ours = match &self.prefixes {
            Some(prefixes) => prefixes.iter().any(|prefix| prefix.matches(&name, is_index)),
            None => self.routes.is_empty() && name == "favicon.ico",
        };
        ours.then_some(if is_index { Wanted::Index(name) } else { Wanted::Named(name) })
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
        let Some(wanted) = self.wanted(env.path_info()) else { return Ok(None) };
        if !self.cascade && !is_file_method(env) {
            return Ok(answer_other_method(env));
        }
        let name = self.name_of(&wanted);
        let found = self.find(env, &name).await?;
        match (found, &wanted) {
            (Some(_), Wanted::Index(folder))
                if is_mount_without_slash(env) && may_redirect(env) =>
            {
                Ok(Some(redirect_to_folder(env, folder)))
            }
            (Some(found), _) => self.send(env, &name, found).map(Some),
            (None, _) if self.cascade => Ok(None),
            (None, Wanted::Named(folder))
                if self.index.is_some()
                    && may_redirect(env)
                    // Boxed, so that requests for files do not carry a second lookup.
                    && Box::pin(self.has_index(env, folder)).await? =>
            {
                Ok(Some(redirect_to_folder(env, folder)))
            }
            (None, _) => Ok(Some(refuse(StatusCode::NOT_FOUND))),
        }
    }

    fn name_of<'a>(&self, wanted: &'a Wanted<'_>) -> Cow<'a, str> {
        match wanted {
            Wanted::Route(file) => Cow::from(*file),
            Wanted::Named(name) => Cow::from(&**name),
            Wanted::Index(folder) => self.index_of(folder).into(),
        }
    }

    fn index_of(&self, folder: &str) -> String {
        join(folder, self.index.as_deref().unwrap_or_default())
    }

    async fn has_index(&self, env: &Env, folder: &str) -> Result<bool> {
        Ok(self.find(env, &self.index_of(folder)).await?.is_some())
    }

    async fn find(&self, env: &Env, name: &str) -> Result<Option<Found>> {
        let plain = self.root.open(name).await?;
        let encoded = if self.gzip { self.precompressed(env, name).await? } else { None };
        let content_type = match &plain {
            Some(plain) => plain.content_type.clone(),
            None => HeaderValue::from_static(media_type(name).unwrap_or(DEFAULT_MIME)),
        };
        let (coding, encoded) = encoded.unzip();
        Ok(encoded.or(plain).map(|entry| Found { entry, content_type, coding }))
    }

    fn send(&self, env: &Env, name: &str, found: Found) -> Result<Response> {
        let Found { entry, content_type, coding } = found;
        let mut headers = file_headers(&entry, Some(&content_type));
        if let Some(HeaderText(directives)) = &self.cache_control {
            headers.insert(CACHE_CONTROL, directives.clone());
        }
        for (_, extra) in self.header_rules.iter().filter(|(rule, _)| rule.matches(name)) {
            extra.0.apply(&mut headers);
        }
        if let Some(coding) = coding {
            headers.insert(CONTENT_ENCODING, HeaderValue::from_static(coding));
        }
        if self.gzip {
            add_vary(&mut headers, "Accept-Encoding");
        }
        serve(env, &entry, headers)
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
