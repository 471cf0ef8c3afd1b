//! The server's certificates and keys.

mod chain;
mod choice;
mod claims;
mod der;
mod file;
mod folder;
mod identity;
mod key;

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use rack::internal::lock;
use rack::{Error, Log};
use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use tokio::task::spawn_blocking;
use tokio_rustls::TlsAcceptor;

use self::choice::Choice;
use self::folder::Folder;
use self::identity::Identity;
use super::options::Hyper;

pub(super) struct Tls {
    paths: Paths,
    state: Mutex<State>,
}

struct State {
    files: Files,
    /// It is made anew at each change, so that no session of an old certificate is resumed.
    config: Arc<ServerConfig>,
}

/// Where the operator's certificates are.
#[derive(Clone)]
struct Paths {
    /// `tls_cert` and `tls_key`.
    pair: Option<(PathBuf, PathBuf)>,
    folder: Option<PathBuf>,
}

/// What was last read from the [`Paths`].
#[derive(Clone, Default)]
struct Files {
    pair: Option<Arc<Identity>>,
    folder: Folder,
}

impl Tls {
    /// Reads the files. It blocks, and changes nothing.
    pub(super) fn from_options(options: &Hyper) -> Result<Option<Self>, Error> {
        if !options.has_certificates() {
            return Ok(None);
        }
        let pair = match (options.tls_cert.clone(), options.tls_key.clone()) {
            (None, None) => None,
            (Some(cert), key) => Some((cert.clone(), key.unwrap_or(cert))),
            (None, Some(_)) => return Err(Error::internal("TLS needs both tls_cert and tls_key")),
        };
        let paths = Paths { pair, folder: options.tls_dir.clone() };
        let (files, failures) = paths.read(&Files::default());
        if let Some(failure) = failures.into_iter().next() {
            return Err(failure);
        }
        let config = server_config(Choice::new(files.all()));
        Ok(Some(Self { paths, state: Mutex::new(State { files, config }) }))
    }

    pub(super) fn acceptor(&self) -> TlsAcceptor {
        lock(&self.state).config.clone().into()
    }

    /// Reads the files again, for the connections that follow.
    pub(super) async fn reload(&self, errors: &Log) {
        let (paths, old) = (self.paths.clone(), lock(&self.state).files.clone());
        let Ok((files, failures)) = spawn_blocking(move || paths.read(&old)).await else { return };
        let config = server_config(Choice::new(files.all()));
        *lock(&self.state) = State { files, config };
        if failures.is_empty() {
            tracing::info!("read the TLS certificates again");
        }
        for failure in failures {
            errors.warn(format_args!("kept the old certificate: {failure:#}"));
        }
    }
}

impl Paths {
    /// Gives the certificates, with those of `old` in place of any that fail, and the failures.
    fn read(&self, old: &Files) -> (Files, Vec<Error>) {
        let mut files = old.clone();
        let mut failures = Vec::new();
        match self.pair.as_ref().map(|(cert, key)| Identity::read(cert, key)) {
            Some(Ok(identity)) => files.pair = Some(identity.into()),
            Some(Err(failure)) => failures.push(failure),
            None => {}
        }
        if let Some(path) = &self.folder {
            let folder = folder::read(path, &old.folder, &mut failures);
            if folder.is_empty() && self.pair.is_none() {
                failures.push(folder::is_empty_error(path));
            } else {
                files.folder = folder;
            }
        }
        (files, failures)
    }
}

impl Files {
    fn all(&self) -> impl Iterator<Item = &Arc<Identity>> {
        self.pair.iter().chain(self.folder.values())
    }
}

fn provider() -> CryptoProvider {
    #[allow(deprecated, reason = "ring has no post-quantum exchange, but builds without cmake")]
    rustls::crypto::ring::default_provider()
}

fn server_config(choice: Choice) -> Arc<ServerConfig> {
    let mut config = ServerConfig::builder_with_provider(provider().into())
        .with_safe_default_protocol_versions()
        .expect("ring has cipher suites for the default versions")
        .with_no_client_auth()
        .with_cert_resolver(Arc::new(choice));
    config.alpn_protocols.extend(cfg!(feature = "http2").then(|| b"h2".to_vec()));
    config.alpn_protocols.extend([b"http/1.1".to_vec(), b"http/1.0".to_vec()]);
    config.into()
}
