//! The account's key and the certificates, on disk.
//!
//! ```text
//! CACHE/v1/HOST-HASH/          HASH is the first 16 hex digits of the directory URL's SHA-256
//!   account.der                the account's private key, P-256 as PKCS #8
//!   certificates/NAME.pem      the private key, and then the chain
//! ```
//!
//! Later releases must read this layout. Another one needs another name than `v1`.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use instant_acme::Key;
use rack::{Error, Log};
use ring::digest::{SHA256, digest};
use rustix::fs::{Access, access};
use rustls::pki_types::PrivatePkcs8KeyDer;
use tempfile::NamedTempFile;

use crate::hyper::tls::identity::Identity;

const ACCOUNT: &str = "account.der";
const CERTIFICATES: &str = "certificates";

/// The folder of one authority. Every method blocks.
#[derive(Clone)]
pub(super) struct Store(PathBuf);

impl Store {
    /// The folder for the `directory` URL at `host`. It need not exist.
    pub(super) fn find(cache: &Path, host: &str, directory: &str) -> Result<Self, Error> {
        let hash = digest(&SHA256, directory.as_bytes());
        let hash: String = hash.as_ref()[..8].iter().map(|byte| format!("{byte:02x}")).collect();
        let host = host.replace(|c: char| !c.is_ascii_alphanumeric() && !".-".contains(c), "_");
        let unknown = |error| Error::from(error).context("cannot find the acme_cache");
        Ok(Self(anchored(cache).map_err(unknown)?.join(format!("v1/{host}-{hash}"))))
    }

    /// Finds what would keep [`open`](Self::open) and [`save`](Self::save) from working, and changes
    /// nothing. A cache that holds all of `names` can serve them, so it need not be writable.
    pub(super) fn check(&self, names: &[String], errors: &Log) -> Result<(), Error> {
        let deepest = self.0.join(CERTIFICATES);
        let existing = deepest.ancestors().find(|path| path.exists()).unwrap_or(&self.0);
        let Err(error) = access(existing.join("."), Access::WRITE_OK | Access::EXEC_OK) else {
            return self.read_account().map(drop);
        };
        let error = Error::from(io::Error::from(error))
            .context(format!("cannot write to the acme_cache at {}", existing.display()));
        let is_stored = |name: &String| matches!(self.read(name), Ok(Some(_)));
        if !names.iter().all(is_stored) || self.read_account()?.is_none() {
            return Err(error);
        }
        errors.warn(format_args!("{error:#}; its certificates serve, but no new one can be kept"));
        Ok(())
    }

    /// Gives the account's key. The first call makes it, and the folders.
    pub(super) fn open(&self) -> Result<PrivatePkcs8KeyDer<'static>, Error> {
        let key = match self.read_account()? {
            Some(key) => return Ok(key),
            None => Key::generate_pkcs8()?.1,
        };
        write(&self.0.join(ACCOUNT), key.secret_pkcs8_der())?;
        Ok(key)
    }

    fn read_account(&self) -> Result<Option<PrivatePkcs8KeyDer<'static>>, Error> {
        let path = self.0.join(ACCOUNT);
        let context = format!("cannot read the account's key from {}", path.display());
        let key = match fs::read(&path) {
            Ok(der) => PrivatePkcs8KeyDer::from(der),
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(Error::from(error).context(context)),
        };
        let damaged =
            |_| Error::internal("it is damaged; remove it for a new account").context(context);
        Key::from_pkcs8_der(key.clone_key()).map_err(damaged)?;
        Ok(Some(key))
    }

    pub(super) fn read(&self, name: &str) -> Result<Option<Identity>, Error> {
        let path = self.path(name);
        if !path.exists() {
            return Ok(None);
        }
        let identity = Identity::read(&path, &path)?;
        if !identity.is_issued_for(name) {
            return Err(Error::internal(format!("{} is not for that name", path.display())));
        }
        Ok(Some(identity))
    }

    pub(super) fn save(&self, name: &str, pem: &str) -> Result<(), Error> {
        write(&self.path(name), pem.as_bytes())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.join(format!("{CERTIFICATES}/{name}.pem"))
    }
}

/// The working directory may be a release, which a reload leaves and a later deploy removes. So a
/// relative path is taken to where its links lead now.
fn anchored(path: &Path) -> io::Result<PathBuf> {
    let absolute = std::path::absolute(path)?;
    let real =
        |start: &Path| Some(start.canonicalize().ok()?.join(absolute.strip_prefix(start).ok()?));
    Ok(absolute.ancestors().filter(|_| path.is_relative()).find_map(real).unwrap_or(absolute))
}

/// Replaces the file whole or not at all, even if the power fails. Only its owner can read it, or
/// enter the folders that are made for it.
fn write(path: &Path, contents: &[u8]) -> Result<(), Error> {
    let folder = path.parent().unwrap_or(path);
    let write = || {
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
        let mut file = NamedTempFile::new_in(folder)?;
        file.write_all(contents)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        File::open(folder)?.sync_all()
    };
    write().map_err(|error| Error::from(error).context(format!("cannot write {}", path.display())))
}
