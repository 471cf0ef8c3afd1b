//! The server's certificates and keys.

#[cfg(feature = "acme")]
pub(super) mod acme;
mod chain;
mod choice;
mod claims;
mod der;
mod file;
mod folder;
mod identity;
mod key;
mod paths;

use std::sync::{Arc, Mutex};

use rack::internal::lock;
use rack::{Error, Log};
use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use tokio::task::spawn_blocking;
use tokio_rustls::TlsAcceptor;

use self::choice::Choice;
use self::identity::Identity;
use self::paths::{Files, Paths};
use super::options::Hyper;

pub(super) struct Tls {
    paths: Paths,
    #[cfg(feature = "acme")]
    acme: Option<acme::Acme>,
    certificates: Mutex<Certificates>,
    /// It is made anew at each change, so that no session of an old certificate is resumed.
    config: Mutex<Arc<ServerConfig>>,
}

#[derive(Default)]
struct Certificates {
    files: Files,
    /// For each name in `acme`.
    obtained: Vec<Option<Arc<Identity>>>,
}

impl Tls {
    /// Finds what would keep [`open`](Self::open) from working. It changes nothing.
    pub(super) fn check(options: &Hyper) -> Result<(), Error> {
        #[cfg(feature = "acme")]
        acme::Settings::from_options(options)?;
        Paths::from_options(options)?.read_first().map(drop)
    }

    /// Reads the certificates, if the options name any. It blocks, and contacts nobody.
    pub(super) fn open(options: &Hyper) -> Result<Option<Self>, Error> {
        let paths = Paths::from_options(options)?;
        let files = paths.read_first()?;
        #[cfg(feature = "acme")]
        let acme = (acme::Settings::from_options(options)?)
            .map(|settings| acme::Acme::open(settings, options.errors.clone()))
            .transpose()?;
        if !options.has_certificates() {
            return Ok(None);
        }
        let tls = Self {
            paths,
            #[cfg(feature = "acme")]
            acme,
            certificates: Mutex::default(),
            config: Mutex::new(server_config(Choice::new(Vec::new(), Vec::new())).into()),
        };
        tls.change(|certificates| {
            certificates.files = files;
            #[cfg(feature = "acme")]
            certificates.obtained.extend(tls.acme.iter().flat_map(acme::Acme::stored));
        });
        Ok(Some(tls))
    }

    pub(super) fn acceptor(&self) -> TlsAcceptor {
        lock(&self.config).clone().into()
    }

    /// Reads the files again, for the connections that follow.
    pub(super) async fn reload(&self, errors: &Log) {
        #[cfg(feature = "acme")]
        self.acme.iter().for_each(acme::Acme::retry_now);
        let (paths, old) = (self.paths.clone(), lock(&self.certificates).files.clone());
        let Ok((files, failures)) = spawn_blocking(move || paths.read(&old)).await else { return };
        self.change(|certificates| certificates.files = files);
        if failures.is_empty() {
            tracing::info!("read the TLS certificates again");
        }
        for folder::Failure { error, has_old } in failures {
            let outcome = if has_old { "kept the old certificate" } else { "added no certificate" };
            errors.warn(format_args!("{outcome}: {error:#}"));
        }
    }

    /// What answers the authority, if there is one.
    #[cfg(feature = "acme")]
    pub(super) fn challenge(&self) -> Option<&Arc<acme::Challenge>> {
        self.acme.as_ref().map(acme::Acme::challenge)
    }

    /// Obtains and renews certificates for ever, or returns at once if there are none to obtain.
    /// `has_http` says whether plain HTTP is served.
    #[cfg(feature = "acme")]
    pub(super) async fn keep_current(&self, has_http: bool) {
        let Some(acme) = &self.acme else { return };
        let stored = lock(&self.certificates).obtained.clone();
        let install =
            |index: usize, identity| self.change(|all| all.obtained[index] = Some(identity));
        match acme.run(stored, has_http, install).await {}
    }

    fn change(&self, change: impl FnOnce(&mut Certificates)) {
        let mut certificates = lock(&self.certificates);
        change(&mut certificates);
        let Certificates { files, obtained } = &*certificates;
        let choice = Choice::new(files.all().collect(), obtained.iter().flatten().collect());
        #[cfg(feature = "acme")]
        let choice = choice.answering(self.challenge());
        *lock(&self.config) = server_config(choice).into();
    }
}

fn provider() -> CryptoProvider {
    #[allow(deprecated, reason = "ring has no post-quantum exchange, but builds without cmake")]
    rustls::crypto::ring::default_provider()
}

fn server_config(choice: Choice) -> ServerConfig {
    let mut protocols = Vec::from_iter(cfg!(feature = "http2").then(|| b"h2".to_vec()));
    protocols.extend([b"http/1.1".to_vec(), b"http/1.0".to_vec()]);
    #[cfg(feature = "acme")]
    protocols.extend(choice.challenge.is_some().then(|| acme::ALPN.to_vec()));
    let mut config = ServerConfig::builder_with_provider(provider().into())
        .with_safe_default_protocol_versions()
        .expect("ring has cipher suites for the default versions")
        .with_no_client_auth()
        .with_cert_resolver(Arc::new(choice));
    config.alpn_protocols = protocols;
    config
}
