mod location;
mod matcher;
mod options;
mod rule;
mod template;

use std::borrow::Cow;

use rack::header::{CONTENT_TYPE, LOCATION, X_CONTENT_TYPE_OPTIONS};
use rack::internal::{HeaderEdits, may_have_segment};
use rack::{
    App, Env, Error, HeaderValue, Middleware, Mounted, Response, Result, StatusCode, redirect,
};

pub use self::matcher::Matcher;
use self::matcher::escape;
pub use self::rule::RewriteRule;
use self::rule::{Action, Rule};

/// Redirects requests, or changes their path and query, by the first rule that matches.
///
/// ```
/// use rack_contrib::{Matcher, Rewrite, RewriteRule};
///
/// let rules = Rewrite::new([
///     RewriteRule::redirect(301, Matcher::regexp(".*"), "https://app.example$&")
///         .host("www.app.example"),
///     RewriteRule::redirect(301, "/old", "/new"),
///     RewriteRule::rewrite(Matcher::regexp("^/v1/(.*)"), "/$1"),
/// ])?;
/// # Ok::<(), rack::Error>(())
/// ```
///
/// Its options are the [rules](RewriteRule). In a config they are a block, as in rack-rewrite.
///
/// Place it inside `TrustedProxies`, and outside the `map`s and guards that should go by the new
/// path. The layers outside it see the request as it came, before and after.
#[derive(Clone, Debug)]
pub struct Rewrite {
    rules: Vec<Rule>,
}

/// What a rule makes of a request.
enum Outcome {
    Answer(Response),
    /// A path info, and perhaps `?` and a query.
    Target(String),
}

impl Rewrite {
    /// Creates the middleware.
    ///
    /// # Errors
    ///
    /// If a regexp, a status or a header is not valid, or a target would let the request choose
    /// the site.
    pub fn new(rules: impl IntoIterator<Item = RewriteRule>) -> Result<Self> {
        let rules: Result<_, String> = rules.into_iter().map(Rule::try_from).collect();
        Ok(Self { rules: rules.map_err(Error::internal)? })
    }

    fn outcome(&self, env: &Env) -> Result<Option<Outcome>> {
        let target = match env.query_string() {
            "" => Cow::from(env.path_info()),
            query => [env.path_info(), "?", query].concat().into(),
        };
        let target = escape(&target);
        let Some(rule) = self.rules.iter().find(|rule| rule.applies(env, &target)) else {
            return Ok(None);
        };
        let groups = rule.from.groups(&target);
        Ok(Some(match &rule.action {
            Action::Redirect { status, location, headers } => {
                Outcome::Answer(answer(*status, &location.fill(&groups)?, headers))
            }
            Action::Rewrite(template) => Outcome::Target(inner_target(&template.fill(&groups)?)?),
        }))
    }
}

impl Middleware for Rewrite {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        match self.outcome(env) {
            Ok(None) => next.call(env).await,
            Ok(Some(Outcome::Answer(response))) => response,
            Ok(Some(Outcome::Target(to))) => next.call(&mut Rewritten::new(env, &to).env).await,
            Err(error) => env.fail(error),
        }
    }
}

fn answer(status: StatusCode, location: &str, extra: &HeaderEdits) -> Response {
    let (_, mut headers, _) = redirect(location);
    // As it is in the header it holds no `<`, so it is text even if a rule gives another type.
    let text = format!("Redirecting to {}\n", headers[LOCATION].to_str().unwrap_or_default());
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    extra.apply(&mut headers);
    (status, headers, text.into())
}

/// Makes a target that a client could have sent, unless it might leave the folder that it names.
fn inner_target(filled: &str) -> Result<String> {
    let (path, query) = filled.split_at(filled.find('?').unwrap_or(filled.len()));
    if may_have_segment(path, "..") {
        return Err(Error::bad_request("the rewritten path would have a `..` segment"));
    }
    let slash = if path.starts_with('/') { "" } else { "/" };
    // A query may hold a backtick, but a path may not.
    Ok([slash, &path.replace('`', "%60"), query].concat())
}

/// The env with another path info and query, until this is dropped.
struct Rewritten<'a> {
    env: Mounted<'a>,
    query: String,
}

impl<'a> Rewritten<'a> {
    fn new(env: &'a mut Env, target: &str) -> Self {
        let mut this = Self { query: env.query_string().into(), env: env.mount(0) };
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        this.env.set_path_info(path);
        this.set_query(query);
        this
    }

    fn set_query(&mut self, query: &str) {
        if self.env.query_string() != query {
            self.env.set_query_string(query);
        }
    }
}

impl Drop for Rewritten<'_> {
    fn drop(&mut self) {
        let query = std::mem::take(&mut self.query);
        self.set_query(&query);
    }
}
