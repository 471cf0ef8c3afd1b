//! Queries, forms, uploads, cookies and JSON.

/// What an [`Env`](crate::Env) has parsed so far.
#[derive(Default)]
pub(crate) struct Parsed {}

impl Parsed {
    pub(crate) fn query_changed(&mut self) {}

    pub(crate) fn headers_changed(&mut self) {}

    pub(crate) fn input_changed(&mut self) {}
}
