//! Where requests go, and how paths translate.

use std::fmt;
use std::net::IpAddr;

use http::Uri;
use http::header::LOCATION;
use http::uri::{PathAndQuery, Scheme};
use rack::internal::{below, default_port, may_have_segment, segments};
use rack::{Env, Error, HeaderMap, HeaderValue, Method};

use super::names::{Lookups, Resolver};
use crate::net::tls;

const HAS_USER: &str = "the upstream's URL cannot hold a user or password";

pub(super) struct Upstream {
    /// The URL, as the log shows it.
    name: String,
    pub(super) place: Place,
    /// The upstream's own `host` header.
    pub(super) host: HeaderValue,
    /// As the URL has it.
    authority: String,
    /// Empty, or a path with no `/` at its end.
    base: String,
}

/// Where connections go.
pub(super) enum Place {
    Tcp {
        host: Host,
        port: u16,
        /// What the certificate must be for, if there is TLS.
        certified: Option<tls::Name>,
    },
    #[cfg(unix)]
    Unix(std::path::PathBuf),
}

pub(super) enum Host {
    Address(IpAddr),
    Name(Lookups),
}

impl Upstream {
    pub(super) fn parse(url: &str) -> Result<Self, Error> {
        #[cfg(unix)]
        if let Some(path) = url.strip_prefix("unix://") {
            return Self::at_socket(path);
        }
        match Self::at_host(url) {
            // The error would quote it. A `/` in a password looks like the start of the path.
            Err(_) if url.contains('@') => Err(refuse(HAS_USER)),
            parsed => parsed,
        }
    }

    fn at_host(url: &str) -> Result<Self, Error> {
        if url.split('/').take(3).any(|part| part.contains('@')) {
            return Err(refuse(HAS_USER));
        }
        let uri: Uri = url.parse().map_err(|_| refuse(&format!("{url:?} is not a URL")))?;
        let scheme = uri.scheme().filter(|it| **it == Scheme::HTTP || **it == Scheme::HTTPS);
        let (Some(scheme), Some(authority)) = (scheme, uri.authority()) else {
            return Err(refuse(&format!("the proxy cannot reach {url:?}")));
        };
        let has_port = authority.as_str() != authority.host();
        if authority.host().is_empty() || (has_port && authority.port_u16().unwrap_or(0) == 0) {
            return Err(refuse(&format!("{url:?} has no valid host and port")));
        }
        if url.contains(['?', '#']) {
            return Err(refuse(&format!("{url:?} has a query or fragment")));
        }
        let name = authority.host().trim_matches(['[', ']']);
        let port = authority.port_u16().unwrap_or(default_port(scheme));
        let certified = (*scheme == Scheme::HTTPS).then(|| tls::Name::new(name)).transpose()?;
        let host = name.parse().map_or_else(|_| Host::Name(Lookups::new(name)), Host::Address);
        let header =
            if port == default_port(scheme) { authority.host() } else { authority.as_str() };
        let base = uri.path().trim_end_matches('/');
        Ok(Self {
            name: format!("{scheme}://{authority}{base}"),
            place: Place::Tcp { host, port, certified },
            host: header.try_into()?,
            authority: authority.to_string(),
            base: base.into(),
        })
    }

    #[cfg(unix)]
    fn at_socket(path: &str) -> Result<Self, Error> {
        if path.is_empty() {
            return Err(refuse("\"unix://\" has no path"));
        }
        // The address of a bind may have one, and is easily copied whole.
        if path.contains('?') {
            return Err(refuse(&format!("\"unix://{path}\" has a query")));
        }
        std::os::unix::net::SocketAddr::from_pathname(path)
            .map_err(|error| Error::internal(format!("no socket can be at {path:?}: {error}")))?;
        Ok(Self {
            name: format!("unix://{path}"),
            place: Place::Unix(path.into()),
            host: HeaderValue::from_static("localhost"),
            authority: "localhost".into(),
            base: String::new(),
        })
    }

    pub(super) fn has_tls(&self) -> bool {
        matches!(self.place, Place::Tcp { certified: Some(_), .. })
    }

    /// Whether a connection to `peer` is still one to this upstream.
    pub(super) fn leads_to(&self, peer: Option<IpAddr>, resolver: &Resolver) -> bool {
        match (&self.place, peer) {
            (Place::Tcp { host: Host::Name(name), .. }, Some(peer)) => {
                name.leads_to(peer, resolver)
            }
            _ => true,
        }
    }

    /// Refuses a request whose target no upstream may get.
    pub(super) fn check_target(env: &Env) -> Result<(), Error> {
        let path = env.path_info();
        if env.method() == Method::CONNECT || !(path.is_empty() || path.starts_with('/')) {
            return Err(Error::bad_request(
                "the proxy takes requests for a path, not CONNECT or `*`",
            ));
        }
        // An upstream that resolves these would leave its base path, or reach a path that the stack guards.
        if path.bytes().any(|byte| matches!(byte, b'.' | b'%'))
            && (may_have_segment(path, ".") || may_have_segment(path, ".."))
        {
            return Err(Error::bad_request("the path has a `.` or `..` segment"));
        }
        Ok(())
    }

    /// The base path, the path below the mount and the query, encoded as they came.
    pub(super) fn uri_for(&self, env: &Env) -> Result<Uri, Error> {
        let (path, query) = (env.path_info(), env.query_string());
        let path = if path.is_empty() && self.base.is_empty() { "/" } else { path };
        if self.base.is_empty()
            && let Some(sent) = env.uri().path_and_query()
            && (sent.path(), sent.query()) == (path, Some(query).filter(|it| !it.is_empty()))
        {
            return Ok(sent.clone().into());
        }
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
            let (scheme, rest) = location.split_once("://")?;
            let own = [self.authority.as_str(), self.host.to_str().ok()?];
            let own = own.into_iter().find_map(|authority| below(rest, authority));
            let public = below(rest, &env.authority());
            // The upstream knows better than we do whether a redirect is to HTTPS.
            let is_own_scheme = scheme == "https" && self.has_tls() && public.is_none();
            if !(scheme == "http" || scheme == env.scheme().as_str() || is_own_scheme) {
                return None;
            }
            (origin.as_str(), own.or(public)?)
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
        f.write_str(&self.name)
    }
}

impl fmt::Debug for Upstream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.name)
    }
}

fn refuse(problem: &str) -> Error {
    Error::internal(format!(
        "{problem}: write it as \"http://host:port\", \"https://host:port/path\" or \"unix:///path\""
    ))
}

/// The script name. A mount also matches `//api`, which in a link would name a host.
pub(super) fn mount(env: &Env) -> String {
    segments(env.script_name()).flat_map(|segment| ["/", segment]).collect()
}
