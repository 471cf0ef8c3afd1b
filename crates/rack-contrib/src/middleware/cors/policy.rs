use std::sync::Arc;

use rack::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS,
    ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE,
    ACCESS_CONTROL_REQUEST_HEADERS, ACCESS_CONTROL_REQUEST_METHOD,
};
use rack::internal::{List, Pattern, members};
use rack::{Env, HeaderMap, HeaderName, HeaderValue, add_vary, new_headers};

use super::CorsRule;
use crate::origins::{Origin, Origins};

const ANY_METHOD: [&str; 7] = ["get", "head", "post", "put", "patch", "delete", "options"];
const PLAIN_HEADERS: [&str; 4] = ["accept", "accept-language", "content-language", "content-type"];

/// A [`CorsRule`], checked and ready to apply.
#[derive(Clone, Debug)]
pub(super) struct Policy {
    /// The rules of one `allow` block share these.
    pub(super) origins: Arc<Origins>,
    pub(super) path: Pattern,
    methods: Vec<String>,
    /// `None` allows any.
    headers: Option<Vec<String>>,
    expose: Option<HeaderValue>,
    credentials: bool,
    max_age: u64,
}

impl Policy {
    pub(super) fn new(mut rule: CorsRule) -> Result<Self, String> {
        Self::with_origins(origins(rule.origins.take().unwrap_or_default().into())?, rule)
    }

    /// For a rule that has no origins of its own.
    pub(super) fn with_origins(origins: Arc<Origins>, rule: CorsRule) -> Result<Self, String> {
        let credentials = rule.credentials.unwrap_or(false);
        let expose = tokens("expose", rule.expose.unwrap_or_default())?;
        if credentials && let Some(origin) = origins.stranger() {
            return Err(format!(
                "`credentials: true` with origins that admit {origin:?} would let every site act \
                 as the user; name your own hosts, or drop `credentials`"
            ));
        }
        if credentials && expose.is_none() {
            return Err("browsers ignore `expose: \"*\"` with credentials; name the headers".into());
        }
        let methods = tokens("methods", rule.methods.unwrap_or(List::of(["get"])))?;
        let methods = methods.unwrap_or_else(|| ANY_METHOD.map(String::from).into());
        Ok(Self {
            origins,
            path: Pattern::try_from(rule.resource.unwrap_or("*".into()))?,
            methods: methods.iter().map(|method| method.to_ascii_uppercase()).collect(),
            headers: tokens("headers", rule.headers.unwrap_or_default())?,
            expose: expose.map_or(Some(HeaderValue::from_static("*")), |names| joined(&names)),
            credentials,
            max_age: rule.max_age.unwrap_or(7200),
        })
    }

    /// Lets a page of `origin` read a response.
    pub(super) fn share(&self, headers: &mut HeaderMap, origin: HeaderValue) {
        let origin = if self.origins.is_any() { HeaderValue::from_static("*") } else { origin };
        headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        if self.credentials {
            headers.insert(ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
        }
        if let Some(expose) = &self.expose {
            headers.append(ACCESS_CONTROL_EXPOSE_HEADERS, expose.clone());
        }
    }

    /// The headers that grant a preflight, or the reason to refuse it.
    pub(super) fn preflight(&self, env: &Env, origin: HeaderValue) -> Result<HeaderMap, String> {
        let method = env.header(ACCESS_CONTROL_REQUEST_METHOD).unwrap_or_default();
        if !self.methods.iter().any(|allowed| allowed.eq_ignore_ascii_case(method)) {
            return Err(format!("{method:?} is not in the allowed `methods`"));
        }
        for name in members(env.headers(), ACCESS_CONTROL_REQUEST_HEADERS) {
            let name = String::from_utf8_lossy(name).to_ascii_lowercase();
            if !self.allows(&name) {
                return Err(format!("{name:?} is not in the allowed `headers`"));
            }
        }
        let mut headers = new_headers();
        for asked in env.headers().get_all(ACCESS_CONTROL_REQUEST_HEADERS) {
            headers.append(ACCESS_CONTROL_ALLOW_HEADERS, asked.clone());
        }
        self.share(&mut headers, origin);
        headers.extend(joined(&self.methods).map(|all| (ACCESS_CONTROL_ALLOW_METHODS, all)));
        headers.insert(ACCESS_CONTROL_MAX_AGE, self.max_age.into());
        add_vary(&mut headers, "Access-Control-Request-Method");
        add_vary(&mut headers, "Access-Control-Request-Headers");
        Ok(headers)
    }

    fn allows(&self, header: &str) -> bool {
        PLAIN_HEADERS.contains(&header)
            || self.headers.as_ref().is_none_or(|names| names.iter().any(|name| name == header))
    }
}

pub(super) fn origins(listed: Vec<Origin>) -> Result<Arc<Origins>, String> {
    if listed.is_empty() {
        return Err("expected `origins`, such as \"https://example.com\" or \"*\"".into());
    }
    Origins::try_from(List::Many(listed)).map(Arc::new)
}

/// Names of methods or headers in lower case, or `None` for any.
fn tokens(option: &str, list: List) -> Result<Option<Vec<String>>, String> {
    let names = Vec::from(list);
    if names.iter().any(|name| name == "any" || name == "*") {
        return Ok(None);
    }
    let token = |name: &String| match HeaderName::try_from(name) {
        Ok(name) => Ok(name.to_string()),
        Err(_) => Err(format!("`{option}` takes an array of names, and {name:?} is not one name")),
    };
    names.iter().map(token).collect::<Result<_, _>>().map(Some)
}

fn joined(tokens: &[String]) -> Option<HeaderValue> {
    HeaderValue::try_from(tokens.join(", ")).ok().filter(|all| !all.is_empty())
}
