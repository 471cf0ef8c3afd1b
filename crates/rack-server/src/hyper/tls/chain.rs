//! Certificates, and the order in which they are sent.

use rustls::pki_types::CertificateDer;

use super::der::{Element, FIELD_0, SEQUENCE};

/// A certificate of any version. The parser in rustls takes only version 3, and OpenSSL before 3.2
/// makes version 1 unless it is given extensions.
#[derive(PartialEq)]
pub(super) struct Certificate {
    der: Vec<u8>,
    issuer: Vec<u8>,
    subject: Vec<u8>,
    public_key: Vec<u8>,
}

impl Certificate {
    /// Reads the fields of RFC 5280, section 4.1.
    pub(super) fn parse(element: Element<'_>) -> Option<Self> {
        let signed = element.children().next()?;
        let fields: Vec<_> = signed.children().skip_while(|it| it.tag == FIELD_0).take(6).collect();
        let [_serial, _algorithm, issuer, _validity, subject, key] = fields[..] else {
            return None;
        };
        (key.tag == SEQUENCE).then(|| Self {
            der: element.whole.into(),
            issuer: issuer.whole.into(),
            subject: subject.whole.into(),
            public_key: key.whole.into(),
        })
    }
}

impl From<Certificate> for CertificateDer<'static> {
    fn from(certificate: Certificate) -> Self {
        certificate.der.into()
    }
}

/// The certificate of `public_key`, then each one's issuer, then the others as they came.
pub(super) fn in_order(
    mut rest: Vec<Certificate>,
    public_key: &[u8],
) -> Option<Vec<CertificateDer<'static>>> {
    let own = rest.iter().position(|certificate| certificate.public_key == public_key)?;
    let mut chain = vec![rest.remove(own)];
    while let Some(last) = chain.last() {
        rest.retain(|other| other != last);
        let Some(issuer) = rest.iter().position(|other| other.subject == last.issuer) else {
            break;
        };
        chain.push(rest.remove(issuer));
    }
    Some(chain.into_iter().chain(rest).map(Into::into).collect())
}
