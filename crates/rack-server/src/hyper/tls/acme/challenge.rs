//! Showing the authority that this server has a name. Both ways come before the app, so neither a
//! redirect nor a password is in their way.

use std::sync::{Arc, Mutex};

use instant_acme::KeyAuthorization;
use rack::internal::lock;
use rack::{App, BoxApp, Env, Error, Response};
use rcgen::{CertificateParams, CustomExtension, KeyPair};
use rustls::sign::CertifiedKey;

use crate::hyper::tls::provider;

/// The protocol in which the authority asks for the answer over TLS (RFC 8737).
pub(in crate::hyper) const ALPN: &[u8] = b"acme-tls/1";
/// Where it asks over HTTP (RFC 8555, section 8.3).
const FOLDER: &str = "/.well-known/acme-challenge/";

/// The answer that the authority is about to ask for, if any. Names are validated one at a time.
#[derive(Debug, Default)]
pub(in crate::hyper) struct Challenge(Mutex<Option<Answer>>);

#[derive(Debug)]
pub(super) enum Answer {
    Tls { name: String, certificate: Arc<CertifiedKey> },
    Http { token: String, text: String },
}

impl Answer {
    pub(super) fn over_tls(name: &str, proof: &KeyAuthorization) -> Result<Self, Error> {
        let key = KeyPair::generate()?;
        let mut params = CertificateParams::new([name.to_owned()])?;
        params
            .custom_extensions
            .push(CustomExtension::new_acme_identifier(proof.digest().as_ref()));
        let chain = vec![params.self_signed(&key)?.into()];
        let signer = provider().key_provider.load_private_key(key.into())?;
        Ok(Self::Tls { name: name.into(), certificate: CertifiedKey::new(chain, signer).into() })
    }
}

impl Challenge {
    /// Gives `answer` to whoever asks, until the result is dropped.
    pub(super) fn offer(&self, answer: Answer) -> Offer<'_> {
        *lock(&self.0) = Some(answer);
        Offer(self)
    }

    /// The certificate for a client that speaks [`ALPN`] and asks for the host `asked`.
    pub(in crate::hyper) fn certificate(&self, asked: &str) -> Option<Arc<CertifiedKey>> {
        match &*lock(&self.0) {
            Some(Answer::Tls { name, certificate }) if name == asked => Some(certificate.clone()),
            _ => None,
        }
    }

    /// An app that answers the challenge, and leaves every other request to `app`.
    pub(in crate::hyper) fn in_front_of(self: &Arc<Self>, app: BoxApp) -> BoxApp {
        Responder { challenge: self.clone(), app }.boxed()
    }

    fn text(&self, path: &str) -> Option<String> {
        let asked = path.strip_prefix(FOLDER)?;
        match &*lock(&self.0) {
            Some(Answer::Http { token, text }) if token == asked => Some(text.clone()),
            _ => None,
        }
    }
}

pub(super) struct Offer<'a>(&'a Challenge);

impl Drop for Offer<'_> {
    fn drop(&mut self) {
        *lock(&self.0.0) = None;
    }
}

struct Responder {
    challenge: Arc<Challenge>,
    app: BoxApp,
}

impl App for Responder {
    async fn call(&self, env: &mut Env) -> Response {
        match self.challenge.text(env.path()) {
            Some(text) => env.respond(text),
            None => self.app.call(env).await,
        }
    }
}
