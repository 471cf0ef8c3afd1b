//! The rules for the env.

use http::header::{CONTENT_LENGTH, HOST};

use super::Rule;
use crate::env::{is_authority, split_authority};
use crate::{Env, Method};

pub(super) const RULES: &[Rule<Env>] = &[
    Rule {
        name: "script-name-start",
        text: "The script name is empty or starts with `/`.",
        breach: |env| {
            let name = env.script_name();
            let valid = name.is_empty() || name.starts_with('/');
            (!valid).then(|| format!("the script name is {name:?}"))
        },
    },
    Rule {
        name: "script-name-end",
        text: "The script name does not end with `/`: at the root it is empty.",
        breach: |env| {
            let name = env.script_name();
            name.ends_with('/').then(|| format!("the script name is {name:?}"))
        },
    },
    Rule {
        name: "path-empty",
        text: "The script name and the path info are not both empty.",
        breach: |env| env.path().is_empty().then(|| "the path is empty".into()),
    },
    Rule {
        name: "path-asterisk",
        text: "Only `OPTIONS` has the path info `*`.",
        breach: |env| {
            let stray = env.path_info() == "*" && env.method() != Method::OPTIONS;
            stray.then(|| format!("the path info of a {} is \"*\"", env.method()))
        },
    },
    Rule {
        name: "path-start",
        text: "Any other path info is empty or starts with `/`, or for `CONNECT` is a host and port.",
        breach: |env| {
            let path = env.path_info();
            let valid = matches!(path.as_bytes(), [] | [b'*'] | [b'/', ..])
                || (env.method() == Method::CONNECT && is_authority(path.as_bytes()));
            (!valid).then(|| format!("the path info of a {} is {path:?}", env.method()))
        },
    },
    Rule {
        name: "path-fragment",
        text: "The path holds no `#`.",
        breach: |env| env.path().contains('#').then(|| format!("the path is {:?}", env.path())),
    },
    Rule {
        name: "host",
        text: "There is at most one `host` header, and it is a host with an optional port.",
        breach: |env| match Vec::from_iter(env.headers().get_all(HOST))[..] {
            [] => None,
            [host] => (!is_authority(host.as_bytes())).then(|| format!("the host is {host:?}")),
            ref hosts => Some(format!("the hosts are {hosts:?}")),
        },
    },
    Rule {
        name: "server-name",
        text: "The server name is a host without a port, with an IPv6 address in brackets.",
        breach: |env| {
            let name = env.server_name();
            let valid = !name.is_empty() && split_authority(name) == Some((name, None));
            (!valid).then(|| format!("the server name is {name:?}"))
        },
    },
    Rule {
        name: "url-scheme",
        text: "The scheme is `http`, `https`, `ws` or `wss`.",
        breach: |env| {
            let scheme = env.url_scheme().as_str();
            let valid = matches!(scheme, "http" | "https" | "ws" | "wss");
            (!valid).then(|| format!("the scheme is {scheme:?}"))
        },
    },
    Rule {
        name: "request-length",
        text: "The request's `content-length` is digits only.",
        breach: |env| {
            let mut lengths = env.headers().get_all(CONTENT_LENGTH).into_iter();
            let odd = lengths.find(|length| {
                length.is_empty() || !length.as_bytes().iter().all(u8::is_ascii_digit)
            })?;
            Some(format!("the request's content-length is {odd:?}"))
        },
    },
    Rule {
        name: "content-vars",
        text: "No variable is named `HTTP_CONTENT_TYPE` or `HTTP_CONTENT_LENGTH`.",
        breach: |env| {
            let mut names = ["HTTP_CONTENT_TYPE", "HTTP_CONTENT_LENGTH"].into_iter();
            Some(format!("the env has {}", names.find(|name| env.var(name).is_some())?))
        },
    },
];
