//! Keeping credentials off the page, which ends up in screenshots and bug reports.

use crate::path::decode_lossy;

pub(super) const MASK: &str = "[masked]";

/// A name suggests a credential if it contains one of `FRAGMENTS`, or one of `WORDS` as a whole word.
const FRAGMENTS: &str = "assertion auth card cookie credential csrf cvc cvv jwt key pass private \
                         pwd saml secret sess signature ticket token verifier xsrf";
const WORDS: &str = "code dsn otp pin pw sid sig ssn totp websocket";

/// The value as the page may show it. JSON that names a credential is masked whole.
pub(super) fn mask(name: &str, value: &str) -> String {
    if is_secret(name) || (value.contains('{') && is_secret(value)) {
        return MASK.into();
    }
    Vec::from_iter(mask_userinfo(value).split('&').map(mask_pair)).join("&")
}

fn is_secret(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let mut words = name.split(|c: char| !c.is_ascii_alphabetic());
    FRAGMENTS.split(' ').any(|fragment| name.contains(fragment))
        || words.any(|word| WORDS.split(' ').any(|secret| secret == word))
}

/// Masks a piece of a query if its name is secret, or if it holds JSON or a URL with such a name.
fn mask_pair(pair: &str) -> String {
    let (start, value) = match pair.split_once('=') {
        Some((start, value)) => (&pair[..=start.len()], value),
        None => ("", pair),
    };
    let name = start.rsplit('?').next().unwrap_or_default();
    let inner = decode_lossy(value);
    let nested =
        (inner.contains(['=', '{']) && is_secret(&inner)) || (mask_userinfo(&inner) != inner);
    if is_secret(&decode_lossy(name)) || nested {
        return [start, MASK].concat();
    }
    pair.into()
}

/// Masks `user:password` in every `scheme://user:password@host`.
fn mask_userinfo(text: &str) -> String {
    let mut pieces = text.split("://");
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |all, piece| {
        let authority = piece.split(['/', '?', '#']).next().unwrap_or_default();
        match authority.rfind('@') {
            Some(at) => all + "://" + MASK + &piece[at..],
            None => all + "://" + piece,
        }
    })
}
