//! Dispatch by host and path.

use std::collections::HashMap;

use crate::env::split_authority;
use crate::path::{decode, segments};
use crate::response::decline;
use crate::{App, BoxApp, Env, Error, Response, StatusCode};

/// Bounds the depth of the tree of mounts, which is cloned and dropped by recursion.
const MAX_SEGMENTS: usize = 64;

/// Apps by host and path prefix: what is behind `Builder::map` and `UrlMap`.

#[derive(Clone, Debug, Default)]
pub(crate) struct Mounts {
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

impl Mounts {
    /// Mounts `app` at `/path` or `http://host/path`, in place of any app already there.
    pub(crate) fn insert(&mut self, location: &str, app: BoxApp) -> Result<(), Error> {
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
        let mut segments = segments(path);
        for segment in segments.by_ref().take(MAX_SEGMENTS) {
            node = node.children.entry(decode(segment).into_owned()).or_default();
        }
        if segments.next().is_some() {
            let message = format!("the path has more than the limit of {MAX_SEGMENTS} segments");
            return Err(Error::internal(message));
        }
        node.app = Some(app);
        Ok(())
    }

    pub(crate) fn fallback(self, app: BoxApp) -> Self {
        Self { fallback: Some(app), ..self }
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
        let mut node = self;
        let mut rest = path;
        while rest.starts_with('/') && !node.children.is_empty() {
            let trimmed = rest.trim_start_matches('/');
            let end = trimmed.bytes().position(|byte| byte == b'/').unwrap_or(trimmed.len());
            // Decoding keeps `/%61dmin` from slipping past the layers mounted at `/admin`.
            let Some(child) = node.children.get(&*decode(&trimmed[..end])) else { break };
            node = child;
            rest = &trimmed[end..];
            if let Some(app) = &node.app {
                found = Some((app, path.len() - rest.len()));
            }
        }
        found
    }
}

impl App for Mounts {
    async fn call(&self, env: &mut Env) -> Response {
        if let Some((app, prefix)) = self.find(env) {
            return app.call(&mut env.mount(prefix)).await;
        }
        decline(StatusCode::NOT_FOUND, format!("Not Found: {}", env.path_info()))
    }
}
