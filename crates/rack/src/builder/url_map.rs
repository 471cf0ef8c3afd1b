//! Dispatch by host and path.

use std::collections::HashMap;

use http::header::HeaderValue;

use crate::env::split_authority;
use crate::{App, BoxApp, Env, Error, Response, StatusCode};

/// Bounds the depth of the tree of mounts, which is cloned and dropped by recursion.
const MAX_SEGMENTS: usize = 64;

/// Sends each request to the app mounted at the longest prefix of its path: Rack's `URLMap`.
///
/// ```
/// # async fn site(_: &mut rack::Env) -> &'static str { "" }
/// # let (api, admin) = (site, site);
/// let app = rack::UrlMap::new()
///     .map("/api", api)
///     .map("http://admin.example/", admin)
///     .fallback(site);
/// ```
///
/// Prefixes match by whole segments, decoded once. The mounted app finds the prefix in
/// [`Env::script_name`] and the rest in [`Env::path_info`]. Mounts that name the request's host
/// come before those that name none. Without a match or a fallback the answer is a 404 with
/// `x-cascade: pass`.
#[derive(Clone, Debug, Default)]
pub struct UrlMap {
    /// By lower-case `host` or `host:port`.
    hosts: HashMap<String, Node>,
    any_host: Node,
    fallback: Option<BoxApp>,
}

#[derive(Clone, Debug, Default)]
struct Node {
    app: Option<BoxApp>,
    children: HashMap<Vec<u8>, Node>,
}

impl UrlMap {
    /// A map with no mounts.
    pub fn new() -> Self {
        Self::default()
    }

    /// Mounts `app` at `/path` or `http://host/path`, in place of any app already there.
    ///
    /// # Panics
    ///
    /// Where [`try_map`](Self::try_map) fails.
    #[must_use]
    #[track_caller]
    pub fn map(self, location: &str, app: impl App) -> Self {
        match self.try_map(location, app) {
            Ok(map) => map,
            Err(error) => panic!("{error}"),
        }
    }

    /// Like [`map`](Self::map), for a location that comes from outside the program.
    ///
    /// # Errors
    ///
    /// If `location` starts with neither `/` nor a scheme and a valid host, or if its path has
    /// more than 64 segments.
    pub fn try_map(mut self, location: &str, app: impl App) -> Result<Self, Error> {
        let url = location.strip_prefix("http://").or_else(|| location.strip_prefix("https://"));
        let (mut node, path) = match url.map(|url| url.split_once('/').unwrap_or((url, ""))) {
            Some((host, path))
                if split_authority(host).is_some_and(|(name, _)| !name.is_empty()) =>
            {
                (self.hosts.entry(host.to_ascii_lowercase()).or_default(), path)
            }
            None if location.starts_with('/') => (&mut self.any_host, location),
            _ => {
                return Err(Error::internal(format!(
                    "cannot mount at {location:?}: write \"/path\" or \"http://host/path\""
                )));
            }
        };
        let mut segments = path.split('/').filter(|segment| !segment.is_empty());
        for segment in segments.by_ref().take(MAX_SEGMENTS) {
            node = node.children.entry(decode(segment).into_owned()).or_default();
        }
        if segments.next().is_some() {
            let message = format!("the path has more than the limit of {MAX_SEGMENTS} segments");
            return Err(Error::internal(message));
        }
        node.app = Some(app.boxed());
        Ok(self)
    }

    /// Sets the app for requests that match no mount.
    #[must_use]
    pub fn fallback(mut self, app: impl App) -> Self {
        self.fallback = Some(app.boxed());
        self
    }

    /// The app for a request, and the length of the prefix that it is mounted at.
    fn find(&self, env: &Env) -> Option<(&BoxApp, usize)> {
        let path = env.path_info();
        if !self.hosts.is_empty() {
            let name = env.server_name().to_ascii_lowercase();
            for host in [format!("{name}:{}", env.server_port()), name] {
                if let Some(found) = self.hosts.get(&host).and_then(|node| node.find(path)) {
                    return Some(found);
                }
            }
        }
        self.any_host.find(path).or_else(|| Some((self.fallback.as_ref()?, 0)))
    }
}

impl Node {
    fn find(&self, path: &str) -> Option<(&BoxApp, usize)> {
        let mut found = self.app.as_ref().map(|app| (app, 0));
        let (mut node, mut rest) = (self, path);
        while rest.starts_with('/') && !node.children.is_empty() {
            let trimmed = rest.trim_start_matches('/');
            let end = trimmed.bytes().position(|byte| byte == b'/').unwrap_or(trimmed.len());
            let Some(child) = node.children.get(&*decode(&trimmed[..end])) else { break };
            (node, rest) = (child, &trimmed[end..]);
            if let Some(app) = &node.app {
                found = Some((app, path.len() - rest.len()));
            }
        }
        found
    }
}

/// Decoding keeps `/%61dmin` from slipping past the layers mounted at `/admin`.
fn decode(segment: &str) -> std::borrow::Cow<'_, [u8]> {
    percent_encoding::percent_decode_str(segment).into()
}

impl App for UrlMap {
    async fn call(&self, env: &mut Env) -> Response {
        if let Some((app, prefix)) = self.find(env) {
            return app.call(&mut env.mount(prefix)).await;
        }
        let message = format!("Not Found: {}", env.path_info());
        let mut response = crate::response::plain(StatusCode::NOT_FOUND, message);
        response.1.insert("x-cascade", HeaderValue::from_static("pass"));
        response
    }
}
