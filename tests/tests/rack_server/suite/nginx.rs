//! FastCGI behind nginx, with its stock parameters.

use end_to_end::{Process, Server, Site, assert_lines, fetch, get, passes};
use rack_server::suite::Suite;

use crate::CUSTOM;

/// Starts nginx in front of `upstream`, with more directives for its one location.
fn in_front(upstream: &str, directives: &str) -> Server {
    // With only one of the two, nginx reuses connections that it told the handler to close.
    let keepalive = if directives.contains("fastcgi_keep_conn on") { "keepalive 4;" } else { "" };
    end_to_end::nginx(
        &format!("upstream app {{ server {upstream}; {keepalive} }}"),
        &format!(
            "client_max_body_size 2m;
             location / {{ include /etc/nginx/fastcgi_params; fastcgi_pass app; {directives} }}"
        ),
    )
}

/// nginx answers `OPTIONS *` itself, and stops sending a body once the response has begun.
fn suite(nginx: &Server) -> Suite {
    Suite::new(nginx.address()).skip("options_star").skip("duplex")
}

const MODES: [&str; 2] = ["fastcgi_buffering off;", "fastcgi_buffering off; fastcgi_keep_conn on;"];

#[test]
#[ignore = "needs nginx"]
fn passes_over_tcp() {
    let site = Site::suite();
    let app = Server::announced(&mut site.fastcgi(CUSTOM));
    for mode in MODES {
        let nginx = in_front(&app.address().to_string(), mode);
        passes(suite(&nginx), 14);
    }
}

#[test]
#[ignore = "needs nginx"]
fn passes_over_a_unix_socket() {
    let site = Site::suite();
    let app = Process::start(site.fastcgi(CUSTOM).args(["-O", "socket=app.sock"]));
    app.wait_for("unix:app.sock");
    for mode in MODES {
        let nginx = in_front(&format!("unix:{}/app.sock", site.path().display()), mode);
        passes(suite(&nginx), 14);
    }
}

#[test]
#[ignore = "needs nginx"]
fn passes_with_nginx_buffering_but_for_streams() {
    let site = Site::suite();
    let app = Server::announced(&mut site.fastcgi(CUSTOM));
    let nginx = in_front(&app.address().to_string(), "");
    passes(suite(&nginx).skip("streaming").skip("broken_stream").skip("disconnect"), 11);
}

#[test]
#[ignore = "needs nginx"]
fn the_usual_configs_give_the_right_paths() {
    let site = Site::new("run Vars");
    let app = Server::announced(site.fastcgi(CUSTOM).env("RACK_ENV", "development"));
    let split =
        "fastcgi_split_path_info ^(/shop)(.*)$; fastcgi_param PATH_INFO $fastcgi_path_info;";
    for (directives, path, expected) in [
        ("", "/shop/a%2Fb", ["SCRIPT_NAME=", "PATH_INFO=/shop/a%2Fb"]),
        ("", "/", ["SCRIPT_NAME=", "PATH_INFO=/"]),
        ("fastcgi_param PATH_INFO $uri;", "/shop/a", ["SCRIPT_NAME=", "PATH_INFO=/shop/a"]),
        (split, "/shop/a%20b", ["SCRIPT_NAME=/shop", "PATH_INFO=/a%20b"]),
        (split, "/shop", ["SCRIPT_NAME=/shop", "PATH_INFO="]),
        ("rewrite ^/old(.*) /new$1 break;", "/old/a", ["uri=/old/a", "PATH_INFO=/new/a"]),
        ("fastcgi_param HTTP_HOST $host:81;", "/", ["HTTP_HOST=127.0.0.1:81", "SERVER_PORT=81"]),
    ] {
        let nginx = in_front(&app.address().to_string(), directives);
        assert_lines(&get(nginx.address(), path).text(), &expected);
    }
}

#[test]
#[ignore = "needs nginx"]
fn a_client_cannot_name_a_user_or_a_proxy() {
    let site = Site::new("run Vars");
    let app = Server::announced(site.fastcgi(CUSTOM).env("RACK_ENV", "development"));
    let nginx = in_front(&app.address().to_string(), "");
    let headers = [("authorization", "Basic YWRtaW46"), ("proxy", "forged")];
    let seen = fetch(nginx.address(), "GET /", &headers, "").text();
    assert_lines(&seen, &["HTTP_AUTHORIZATION=Basic YWRtaW46"]);
    assert!(!seen.contains("REMOTE_USER") && !seen.contains("forged"), "{seen}");
}
