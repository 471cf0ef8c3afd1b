//! Stands in for `tls` without its feature, so that nothing else needs to ask for that.

use std::io;

use rack::{Error, Result};

#[derive(Clone, Debug, Default)]
pub(crate) struct Roots(());

impl Roots {
    pub(crate) fn from_file(_: &std::path::Path) -> Result<Self> {
        Err(missing())
    }

    pub(crate) async fn secure<Io>(&self, name: &Name, _: Io) -> io::Result<Io> {
        match *name {}
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Name {}

impl Name {
    pub(crate) fn new(_: &str) -> Result<Self> {
        Err(missing())
    }
}

fn missing() -> Error {
    Error::internal("a connection over TLS needs the feature `tls` of rack-contrib")
}
