//! What an env has parsed so far.

use std::sync::OnceLock;

use super::address::bracketed::Bracketed;
use super::limits::ParserLimits;
use super::{Cookies, Params};
use crate::Result;
use crate::env::cache::{Cache, Part};

#[derive(Default)]
pub(super) struct Parsed {
    pub(super) limits: ParserLimits,
    pub(super) query: OnceLock<Result<Params>>,
    pub(super) cookies: OnceLock<Cookies>,
    pub(super) bracketed: Bracketed,
    pub(super) form: Option<Result<Params>>,
}

impl Cache for Parsed {
    fn forget(&mut self, changed: Part) {
        match changed {
            Part::Query => drop(self.query.take()),
            // The form stays, because its input may be gone.
            Part::Headers => {
                self.cookies.take();
                self.bracketed = Bracketed::default();
            }
            Part::Input => self.form = None,
        }
    }
}
