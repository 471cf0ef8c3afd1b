//! The certificates in `tls_dir`.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use rack::Error;

use super::identity::Identity;

const CHAIN: &str = "fullchain.pem";
const KEY: &str = "privkey.pem";
const LAYOUT: &str = "tls_dir takes NAME/fullchain.pem with NAME/privkey.pem, or NAME.pem with \
                      both the chain and the key";

/// By the name of the file or folder.
pub(super) type Folder = BTreeMap<String, Arc<Identity>>;

/// What could not be read.
pub(super) struct Failure {
    pub(super) error: Error,
    /// Whether anything was read from there before, and so goes on serving.
    pub(super) has_old: bool,
}

/// Reads each certificate in `path`. Where that fails, the failure is added to `failures`, and the
/// certificate in `old` stays.
pub(super) fn read(path: &Path, old: &Folder, failures: &mut Vec<Failure>) -> Folder {
    let names = match list(path) {
        Ok(names) => names,
        Err(error) => {
            let context = format!("cannot read the tls_dir {}", path.display());
            let error = Error::from(error).context(context);
            failures.push(Failure { error, has_old: !old.is_empty() });
            return old.clone();
        }
    };
    let mut folder = Folder::new();
    for name in names {
        let identity = match read_entry(&path.join(&name), &name) {
            Ok(identity) => identity.map(Arc::new),
            Err(error) => {
                let error = Error::internal(format!("{error:#} ({LAYOUT})"));
                failures.push(Failure { error, has_old: old.contains_key(&name) });
                old.get(&name).cloned()
            }
        };
        folder.extend(identity.map(|identity| (name, identity)));
    }
    folder
}

/// The error for a folder without certificates.
pub(super) fn holds_none(path: &Path) -> Error {
    Error::internal(format!("{} holds no certificate ({LAYOUT})", path.display()))
}

/// Leaves out hidden names, which editors and Kubernetes use for their copies.
fn list(path: &Path) -> io::Result<Vec<String>> {
    let names = fs::read_dir(path)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into()));
    let mut names = names.collect::<io::Result<Vec<String>>>()?;
    names.retain(|name| !name.starts_with('.'));
    names.sort();
    Ok(names)
}

/// Gives `None` for what is not meant as a certificate, such as certbot's `README`.
fn read_entry(path: &Path, name: &str) -> Result<Option<Identity>, Error> {
    let (chain, key) = (path.join(CHAIN), path.join(KEY));
    // A folder that cannot be entered may hold them.
    let may_exist = |file: &Path| {
        !file.symlink_metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
    };
    let (mut identity, host) = match (path.is_dir(), name.strip_suffix(".pem")) {
        (true, _) if may_exist(&chain) || may_exist(&key) => (Identity::read(&chain, &key)?, name),
        (false, Some(host)) => (Identity::read(path, path)?, host),
        _ => return Ok(None),
    };
    if identity.names.is_empty() {
        identity.names.push(host.to_ascii_lowercase());
    }
    Ok(Some(identity))
}
