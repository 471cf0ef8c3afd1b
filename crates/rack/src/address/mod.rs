//! Where a request came from and where it was sent, behind trusted proxies.

use std::net::IpAddr;

use crate::Env;

impl Env {
    /// The client's address.
    pub fn ip(&self) -> Option<IpAddr> {
        self.peer().ip()
    }
}
