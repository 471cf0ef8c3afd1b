//! What a file of certificates or keys holds, however it was saved.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{PrivateKeyDer, PrivatePkcs8KeyDer};

use super::chain::Certificate;
use super::der::{BIT_STRING, Element, INTEGER, OBJECT_ID, OCTET_STRING, SEQUENCE};

const MAX_SIZE: usize = 1024 * 1024;

// What a file may hold in place of what is wanted.
const ENCRYPTED: &str = "the key is encrypted; write it without its passphrase, with \
                         `openssl pkey -in FILE -out key.pem`";
const PKCS12: &str = "it is a PKCS #12 bundle; convert it with \
                      `openssl pkcs12 -in FILE -nodes -out both.pem`";
const PKCS7: &str = "it is a PKCS #7 bundle; convert it with \
                     `openssl pkcs7 -print_certs -in FILE -out cert.pem` (add `-inform DER` if it \
                     is not text)";
const REQUEST: &str = "it holds a certificate signing request; use the certificate that was issued \
                       for it, and the key that it was made with";
const PUBLIC_KEY: &str = "it holds a public key; use the certificate and its private key";
const OPENSSH: &str =
    "it holds an OpenSSH key; use the key that the certificate was requested with";
const DAMAGED_KEY: &str = "the key is damaged or cut short; copy it again, from BEGIN to END";
pub(super) const DAMAGED_CERTIFICATE: &str =
    "a certificate is damaged or cut short; copy it again, from BEGIN to END";

#[derive(Default)]
pub(super) struct Contents {
    pub(super) certificates: Vec<Certificate>,
    /// The first one.
    pub(super) key: Option<PrivateKeyDer<'static>>,
    /// Why something else in the file is of no use.
    pub(super) other: Option<&'static str>,
    pub(super) has_damaged_certificate: bool,
}

impl Contents {
    pub(super) fn read(path: &Path) -> Result<Self, String> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_SIZE as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| error.to_string())?;
        if bytes.len() > MAX_SIZE {
            return Err("it is larger than the limit of 1 MiB".into());
        }
        let mut contents = Self::default();
        let text = ascii(&bytes);
        if text.trim().is_empty() {
            return Err("it is empty".into());
        }
        if text.contains("-----BEGIN") {
            let parts: Vec<_> = text.split("-----BEGIN").collect();
            for pair in parts.windows(2) {
                let before = pair[0].rsplit(['\n', '\r']).next().unwrap_or_default().trim();
                if !before.ends_with('#') {
                    contents.add_section(pair[1], before.is_empty() || before.ends_with("-----"));
                }
            }
        } else {
            // DER, or its Base64 without the lines around it.
            let der = base64(&text).filter(|_| bytes[0] != SEQUENCE).unwrap_or(bytes);
            let mut rest = &der[..];
            while let Some(length) = contents.add_der(rest) {
                rest = &rest[length..];
            }
        }
        Ok(contents)
    }

    /// Adds what follows a `-----BEGIN`. A label only tells what to look at: keys are often saved
    /// under the label of another format. Unless it `stands_alone`, it follows other text on its
    /// line, and may be a remark or commented out.
    fn add_section(&mut self, section: &str, stands_alone: bool) {
        let (label, rest) = section.split_once("-----").unwrap_or((section, ""));
        let label = label.replace(' ', "");
        let der = rest.split_once("-----END").and_then(|(body, _)| base64(body));
        let mut add = || der.as_ref().and_then(|der| self.add_der(der)).is_some();
        if label.starts_with("OPENSSH") {
            self.other = Some(OPENSSH);
        } else if label.ends_with("PRIVATEKEY") && rest.contains(",ENCRYPTED") {
            self.other = Some(ENCRYPTED);
        } else if label.ends_with("PRIVATEKEY") {
            if !add() {
                self.other = Some(DAMAGED_KEY);
            }
        } else if label.ends_with("CERTIFICATE") {
            if !add() {
                self.has_damaged_certificate |= stands_alone;
                self.other.get_or_insert(DAMAGED_CERTIFICATE);
            }
        } else if label.ends_with("REQUEST") {
            self.other.get_or_insert(REQUEST);
        } else if label.ends_with("PUBLICKEY") {
            self.other.get_or_insert(PUBLIC_KEY);
        } else if label.starts_with("PKCS") {
            add();
        }
    }

    /// Adds the structure that `der` starts with, known by its shape, and gives its length.
    fn add_der(&mut self, der: &[u8]) -> Option<usize> {
        let element = Element::first(der).filter(|element| element.tag == SEQUENCE)?;
        let tags: Vec<_> = element.children().take(3).map(|child| child.tag).collect();
        match tags[..] {
            [SEQUENCE, SEQUENCE, BIT_STRING] => match Certificate::parse(element) {
                Some(certificate) => self.certificates.push(certificate),
                None => self.other = Some(REQUEST),
            },
            [SEQUENCE, OCTET_STRING] => self.other = Some(ENCRYPTED),
            [SEQUENCE, BIT_STRING] => self.other = Some(PUBLIC_KEY),
            [OBJECT_ID, ..] => self.other = Some(PKCS7),
            _ if element.contents.starts_with(&[INTEGER, 1, 3]) => self.other = Some(PKCS12),
            _ => {
                let key = PrivateKeyDer::try_from(element.whole).ok()?;
                self.key.get_or_insert_with(|| key.clone_key());
            }
        }
        Some(element.whole.len())
    }
}

/// PEM is ASCII, so dropping every other byte undoes a byte-order mark, UTF-16 and UTF-32, even
/// where files of several encodings were joined. Line ends may be spelled out, as in JSON.
fn ascii(bytes: &[u8]) -> String {
    let kept = bytes.iter().filter(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    let text: String = kept.copied().map(char::from).collect();
    text.replace("\\r", "").replace("\\n", "\n")
}

/// Decodes with the PEM reader of rustls, which takes constant time for keys.
fn base64(text: &str) -> Option<Vec<u8>> {
    let digits: String = text.split_ascii_whitespace().collect();
    let pem = format!("-----BEGIN PRIVATE KEY-----\n{digits}\n-----END PRIVATE KEY-----\n");
    Some(PrivatePkcs8KeyDer::from_pem_slice(pem.as_bytes()).ok()?.secret_pkcs8_der().into())
}
