//! Other people's clients.

use end_to_end::Site;

use crate::STOCK;

/// Runs `check` with the URL of a plain server and then of a TLS one. Both echo the request.
fn on_both_schemes(check: impl Fn(&Site, &str, &str)) {
    let site = Site::new("run Rack::Echo");
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    site.write("cert.pem", made.cert.pem());
    site.write("key.pem", made.signing_key.serialize_pem());
    site.write("upload", vec![b'x'; 2_000_000]);
    let tls = ["-O", "tls_cert=cert.pem", "-O", "tls_key=key.pem"];
    for (scheme, options) in [("http", &[][..]), ("https", &tls)] {
        let server = site.rackup(STOCK, options);
        check(&site, scheme, &format!("{scheme}://{}/", server.address()));
    }
}

#[track_caller]
fn run(site: &Site, program: &str, arguments: &[&str]) -> String {
    let (code, output) = site.run(program, arguments);
    assert_eq!(code, 0, "{output}");
    output
}

#[test]
#[ignore = "needs curl"]
fn curl_uploads_in_both_versions() {
    on_both_schemes(|site, scheme, url| {
        let http2 = if scheme == "https" { "--http2" } else { "--http2-prior-knowledge" };
        for (flag, version) in [("--http1.1", "1.1"), (http2, "2")] {
            let common = ["-sSf", "--noproxy", "*", "--cacert", "cert.pem", "-F", "file=@upload"];
            let output =
                run(site, "curl", &[&common[..], &[flag, "-w", "%{http_version}", url]].concat());
            let echo: serde_json::Value =
                serde_json::from_str(output.strip_suffix(version).unwrap()).unwrap();
            assert_eq!(echo["scheme"], scheme);
            assert_eq!(echo["form"]["file"]["size"], 2_000_000);
        }
    });
}

#[test]
#[ignore = "needs nghttp"]
fn nghttp_is_answered_with_its_cookies_joined() {
    on_both_schemes(|site, _, url| {
        let output = run(site, "nghttp", &["-y", "-H", "cookie: a=1", "-H", "cookie: b=2", url]);
        let echo: serde_json::Value = serde_json::from_str(&output).unwrap();
        assert_eq!(echo["cookies"], serde_json::json!({"a": "1", "b": "2"}));
    });
}

#[test]
#[ignore = "needs h2load"]
fn h2load_has_no_failures() {
    on_both_schemes(|site, _, url| {
        for protocol in [&[][..], &["--h1"]] {
            let output = run(site, "h2load", &[protocol, &["-n2000", "-c8", "-m16", url]].concat());
            assert!(output.contains("2000 succeeded, 0 failed, 0 errored"), "{output}");
        }
    });
}
