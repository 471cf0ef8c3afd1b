//! Certificates and keys as people save and generate them.

use end_to_end::{Running, Site};
use rack_server::Hyper;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::pki_types::CertificateDer;
use rustls::{ClientConfig, ClientConnection, RootCertStore};

use crate::STOCK;

/// A server's certificate, its issuer and the root, with the server's key.
struct Issued {
    chain: [rcgen::Certificate; 3],
    key: KeyPair,
}

impl Issued {
    fn new() -> Self {
        let authority = |name: &str| {
            let mut params = CertificateParams::default();
            params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
            params.distinguished_name.push(DnType::CommonName, name);
            params
        };
        let new_key = || KeyPair::generate().unwrap();
        let root = CertifiedIssuer::self_signed(authority("root"), new_key()).unwrap();
        let issuer = CertifiedIssuer::signed_by(authority("issuer"), new_key(), &root).unwrap();
        let key = new_key();
        let own = CertificateParams::new(["localhost".into()]).unwrap().signed_by(&key, &issuer);
        Self { chain: [own.unwrap(), issuer.as_ref().clone(), root.as_ref().clone()], key }
    }

    fn pem(&self, order: &[usize]) -> String {
        order.iter().map(|index| self.chain[*index].pem()).collect()
    }

    /// Asserts that a client which trusts the root gets the whole chain in order.
    #[track_caller]
    fn assert_served(&self, cert: impl AsRef<[u8]>, key: impl AsRef<[u8]>) {
        let running = start(cert, key).unwrap();
        let mut roots = RootCertStore::empty();
        roots.add(self.chain[2].der().clone()).unwrap();
        #[allow(deprecated, reason = "ring is the provider that the server uses")]
        let config = ClientConfig::builder().with_root_certificates(roots).with_no_client_auth();
        let mut session =
            ClientConnection::new(config.into(), "localhost".try_into().unwrap()).unwrap();
        session.complete_io(running.connect().socket()).unwrap();
        let expected: Vec<CertificateDer<'_>> =
            self.chain.iter().map(|it| it.der().clone()).collect();
        assert_eq!(session.peer_certificates().unwrap(), expected);
    }
}

fn start(cert: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Result<Running, rack::Error> {
    let site = Site::new("");
    Running::at("127.0.0.1:0", Hyper::new().tls(site.write("cert", cert), site.write("key", key)))
}

#[test]
fn pem_loads_however_it_was_saved() {
    let issued = Issued::new();
    let forms: [fn(&str) -> Vec<u8>; 10] = [
        |text| format!("\u{FEFF}{text}").into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| format!("pem: |\n  {}", text.replace('\n', " \n\t ")).into(),
        |text| text.replace('\n', " ").into(),
        |text| format!("{text:?}").into(),
        |text| text.replace("-\n-", "--").into(),
        |text| format!("Bag Attributes\n  friendlyName: café\n{text}").into(),
        |text| format!("# {}\n{text}", Issued::new().pem(&[0]).replace('\n', "\n# ")).into(),
    ];
    for form in forms {
        issued.assert_served(form(&issued.pem(&[0, 1, 2])), form(&issued.key.serialize_pem()));
    }
}

#[test]
fn remarks_and_commented_certificates_are_passed_over() {
    let issued = Issued::new();
    let old = Issued::new().pem(&[0]);
    let commented = |mark| old.lines().map(|line| format!("{mark}{line}\n")).collect();
    let remark = "Copy from -----BEGIN CERTIFICATE----- to -----END CERTIFICATE-----\n".to_owned();
    for before in [commented("; "), commented("// "), commented("# old: "), remark] {
        issued.assert_served(before + &issued.pem(&[0, 1, 2]), issued.key.serialize_pem());
    }
}

#[test]
fn a_chain_loads_in_any_order_beside_its_key_or_as_der() {
    let issued = Issued::new();
    let key = issued.key.serialize_pem();
    for order in [&[2, 1, 0][..], &[0, 2, 1], &[0, 0, 1, 2, 1]] {
        issued.assert_served(issued.pem(order), &key);
    }
    let both = format!("{key}{}", issued.pem(&[1, 0, 2]));
    issued.assert_served(&both, &both);
    let der = issued.chain.each_ref().map(|it| it.der().to_vec()).concat();
    issued.assert_served(der, issued.key.serialize_der());
}

#[test]
fn a_wrong_file_is_explained() {
    let issued = Issued::new();
    let cert = issued.pem(&[0]);
    let key = issued.key.serialize_pem();
    let request = CertificateParams::default().serialize_request(&issued.key).unwrap();
    for (cert, key, words) in [
        (&*key, &*cert, "swapped"),
        (&request.pem().unwrap(), &key, "signing request"),
        (&cert, &cert, "only certificates"),
        (&cert, &issued.key.public_key_pem(), "a public key"),
        (&cert, &KeyPair::generate().unwrap().serialize_pem(), "does not match"),
        (&issued.pem(&[1, 2]), &key, "the server's own certificate"),
        (&format!("{cert}{}", &cert[..200]), &key, "cut short"),
        (&format!("cert: {}", &cert[..200]), &key, "cut short"),
        (&cert, &key[..100], "cut short"),
        (&cert, "\n", "empty"),
        ("<html>Not Found</html>", &key, "none in PEM"),
    ] {
        let message = format!("{:#}", start(cert, key).err().unwrap());
        assert!(message.contains(words), "{words}: {message}");
    }
}

#[test]
#[ignore = "needs openssl and curl"]
fn what_openssl_makes_is_served_or_explained() {
    let site = Site::new("run Lobster");
    let shell = |script: &str| {
        let (code, output) = site.run("sh", &["-ec", script]);
        assert_eq!(code, 0, "{script}: {output}");
    };
    let flags = ["-O", "tls_cert=cert", "-O", "tls_key=key"];
    let sign = "openssl req -new -key key -subj /CN=127.0.0.1 -out request
                openssl x509 -req -in request -signkey key -out cert; cp cert trusted";
    let p256 = "ecparam -name prime256v1 -genkey";
    for (generate, then, refusal) in [
        ("genrsa", "", None),
        ("genrsa -traditional", "", None),
        ("ecparam -name secp384r1 -genkey", "", None),
        ("genpkey -algorithm ed25519", "", None),
        (p256, "openssl ec -in key -outform DER -out new; mv new key", None),
        (p256, "openssl ec -in key -no_public -out new; mv new key", Some("public half")),
        (
            p256,
            "openssl ec -in key -conv_form compressed -out new; mv new key",
            Some("public half"),
        ),
        (p256, "openssl x509 -in trusted -addtrust serverAuth -out cert", None),
        (p256, "openssl ec -in key -aes128 -passout pass:abcd -out key", Some("encrypted")),
        (
            p256,
            "openssl pkey -in key -aes128 -passout pass:abcd -out new; mv new key",
            Some("encrypted"),
        ),
        (
            p256,
            "openssl pkcs12 -export -in trusted -inkey key -passout pass: -out cert",
            Some("#12"),
        ),
        (p256, "openssl crl2pkcs7 -nocrl -certfile trusted -out cert", Some("#7")),
        (p256, "openssl req -in request -outform DER -out cert", Some("signing request")),
        (&format!("{p256} -param_enc explicit"), "", Some("spelled out")),
        ("ecparam -name secp521r1 -genkey", "", Some("P-521")),
        ("genpkey -algorithm ed448", "", Some("Ed448")),
        ("genpkey -algorithm RSA -pkeyopt rsa_keygen_bits:1024", "", Some("of 1024 bits")),
    ] {
        shell(&format!("openssl {generate} > key\n{sign}\n{then}"));
        if let Some(words) = refusal {
            let (code, output) = site.run(STOCK, &[&flags[..], &["--check"]].concat());
            assert!(code == 1 && output.contains(words), "{generate}; {then}: {output}");
        } else {
            let server = site.rackup(STOCK, &flags);
            shell(&format!(
                "curl -sSf --noproxy '*' --cacert trusted https://{}",
                server.address()
            ));
        }
    }
}
