//! Where requests go, and how paths translate.

use std::fmt;
use std::sync::Arc;

use http::Uri;
use http::header::LOCATION;
use http::uri::{Authority, PathAndQuery, Scheme};
use rack::internal::{below, may_have_segment, segments};
use rack::{Env, Error, HeaderMap, HeaderValue, Method};

#[derive(Clone, Debug)]
pub(super) struct Upstream {
    authority: Authority,
    /// Empty, or a path with no `/` at its end.
    base: Arc<str>,
}

impl Upstream {
    pub(super) fn parse(url: &str) -> Result<Self, Error> {
        let refuse = |problem: &str| {
            Error::internal(format!(
                "{problem}: write it as \"http://host:port\" or \"http://host:port/path\""
            ))
        };
        if url.split('/').take(3).any(|part| part.contains('@')) {
            return Err(refuse("the upstream's URL cannot hold a user or password"));
        }
        let uri: Uri = url.parse().map_err(|_| refuse(&format!("{url:?} is not a URL")))?;
        let Some(authority) = uri.authority().filter(|_| uri.scheme() == Some(&Scheme::HTTP))
        else {
            return Err(refuse(&format!(
                "the proxy speaks plain HTTP, so it cannot reach {url:?}"
            )));
        };
        let has_port = authority.as_str() != authority.host();
        if authority.host().is_empty() || (has_port && authority.port_u16().unwrap_or(0) == 0) {
            return Err(refuse(&format!("{url:?} has no valid host and port")));
        }
        if url.contains(['?', '#']) {
            return Err(refuse(&format!("{url:?} has a query or fragment")));
        }
        Ok(Self { authority: authority.clone(), base: uri.path().trim_end_matches('/').into() })
    }

    /// Where to connect to.
    pub(super) fn address(&self) -> Result<Uri, Error> {
        Ok(format!("http://{}", self.authority).parse()?)
    }

    /// The upstream's own `host` header.
    pub(super) fn host(&self) -> Result<HeaderValue, Error> {
        let authority = self.authority.as_str();
        Ok(authority.strip_suffix(":80").unwrap_or(authority).try_into()?)
    }

    /// The base path, the path below the mount and the query, encoded as they came.
    pub(super) fn uri_for(&self, env: &Env) -> Result<Uri, Error> {
        let path = env.path_info();
        let query = env.query_string();
        if env.method() == Method::CONNECT || !(path.is_empty() || path.starts_with('/')) {
            return Err(Error::bad_request(
                "the proxy takes requests for a path, not CONNECT or `*`",
            ));
        }
        // An upstream that resolves these would leave its base path, or reach a path that the stack guards.
        if may_have_segment(path, ".") || may_have_segment(path, "..") {
            return Err(Error::bad_request("the path has a `.` or `..` segment"));
        }
        let path = if path.is_empty() && self.base.is_empty() { "/" } else { path };
        let target = [&*self.base, path, if query.is_empty() { "" } else { "?" }, query].concat();
        let uri = PathAndQuery::try_from(target).map(Uri::from);
        uri.map_err(|error| Error::bad_request(error).context("the request target"))
    }

    /// Turns a `location` within the upstream into the one that leads there through the proxy.
    pub(super) fn redirect_below_mount(&self, env: &Env, headers: &mut HeaderMap) {
        let location = headers.get(LOCATION).and_then(|location| location.to_str().ok());
        let public = location.and_then(|location| self.public_location(env, location));
        if let Some(public) = public.and_then(|public| public.try_into().ok()) {
            headers.insert(LOCATION, public);
        }
    }

    fn public_location(&self, env: &Env, location: &str) -> Option<String> {
        let (location, suffix) =
            location.split_at(location.find(['?', '#']).unwrap_or(location.len()));
        let origin = env.base_url();
        let (origin, path) = if location.starts_with('/') && !location.starts_with("//") {
            ("", location)
        } else {
            let (_, rest) = location.split_once("://").filter(|(scheme, _)| {
                // The upstream knows better than we do whether a redirect is to HTTPS.
                *scheme == "http" || *scheme == env.scheme().as_str()
            })?;
            let ours = below(rest, self.authority.as_str());
            (origin.as_str(), ours.or_else(|| below(rest, &env.authority()))?)
        };
        let mount = mount(env);
        // An upstream that honours `x-forwarded-prefix` has done the work.
        let aware = !mount.is_empty() && mount.len() >= self.base.len();
        let done = (aware && below(path, &mount).is_some()).then(|| path.to_owned());
        let moved = done.or_else(|| Some([&mount, below(path, &self.base)?].concat()));
        // Two slashes would name another host, and browsers read `\` as one and skip tabs.
        let path = moved.as_deref().unwrap_or(path).trim_start_matches(['/', '\\', '\t']);
        Some(format!("{origin}/{path}{suffix}"))
    }
}

impl fmt::Display for Upstream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "http://{}{}", self.authority, self.base)
    }
}

/// The script name. A mount also matches `//api`, which in a link would name a host.
pub(super) fn mount(env: &Env) -> String {
    segments(env.script_name()).flat_map(|segment| ["/", segment]).collect()
}
