//! Sessions that the browser keeps, encrypted and authenticated.

use std::future::ready;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use futures_util::future::BoxFuture;
use hkdf::Hkdf;
use rack::internal::{List, debug_fields};
use rack::{Error, Result};
use sha2::Sha256;

use super::Sessions;
use super::backend::{Backend, Opened, Saved};
use super::options::sessions_from_options;
use super::record::{Record, VERSION};
use super::settings::Settings;
use crate::random::random_bytes;

const MIN_SECRET: usize = 32;
const NONCE_LENGTH: usize = 24;
const HOW_TO_MAKE: &str = "make one with `openssl rand -hex 32`";

/// Keeps each session in its cookie, where the browser can neither read nor change it.
///
/// ```
/// # let secret = "not a real secret, but long enough to pass for one";
/// let sessions = rack_contrib::session::Cookie::new([secret])?;
/// # Ok::<(), rack::Error>(())
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `secrets` or `secret` | required | of 32 bytes or more each; the first encrypts, and all decrypt |
/// | `old_secret` | none | one more that decrypts |
///
/// The other options, and the place in the stack, are those of [`Sessions`]. A session holds about
/// 2,900 bytes of JSON. The server cannot revoke a copy of a cookie, which is good until it expires.
pub type Cookie = Sessions<Secrets>;

/// The keys of a [`Cookie`].
pub struct Secrets(Vec<XChaCha20Poly1305>);

/// What [`Cookie::new`] takes. It is a trait of its own for the sake of the compiler's message.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a list of secrets",
    note = "put one secret in brackets, as in `Cookie::new([secret])`; older ones may follow it"
)]
pub trait SecretList: IntoIterator<Item: AsRef<[u8]>> {}

#[diagnostic::do_not_recommend]
impl<L: IntoIterator<Item: AsRef<[u8]>>> SecretList for L {}

impl Cookie {
    /// Seals sessions with the first secret, and opens them with any.
    ///
    /// # Errors
    ///
    /// If there is no secret, or one is shorter than 32 bytes.
    pub fn new(secrets: impl SecretList) -> Result<Self> {
        let ciphers = secrets.into_iter().map(|secret| cipher(secret.as_ref()));
        match ciphers.collect::<Result<Vec<_>>>()? {
            ciphers if ciphers.is_empty() => Err(Error::internal(format!(
                "expected `secret` or `secrets`, but got none; {HOW_TO_MAKE}"
            ))),
            ciphers => Ok(Self::with_backend(Secrets(ciphers))),
        }
    }
}

sessions_from_options! {
    Cookie(
        secret: Option<String>,
        secrets: Option<List<Option<String>>>,
        old_secret: Option<String>,
    ) {
        if secret.is_some() && secrets.is_some() {
            return Err("give `secret` or `secrets`, not both".into());
        }
        let mut secrets = secrets.map_or(vec![secret], Vec::from);
        secrets.push(old_secret);
        // An unset variable gives `nil`. If that is the first secret, an old one must not seal.
        if secrets[0].is_none() {
            secrets.clear();
        }
        Cookie::new(secrets.into_iter().flatten())?
    }
}

fn cipher(secret: &[u8]) -> Result<XChaCha20Poly1305> {
    if secret.len() < MIN_SECRET {
        return Err(Error::internal(format!(
            "a session secret needs at least {MIN_SECRET} bytes, but one has {}; {HOW_TO_MAKE}",
            secret.len()
        )));
    }
    let mut key = [0; 32];
    let derived = Hkdf::<Sha256>::new(None, secret).expand(b"rack.session.cookie.v1", &mut key);
    derived.expect("HKDF can make 32 bytes");
    Ok(XChaCha20Poly1305::new(&key.into()))
}

impl Secrets {
    fn seal(&self, name: &str, record: &Record) -> String {
        let nonce = random_bytes::<NONCE_LENGTH>();
        let payload = Payload { msg: &record.to_json(), aad: name.as_bytes() };
        let sealed = self.0[0].encrypt(&nonce.into(), payload).expect("the limit is 256 GiB");
        format!("{VERSION}{}", BASE64_URL_SAFE_NO_PAD.encode([&nonce[..], &sealed].concat()))
    }

    fn unseal(&self, name: &str, value: &str) -> Option<Opened> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(value.strip_prefix(VERSION)?).ok()?;
        let (nonce, sealed) = bytes.split_first_chunk::<NONCE_LENGTH>()?;
        self.0.iter().enumerate().find_map(|(age, cipher)| {
            let payload = Payload { msg: sealed, aad: name.as_bytes() };
            let mut record = Record::from_json(&cipher.decrypt(nonce.into(), payload).ok()?)?;
            Some(Opened { id: record.id.take()?, record, outdated: age > 0 })
        })
    }
}

impl Backend for Secrets {
    fn open<'a>(&'a self, name: &'a str, value: &'a str) -> BoxFuture<'a, Result<Option<Opened>>> {
        Box::pin(ready(Ok(self.unseal(name, value))))
    }

    fn save<'a>(&'a self, name: &'a str, session: Saved) -> BoxFuture<'a, Result<Option<String>>> {
        let Saved { id, mut record, .. } = session;
        record.id = Some(id);
        Box::pin(ready(Ok(Some(self.seal(name, &record)))))
    }

    fn forget<'a>(&'a self, _: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(ready(Ok(())))
    }
}

debug_fields!(Secrets);
