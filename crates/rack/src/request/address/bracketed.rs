//! IPv6 hosts that came without their brackets.

use std::sync::OnceLock;

/// Keeps addresses in brackets, so that the env can lend them out. There may be several, since
/// layers can trust different proxies.
#[derive(Default)]
pub(in crate::request) struct Bracketed(OnceLock<Box<(String, Bracketed)>>);

impl Bracketed {
    pub(super) fn get(&self, address: &str) -> &str {
        let (host, others) =
            &**self.0.get_or_init(|| Box::new((format!("[{address}]"), Self::default())));
        if host[1..host.len() - 1] == *address { host } else { others.get(address) }
    }
}
