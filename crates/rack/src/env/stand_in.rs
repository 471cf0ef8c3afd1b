//! Moving an env out from behind a `&mut Env` for a while, as a tower service needs.

use std::mem;

use http::Request;
use http::request::Parts;

use crate::Env;

impl Env {
    /// A copy of the head of the request.
    pub(crate) fn copy_head(&self) -> Parts {
        let (mut head, ()) = Request::new(()).into_parts();
        head.method = self.method().clone();
        head.uri = self.uri().clone();
        head.version = self.version();
        head.headers = self.headers().clone();
        head.extensions = self.extensions().clone();
        head
    }

    /// Takes the env, and leaves a stand-in with the request's head and the finish callbacks.
    pub(crate) fn lend(&mut self) -> Self {
        let mut stand_in = Self::new(Request::default(), self.connection().clone());
        stand_in.close_input();
        stand_in.0.head.method = self.method().clone();
        stand_in.0.head.uri = self.uri().clone();
        stand_in.0.head.version = self.version();
        stand_in.0.target = self.0.target.clone();
        #[cfg(feature = "router")]
        stand_in.inherit_route(self.0.route.clone());
        if let Some(user) = self.remote_user() {
            stand_in.set_remote_user(user);
        }
        self.note_hop_fields();
        // Headers and extensions stay with the stand-in. The tower request carries a copy.
        self.swap_headers_and_extensions(&mut stand_in);
        mem::swap(self.callbacks(), stand_in.callbacks());
        mem::replace(self, stand_in)
    }

    /// Puts a lent env back in place of its stand-in. `was_used` says whether a borrower had it.
    pub(crate) fn take_back(&mut self, lent: Self, was_used: bool) {
        let mut stand_in = mem::replace(self, lent);
        if !was_used {
            self.swap_headers_and_extensions(&mut stand_in);
        }
        stand_in.callbacks().append(self.callbacks());
        mem::swap(self.callbacks(), stand_in.callbacks());
    }

    fn swap_headers_and_extensions(&mut self, other: &mut Self) {
        mem::swap(&mut self.0.head.headers, &mut other.0.head.headers);
        mem::swap(&mut self.0.head.extensions, &mut other.0.head.extensions);
    }
}
