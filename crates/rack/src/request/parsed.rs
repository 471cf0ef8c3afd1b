//! What an env has parsed so far.

use std::sync::OnceLock;

use super::{Cookies, Limits, Params};
use crate::Result;

/// Empty, and nothing to drop, until a request parses something.
#[derive(Default)]
pub(crate) struct Parsed(OnceLock<Box<Slots>>);

#[derive(Default)]
pub(super) struct Slots {
    pub(super) limits: Limits,
    pub(super) query: OnceLock<Result<Params>>,
    pub(super) cookies: OnceLock<Cookies>,
    pub(super) form: Option<Result<Params>>,
}

impl Parsed {
    pub(super) fn slots(&self) -> &Slots {
        self.0.get_or_init(Box::default)
    }

    pub(super) fn slots_mut(&mut self) -> &mut Slots {
        self.slots();
        self.0.get_mut().expect("the slots were just made")
    }

    pub(super) fn limits(&self) -> &Limits {
        self.0.get().map_or(&Limits::DEFAULT, |slots| &slots.limits)
    }

    #[inline]
    pub(crate) fn query_changed(&mut self) {
        if let Some(slots) = self.0.get_mut() {
            slots.query.take();
        }
    }

    /// The form stays, because its input may be gone.
    #[inline]
    pub(crate) fn headers_changed(&mut self) {
        if let Some(slots) = self.0.get_mut() {
            slots.cookies.take();
        }
    }

    #[inline]
    pub(crate) fn input_changed(&mut self) {
        if let Some(slots) = self.0.get_mut() {
            slots.form = None;
        }
    }
}
