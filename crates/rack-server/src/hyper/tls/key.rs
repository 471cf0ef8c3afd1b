//! Why a private key cannot be used.

use rustls::pki_types::PrivateKeyDer;

use super::der::Element;

/// The encoded identifiers, or their first bytes, of kinds that ring does not sign with.
const KINDS: &[(&[u8], &str)] = &[
    (b"\x06\x05\x2B\x81\x04\x00\x23", "a P-521 key"),
    (b"\x06\x05\x2B\x81\x04\x00\x21", "a P-224 key"),
    (b"\x06\x05\x2B\x81\x04\x00\x0A", "a secp256k1 key"),
    (b"\x06\x09\x2B\x24\x03\x03\x02\x08", "a Brainpool key"),
    (b"\x06\x07\x2A\x86\x48\xCE\x3D\x01\x01", "an EC key whose curve is spelled out, not named"),
    (b"\x06\x03\x2B\x65\x71", "an Ed448 key"),
    (b"\x06\x03\x2B\x65\x6E", "an X25519 key"),
    (b"\x06\x09\x2A\x86\x48\x86\xF7\x0D\x01\x01\x0A", "an RSA-PSS key"),
    (b"\x06\x07\x2A\x86\x48\xCE\x38\x04\x01", "a DSA key"),
];

/// The identifiers of P-256 and P-384. ring takes such a key only with its public half in full.
const CURVES: [&[u8]; 2] =
    [b"\x06\x08\x2A\x86\x48\xCE\x3D\x03\x01\x07", b"\x06\x05\x2B\x81\x04\x00\x22"];

/// What a key is that the provider has refused, and what to do.
pub(super) fn explain_refusal(key: &PrivateKeyDer<'_>) -> String {
    let has = |id: &[u8]| key.secret_der().windows(id.len()).any(|bytes| bytes == id);
    if CURVES.into_iter().any(has) {
        return "it holds an EC key whose public half is left out, compressed or damaged; write it \
                in full with `openssl ec -in FILE -conv_form uncompressed -out key.pem`"
            .into();
    }
    let kind = match (KINDS.iter().find(|(id, _)| has(id)), rsa_bits(key)) {
        (Some((_, kind)), _) => (*kind).into(),
        (_, Some(2048 | 3072 | 4096)) => "an RSA key, damaged or with a small exponent".into(),
        (_, Some(bits)) => format!("an RSA key of {bits} bits"),
        _ => "a damaged key, or one of another kind".into(),
    };
    format!(
        "it holds {kind}; the server takes RSA of 2048, 3072 or 4096 bits, ECDSA on P-256 or \
         P-384, and Ed25519. Get a certificate for a new key, such as one from \
         `openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256`"
    )
}

/// The size of the modulus, which is the second of nine numbers (RFC 8017, appendix A.1.2).
fn rsa_bits(key: &PrivateKeyDer<'_>) -> Option<usize> {
    let mut numbers = Element::first(key.secret_der())?;
    if let PrivateKeyDer::Pkcs8(_) = key {
        numbers = Element::first(numbers.children().nth(2)?.contents)?;
    }
    numbers.children().nth(8)?;
    let modulus = numbers.children().nth(1)?.contents;
    Some(modulus.len() * 8 - modulus.first()?.leading_zeros() as usize)
}
