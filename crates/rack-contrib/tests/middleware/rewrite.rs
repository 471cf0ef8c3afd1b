use fastrand::Rng;
use rack_contrib::{Matcher, Rewrite, RewriteRule};
use url::Url;

use crate::support::*;

async fn target(env: &mut Env) -> String {
    format!("{}|{}|{}", env.script_name(), env.path_info(), env.query_string())
}

fn with(rules: impl IntoIterator<Item = RewriteRule>) -> MockRequest {
    around(Rewrite::new(rules).unwrap(), target)
}

fn moved(from: &str, to: &str) -> RewriteRule {
    RewriteRule::redirect(301, Matcher::regexp(from), to)
}

fn rewritten(from: &str, to: &str) -> RewriteRule {
    RewriteRule::rewrite(Matcher::regexp(from), to)
}

#[tokio::test]
async fn captures_and_the_query_make_the_location() {
    for (rule, path, location) in [
        (RewriteRule::redirect(301, "/a", "/$1$&"), "/a", Some("/$1$&")),
        (RewriteRule::redirect(301, "/a", "/b"), "/a?q", None),
        (RewriteRule::redirect(301, "/a?q", "/b#c"), "/a?q", Some("/b#c")),
        (RewriteRule::redirect(301, "/é", "/è"), "/%C3%A9", Some("/%C3%A8")),
        (moved("^/a", "/b"), "/a?q", Some("/b")),
        (moved("^/a$", "/b"), "/a?q", None),
        (moved(r"^/a(\?.*)?$", "/b$1"), "/a?q", Some("/b?q")),
        (moved(r"^/a(\?.*)?$", "/b$1"), "/a", Some("/b")),
        (moved(r"(\w)-(\w)", "/$2$1$&$3$0$10$"), "/a-b/", Some("/baa-b$3$0a0$")),
        (moved(&"(.)".repeat(11), "/$11$1"), "/bcdefghijk", Some("/k/")),
        (moved("^/(.*)/(.*)", "/$2/$1"), "/a/$1%2F", Some("/$1%2F/a")),
        (moved("^/(.)", "/$1"), "/é", Some("/%")),
        (moved(r"^/(\w+)(.*)", "https://$1.b.test$2"), "/a/c?d", Some("https://a.b.test/c?d")),
        (moved(r"^/(\d)", "https://a$1.b.test"), "/1", Some("https://a1.b.test")),
        (moved(r"^/(\d)", "https://www.a$1.b.test/"), "/1", Some("https://www.a1.b.test/")),
        (moved(".*", "https://b.test$&.tar.gz"), "/a", Some("https://b.test/a.tar.gz")),
        (moved(".*", "http://localhost:81$&.min.js"), "/a", Some("http://localhost:81/a.min.js")),
        (moved("^/(.*)", "mailto:$1@b.test"), "/a", Some("mailto:a@b.test")),
        (moved("^(.*)/$", "$1"), "//other.test/", Some("/other.test")),
        (moved("^/a(.*)", "https://b.test$1"), "/a.other", Some("https://b.test/.other")),
    ] {
        let response = with([rule]).get(path).send().await;
        assert_eq!(response.header("location"), location, "{path}");
    }
}

#[tokio::test]
async fn the_first_rule_whose_options_hold_applies() {
    let to = |to| RewriteRule::redirect(307, Matcher::regexp(""), to);
    let client = with([
        to("/www").host("WWW.a.test"),
        to("/sub").host(Matcher::regexp(r"\.a\.test$")).not("/kept?q"),
        to("/post").method("post"),
        to("/secure").scheme("https").header(header::AGE, 1.into()),
    ]);
    for (request, location) in [
        (client.get("/").header("host", "www.A.test:81"), Some("/www")),
        (client.post("/kept").header("host", "b.A.test"), Some("/sub")),
        (client.get("/kept?q").header("host", "b.a.test"), None),
        (client.post("/"), Some("/post")),
        (client.get("/").scheme("https"), Some("/secure")),
        (client.get("/"), None),
    ] {
        let response = request.send().await;
        assert_eq!(response.header("location"), location);
        assert_eq!(response.status(), if location.is_some() { 307 } else { 200 });
        assert_eq!(response.header("age").is_some(), location == Some("/secure"));
    }
}

#[tokio::test]
async fn the_body_of_a_redirect_is_text() {
    let response = with([moved(".*", "/<b>$&")]).get("/\"").send().await;
    assert_eq!(response.text(), "Redirecting to /%3Cb%3E/%22\n");
    assert_eq!(response.header("content-type"), Some("text/plain; charset=utf-8"));
    assert_eq!(response.header("x-content-type-options"), Some("nosniff"));
}

#[tokio::test]
async fn only_inner_layers_see_a_rewrite() {
    let outer = middleware_fn(async |env, next| {
        let inner = next.call(env).await.2.read_all(99).await.unwrap();
        format!("{} {}", str::from_utf8(&inner).unwrap(), target(env).await)
    });
    let rules = [rewritten("^/v1(.*)", "$1"), rewritten(r"^/(\d+)", "item?id=$1"), moved("", "/")];
    let stack = Builder::new().with(outer).with(Rewrite::new(rules).unwrap()).run(target);
    let client = MockRequest::new(Builder::new().map("/m", stack).build());
    for (path, seen) in [
        ("/m/v1/a?b", "/m|/a|b /m|/v1/a|b"),
        ("/m/v1", "/m|/| /m|/v1|"),
        ("/m/7?id=8", "/m|/item|id=7 /m|/7|id=8"),
    ] {
        assert_eq!(client.get(path).send().await.text(), seen);
    }
}

#[tokio::test]
async fn what_cannot_be_filled_in_is_refused() {
    let long = format!("/{}", "a".repeat(40_000));
    for (rule, path, status) in [
        (rewritten("^/a(.*)", "/public/$1"), "/a../private", 400),
        (rewritten(r"\?f=(.*)", "/public/$1"), "/?f=%2e%2E%2fprivate", 400),
        (rewritten(".*", "/public$&"), "/a..b?../", 200),
        (moved("^/(.*)", "https://$1.b.test"), "/other.test/", 400),
        (moved(".*", "$&$&"), &long, 414),
        // A backtracking matcher would never finish this.
        (moved("^/(a|aa)+(a+)+b", "/"), &long, 200),
    ] {
        assert_eq!(with([rule]).get(path).send().await.status(), status, "{path:.30}");
    }
}

#[test]
fn bad_rules_are_refused() {
    let open = "https://$1 //$1/a https:$1 https:/$1 https:///$1 http://www.$1 http://$1.com \
        http://a.test:$1 http://a.test@$1 http://$1.a.test.$1";
    let open = open.split(' ').map(|to| (moved("(.*)", to), "choose the site"));
    for (rule, expected) in open.chain([
        (RewriteRule::redirect(304, "/", "/"), "not 304"),
        (moved("(", "/"), "unclosed group"),
        (moved("(a{999}){999}", "/"), "limit of 1 MiB"),
        (moved(&"(a)".repeat(33), "/"), "limit of 32"),
        (rewritten("", "http://a.test/"), "takes a path"),
        (rewritten("", "/../a"), "`..`"),
        (rewritten("", "/").header(header::AGE, 1.into()), "for redirects"),
    ]) {
        let message = Rewrite::new([rule.clone()]).expect_err(&format!("{rule:?}")).to_string();
        assert!(message.contains(expected), "{rule:?}: {message}");
    }
}

/// Any text in the path and query, as a layer or a CGI server could put there.
fn odd_request(random: &mut Rng) -> Env {
    const PIECES: [&str; 26] = [
        "/",
        "/",
        "//",
        "\\",
        ".",
        "..",
        "@",
        ":",
        "#",
        "?",
        " ",
        "\t",
        "\r\n",
        "\0",
        "%2f",
        "%5C",
        "%2e",
        "%09",
        ";",
        "`",
        "$1",
        "。",
        "other.test",
        "https:",
        "ttp:",
        "javascript:",
    ];
    let mut text = |most| -> String {
        (0..random.usize(..=most)).map(|_| random.choice(PIECES).unwrap()).collect()
    };
    let mut env = Env::from(http::Request::new(""));
    env.set_path_info(&text(6));
    env.set_query_string(&text(2));
    env
}

const CAPTURING: [&str; 4] = ["(.*)()", "^/(.*)(.)", r"(.*)\?(.*)", "([^/]*)/(.*)"];

#[tokio::test]
async fn no_request_makes_a_browser_leave_the_site() {
    let here = Url::parse("https://here.test/a/b").unwrap();
    let mut random = Rng::with_seed(1);
    for (to, site) in [
        ("$1", "here.test"),
        ("$2$1", "here.test"),
        ("/$1", "here.test"),
        ("$1/$2", "here.test"),
        ("h$1", "here.test"),
        ("https://app.test$1", "app.test"),
        ("https://app.test$2.html", "app.test"),
        ("https://app$1$2", "app"),
        ("//app.test/$&", "app.test"),
        ("https://$2.app.test$1", ".app.test"),
        ("https://www.a$2.app.test/$1", ".app.test"),
    ] {
        let mut redirects = 0;
        for from in CAPTURING {
            let app = Rewrite::new([moved(from, to)]).unwrap().wrap(hello);
            for _ in 0..300 {
                let (_, headers, _) = app.call(&mut odd_request(&mut random)).await;
                let Some(location) = headers.get("location") else { continue };
                let url = here.join(location.to_str().unwrap()).unwrap();
                let host = url.host_str().unwrap_or_default();
                let is_ours = host == site || (site.starts_with('.') && host.ends_with(site));
                let is_plain = (url.scheme(), url.username(), url.port()) == ("https", "", None);
                assert!(is_ours && is_plain, "{from} to {to}: {location:?}");
                redirects += 1;
            }
        }
        assert!(redirects > 200, "{to}: {redirects}");
    }
}

#[tokio::test]
async fn no_request_is_rewritten_out_of_its_folder() {
    let inner = app_fn(async |env| {
        let uri: http::Uri = format!("{}?{}", env.path(), env.query_string()).parse().unwrap();
        assert_eq!(uri.path(), env.path());
        let decoded = uri.path().replace("%2f", "/").replace("%5C", "/").replace("%2e", ".");
        let url = Url::parse(&format!("http://here.test{decoded}")).unwrap();
        assert!(url.path().starts_with("/public/"), "{uri}");
    });
    let (inner, mut random, mut passed) = (inner.boxed(), Rng::with_seed(2), 0);
    for to in ["/public/$1", "/public/$2/$1", "/public/.$1$2"] {
        for from in CAPTURING {
            let app =
                Rewrite::new([rewritten(from, to), moved("", "/")]).unwrap().wrap(inner.clone());
            for _ in 0..300 {
                passed += usize::from(app.call(&mut odd_request(&mut random)).await.0.is_success());
            }
        }
    }
    assert!(passed > 1000, "{passed}");
}
