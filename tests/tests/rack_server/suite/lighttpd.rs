//! CGI and FastCGI behind lighttpd.

use std::path::Path;

use end_to_end::{Server, Site, assert_lines, free_address, get, passes};
use rack_server::suite::Suite;

use crate::{CUSTOM, STOCK};

/// Starts lighttpd on `site`, as the current user.
fn lighttpd(site: &Site, settings: &str) -> Server {
    let (address, root) = (free_address(), site.path().display());
    let config = format!(
        r#"server.bind = "127.0.0.1"
        server.port = {}
        server.document-root = "{root}"
        server.upload-dirs = ("{root}")
        server.modules = ("mod_cgi", "mod_fastcgi")
        server.stream-response-body = 2
        # Or else a client waits out the idle time after a response that is too short.
        server.max-keep-alive-requests = 0
        {settings}
        "#,
        address.port()
    );
    // An ordinary user's PATH may lack the folder.
    let program = ["/usr/sbin/lighttpd"].into_iter().find(|path| Path::new(path).exists());
    let mut command = site.command(program.unwrap_or("lighttpd"));
    Server::listening(command.arg("-Df").arg(site.write("lighttpd.conf", config)), address)
}

/// lighttpd answers `OPTIONS *` itself, and ends a response well however its script ended.
fn suite(lighttpd: &Server, script_name: &str) -> Suite {
    let suite = Suite::new(lighttpd.address()).script_name(script_name);
    suite.skip("options_star").skip("broken_stream")
}

#[test]
#[ignore = "needs lighttpd"]
fn cgi_passes() {
    let site = Site::suite();
    let assign = format!("cgi.assign = (\".ru\" => \"{CUSTOM}\")");
    let server = lighttpd(&site, &assign);
    passes(suite(&server, "/config.ru").skip("duplex"), 13);
    // On HTTP/2 it refuses a body of no declared length.
    passes(suite(&server, "/config.ru").skip("duplex").skip("chunked_request").http2(), 13);

    // It can pass a body on as it comes only if it knows the length.
    let server = lighttpd(&site, &format!("{assign}\nserver.stream-request-body = 2"));
    passes(suite(&server, "/config.ru").skip("chunked_request"), 13);
}

#[test]
#[ignore = "needs lighttpd"]
fn a_query_is_never_read_as_flags() {
    let site = Site::new(r#"run ->(env) { [200, {}, ["served"]] }"#);
    // lighttpd does not make arguments of a query, so this script does, as Apache would.
    site.write("app.cgi", format!("exec {STOCK} $(echo \"$QUERY_STRING\" | tr + ' ')"));
    let assign = format!(r#"cgi.assign = (".ru" => "{STOCK}", ".cgi" => "/bin/sh")"#);
    let server = lighttpd(&site, &assign);
    for script in ["/config.ru", "/app.cgi"] {
        for query in ["", "--version", "--help", "--list", "-P+pid", "other.ru", "-b+run+Nothing"] {
            let reply = get(server.address(), &format!("{script}?{query}"));
            assert_eq!((reply.status, reply.text().as_str()), (200, "served"), "{script}?{query}");
        }
    }
    assert!(!site.path().join("pid").exists());
}

#[test]
#[ignore = "needs lighttpd"]
fn fastcgi_passes_when_lighttpd_starts_it() {
    let site = Site::suite();
    site.write("vars.ru", "run Vars");
    let root = site.path().display();
    let mount = |name| {
        format!(
            r#""/{name}" => (("socket" => "{root}/{name}.sock", "check-local" => "disable",
            "max-procs" => 1, "bin-path" => "{CUSTOM} -s fastcgi -E none -o 127.0.0.1 -p 0 {root}/{name}.ru"))"#
        )
    };
    let server =
        lighttpd(&site, &format!("fastcgi.server = ({}, {})", mount("config"), mount("vars")));
    passes(suite(&server, "/config").skip("duplex"), 13);
    assert_lines(&get(server.address(), "/vars").text(), &["SCRIPT_NAME=/vars", "PATH_INFO="]);
}
