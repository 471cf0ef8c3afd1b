//! What an app sends besides its response.

use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use super::lock;
use crate::handler::Connection;
use crate::{HeaderMap, Log};

/// The error stream and the early hints of one request.
#[derive(Debug)]
pub(super) struct Transcript {
    log: Log,
    errors: Written,
    hints: Arc<Mutex<Vec<HeaderMap>>>,
}

impl Transcript {
    pub(super) fn new() -> Self {
        let errors = Written::default();
        Self { log: Log::new(errors.clone()), errors, hints: Arc::default() }
    }

    pub(super) fn attach(&self, connection: Connection) -> Connection {
        let hints = self.hints.clone();
        let connection = connection.errors(self.log.clone());
        connection.early_hints(move |headers| lock(&hints).push(headers.clone()))
    }

    pub(super) fn errors(&self) -> String {
        self.log.flush();
        String::from_utf8_lossy(&lock(&self.errors.0)).into()
    }

    pub(super) fn hints(&self) -> Vec<HeaderMap> {
        lock(&self.hints).clone()
    }
}

#[derive(Clone, Debug, Default)]
struct Written(Arc<Mutex<Vec<u8>>>);

impl Write for Written {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        lock(&self.0).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
