//! The certificates that the operator keeps in files.

use std::path::PathBuf;
use std::sync::Arc;

use rack::Error;

use super::folder::{self, Failure, Folder};
use super::identity::Identity;
use crate::hyper::options::Hyper;

#[derive(Clone)]
pub(super) struct Paths {
    /// `tls_cert` and `tls_key`.
    pair: Option<(PathBuf, PathBuf)>,
    folder: Option<PathBuf>,
    /// Whether the folder may be empty, since it is not the only source.
    has_others: bool,
}

/// What was last read from the [`Paths`].
#[derive(Clone, Default)]
pub(super) struct Files {
    pair: Option<Arc<Identity>>,
    folder: Folder,
}

impl Paths {
    pub(super) fn from_options(options: &Hyper) -> Result<Self, Error> {
        let pair = match (options.tls_cert.clone(), options.tls_key.clone()) {
            (None, None) => None,
            (Some(cert), key) => Some((cert.clone(), key.unwrap_or(cert))),
            (None, Some(_)) => return Err(Error::internal("TLS needs both tls_cert and tls_key")),
        };
        let has_others = pair.is_some() || options.has_acme();
        Ok(Self { pair, folder: options.tls_dir.clone(), has_others })
    }

    /// Reads them for a start, which any failure stops.
    pub(super) fn read_first(&self) -> Result<Files, Error> {
        let (files, failures) = self.read(&Files::default());
        failures.into_iter().next().map_or(Ok(files), |failure| Err(failure.error))
    }

    /// Gives the certificates, with those of `old` in place of any that fail, and the failures.
    pub(super) fn read(&self, old: &Files) -> (Files, Vec<Failure>) {
        let mut files = old.clone();
        let mut failures = Vec::new();
        match self.pair.as_ref().map(|(cert, key)| Identity::read(cert, key)) {
            Some(Ok(identity)) => files.pair = Some(identity.into()),
            Some(Err(error)) => failures.push(Failure { error, has_old: true }),
            None => {}
        }
        if let Some(path) = &self.folder {
            let folder = folder::read(path, &old.folder, &mut failures);
            if folder.is_empty() && !self.has_others {
                failures.push(Failure { error: folder::holds_none(path), has_old: true });
            } else {
                files.folder = folder;
            }
        }
        (files, failures)
    }
}

impl Files {
    pub(super) fn all(&self) -> impl Iterator<Item = &Arc<Identity>> {
        self.pair.iter().chain(self.folder.values())
    }
}
