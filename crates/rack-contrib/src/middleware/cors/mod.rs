mod options;
mod policy;
mod rule;

use rack::header::{ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_REQUEST_METHOD, ORIGIN};
use rack::{App, Env, Error, Method, Middleware, Response, Result, StatusCode, add_vary};

use self::policy::Policy;
pub use self::rule::CorsRule;

/// Lets pages of other origins call the app: answers preflight requests, and marks the responses
/// that a browser may share with them.
///
/// ```
/// use rack_contrib::{Cors, CorsRule};
///
/// let cors = Cors::new([
///     CorsRule::new(["https://app.example.com"]).methods(["GET", "PUT"]).credentials(true),
///     CorsRule::new(["*"]).resource("/public/*"),
/// ])?;
/// # Ok::<(), rack::Error>(())
/// ```
///
/// The options are those of one [`CorsRule`]; `config.ru` also takes rack-cors's `allow` blocks. The
/// first rule that covers a request's path and origin applies. A preflight that it does not allow
/// gets a 403 that says why. Other requests always reach the app, so this is no defence against
/// forged ones: [`Csrf`](crate::Csrf) is.
///
/// Place it outside authentication, throttling and caches: preflights carry no credentials, and
/// pages need to read refusals.
#[derive(Clone, Debug)]
pub struct Cors {
    policies: Vec<Policy>,
}

impl Cors {
    /// Creates the middleware.
    ///
    /// # Errors
    ///
    /// If there is no rule, or one is malformed or allows credentials from origins that anyone
    /// can take, as `*` and `https://.*example\.com` do.
    pub fn new(rules: impl IntoIterator<Item = CorsRule>) -> Result<Self> {
        let policies: Result<Vec<_>, _> = rules.into_iter().map(Policy::new).collect();
        match policies.map_err(Error::internal)? {
            policies if policies.is_empty() => Err(Error::internal("expected at least one rule")),
            policies => Ok(Self { policies }),
        }
    }
}

impl Middleware for Cors {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let Some(first) =
            self.policies.iter().position(|policy| policy.path.covers(env.path_info()))
        else {
            return next.call(env).await;
        };
        let granted = env.headers().get(ORIGIN).and_then(|origin| {
            let text = origin.to_str().ok()?;
            let applies = |policy: &&Policy| {
                policy.origins.contains(text) && policy.path.covers(env.path_info())
            };
            Some((self.policies[first..].iter().find(applies)?, origin.clone()))
        });
        let mut response = if is_preflight(env) {
            let answer = match &granted {
                Some((policy, origin)) => policy.preflight(env, origin.clone()),
                None => Err("this origin is not in the allowed `origins`".into()),
            };
            let answer = answer.map(|headers| (StatusCode::OK, headers, ""));
            env.respond(answer.map_err(|reason| Error::new(StatusCode::FORBIDDEN, reason)))
        } else {
            let mut response = next.call(env).await;
            if let Some((policy, origin)) = granted
                && !response.1.contains_key(ACCESS_CONTROL_ALLOW_ORIGIN)
            {
                policy.share(&mut response.1, origin);
            }
            response
        };
        // Without an origin too, or a cache would hand this response to a page that sent one.
        add_vary(&mut response.1, "Origin");
        response
    }
}

fn is_preflight(env: &Env) -> bool {
    env.method() == Method::OPTIONS
        && env.headers().contains_key(ORIGIN)
        && env.headers().contains_key(ACCESS_CONTROL_REQUEST_METHOD)
}
