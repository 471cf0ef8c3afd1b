//! The host and port that a request names.

use std::cell::RefCell;
use std::net::Ipv6Addr;

use http::header::HOST;
use http::uri::Scheme;

use crate::Env;

impl Env {
    /// The host in the `host` header, or else the server's own: `SERVER_NAME`. An IPv6 address
    /// keeps its brackets. Forwarded headers are not consulted.
    pub fn server_name(&self) -> &str {
        self.named_host().map_or(&self.connection().server_name, |(name, _)| name)
    }

    /// The port that goes with [`server_name`](Self::server_name): `SERVER_PORT`.
    pub fn server_port(&self) -> u16 {
        let port = self.named_host().map_or(self.connection().server_port, |(_, port)| port);
        port.unwrap_or(default_port(self.url_scheme()))
    }

    fn named_host(&self) -> Option<(&str, Option<u16>)> {
        split_authority(self.header(HOST)?).filter(|(name, _)| !name.is_empty())
    }
}

/// Splits `host[:port]`, or gives `None` if RFC 9110 does not allow it in a `host` header.
pub fn split_authority(authority: &str) -> Option<(&str, Option<u16>)> {
    let (end, port) = scan_authority(authority.as_bytes())?;
    Some((&authority[..end], port))
}

/// Whether [`split_authority`] would succeed. A server sees the same host over and over, so each
/// thread remembers the last good one.
#[inline]
pub fn is_authority(bytes: &[u8]) -> bool {
    thread_local! {
        static LAST: RefCell<([u8; 64], usize)> = const { RefCell::new(([0; 64], 0)) };
    }
    LAST.with_borrow_mut(|(last, length)| {
        if last[..*length] == *bytes {
            return true;
        }
        let valid = scan_authority(bytes).is_some();
        if let Some(room) = last.get_mut(..bytes.len()).filter(|_| valid) {
            room.copy_from_slice(bytes);
            *length = bytes.len();
        }
        valid
    })
}

/// Where the host ends, and the port.
fn scan_authority(bytes: &[u8]) -> Option<(usize, Option<u16>)> {
    let end = if let [b'[', rest @ ..] = bytes {
        let close = rest.iter().position(|&byte| byte == b']')?;
        str::from_utf8(&rest[..close]).ok()?.parse::<Ipv6Addr>().ok()?;
        close + 2
    } else {
        name_end(bytes)
    };
    match &bytes[end..] {
        [] | [b':'] => Some((end, None)),
        [b':', digits @ ..] => {
            let port = digits.iter().try_fold(0u16, |port, &digit| {
                let digit = digit.is_ascii_digit().then(|| u16::from(digit - b'0'))?;
                port.checked_mul(10)?.checked_add(digit)
            })?;
            Some((end, Some(port)))
        }
        _ => None,
    }
}

/// The length of the `reg-name` (RFC 3986) that `bytes` starts with.
#[inline]
fn name_end(bytes: &[u8]) -> usize {
    const IN_NAME: [bool; 256] = {
        let (mut table, mut byte) = ([false; 256], 0u8);
        while byte < 128 {
            table[byte as usize] = byte.is_ascii_alphanumeric()
                || matches!(byte, b'!' | b'$' | b'&'..=b'.' | b';' | b'=' | b'_' | b'~');
            byte += 1;
        }
        table
    };
    let mut rest = bytes;
    loop {
        rest = match rest {
            [byte, rest @ ..] if IN_NAME[usize::from(*byte)] => rest,
            [b'%', a, b, rest @ ..] if a.is_ascii_hexdigit() && b.is_ascii_hexdigit() => rest,
            _ => return bytes.len() - rest.len(),
        };
    }
}

/// The port that a URL of this scheme has unless it names one.
pub fn default_port(scheme: &Scheme) -> u16 {
    if *scheme == Scheme::HTTPS { 443 } else { 80 }
}
