//! The `acme` options, checked.

use std::env;
use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::Arc;

use http::Uri;
use instant_acme::LetsEncrypt;
use rack::Error;
use rustls::ClientConfig;

use super::client;
use super::store::Store;
use crate::hyper::options::Hyper;

pub(in crate::hyper::tls) struct Settings {
    /// In lower case, and safe as the names of files.
    pub(super) names: Vec<String>,
    pub(super) directory: String,
    /// A `mailto:` URL.
    pub(super) contact: Option<String>,
    pub(super) trust: Arc<ClientConfig>,
    pub(super) store: Store,
}

impl Settings {
    /// It reads files, and neither changes any nor contacts anybody.
    pub(in crate::hyper::tls) fn from_options(options: &Hyper) -> Result<Option<Self>, Error> {
        let Hyper { acme, acme_cache, acme_email, acme_directory, acme_ca, .. } = options;
        if acme.is_empty() {
            return match (acme_cache, acme_email, acme_directory, acme_ca) {
                (None, None, None, None) => Ok(None),
                _ => Err(Error::internal("the acme_ options need acme, which lists the names")),
            };
        }
        let mut names = Vec::new();
        for name in acme {
            let name = host_name(name, acme_directory.is_none())
                .map_err(|why| Error::internal(format!("acme cannot take {name:?}: {why}")))?;
            if !names.contains(&name) {
                names.push(name);
            }
        }
        let directory = acme_directory.as_deref().unwrap_or(LetsEncrypt::Production.url());
        // It would be in every warning, and ACME has no use for it.
        let authority = directory.split_once("://").map_or(directory, |(_, rest)| rest);
        if authority.split('/').next().is_some_and(|authority| authority.contains('@')) {
            return Err(Error::internal("acme_directory cannot have a user or a password"));
        }
        let url = directory.parse::<Uri>().ok().filter(|url| url.scheme_str() == Some("https"));
        let host = url.as_ref().and_then(Uri::host).ok_or_else(|| {
            Error::internal(format!("acme_directory must be an https:// URL, not {directory:?}"))
        })?;
        let cache = acme_cache.clone().or_else(default_cache).ok_or_else(|| {
            Error::internal(
                "set acme_cache to a folder for the certificates, since HOME is not set",
            )
        })?;
        let contact = acme_email.as_deref().map(contact).transpose()?;
        let trust = client::trust(acme_ca.as_deref())?;
        let store = Store::find(&cache, host, directory)?;
        store.check(&names, &options.errors)?;
        Ok(Some(Self { names, directory: directory.into(), contact, trust, store }))
    }
}

/// An authority that `is_public` certifies no name without a dot.
fn host_name(text: &str, is_public: bool) -> Result<String, &'static str> {
    let name = text.trim();
    let name = name.strip_suffix('.').unwrap_or(name).to_ascii_lowercase();
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
            && !label.starts_with('-')
            && !label.ends_with('-')
    };
    if name.starts_with("*.") {
        Err("a wildcard needs a DNS challenge; obtain it with another program, and use tls_dir")
    } else if name.parse::<IpAddr>().is_ok() {
        Err("it takes host names, not IP addresses")
    } else if !name.is_ascii() {
        Err("write an international name in its xn-- form")
    } else if name.len() > 253
        || !name.split('.').all(is_label)
        || (is_public && !name.contains('.'))
    {
        Err("expected a host name such as example.com")
    } else {
        Ok(name)
    }
}

fn contact(email: &str) -> Result<String, Error> {
    let is_part = |part: &str| !part.is_empty() && !part.contains([' ', ',', '?', ':', '@']);
    match email.split_once('@') {
        Some((user, host)) if is_part(user) && is_part(host) => Ok(format!("mailto:{email}")),
        _ => Err(Error::internal(format!("acme_email must be one address, not {email:?}"))),
    }
}

/// It is not in the working directory, which may be served, and which a new release replaces.
fn default_cache() -> Option<PathBuf> {
    let folder = |name| env::split_paths(&env::var_os(name)?).next().filter(|it| it.is_absolute());
    let of_user =
        || folder("XDG_STATE_HOME").or_else(|| Some(folder("HOME")?.join(".local/state")));
    Some(folder("STATE_DIRECTORY").or_else(|| Some(of_user()?.join("rack")))?.join("acme"))
}
