//! A static site with redirects, spelled as for Ruby's gems.

use end_to_end::{Site, fetch, get, outcome};

use crate::STOCK;

#[test]
fn clean_urls_redirects_and_a_combined_log() {
    let site = Site::new(
        r#"
        gem "rack-rewrite", "~> 1.5"
        require "rack/rewrite"
        require "rack/contrib/try_static"
        require "rack/contrib/not_found"

        use Rack::CommonLogger, format: :combined
        use Rack::Rewrite do
          r301 %r{.*}, "https://app.test$&", :host => "www.app.test"
          found "/old", "/about", headers: { "Cache-Control" => "no-cache" }
          rewrite %r{^/v1/(.*)}, "/docs/$1", not: "/v1/gone"
        end
        use Rack::TryStatic, :root => "public", :urls => %w[/], :try => [".html", "/index.html"]
        run Rack::NotFound.new("public/404.html")
        "#,
    );
    for name in ["about.html", "docs/index.html", "docs/gone.html", "404.html"] {
        site.write(&format!("public/{name}"), name);
    }
    let server = site.deploy(STOCK);
    for (path, status, text) in [
        ("/about", 200, "about.html"),
        ("/v1/?a", 200, "docs/index.html"),
        ("/v1/gone", 404, "404.html"),
        ("/v1/../about", 400, "the rewritten path would have a `..` segment\n"),
    ] {
        let reply = get(server.address(), path);
        assert_eq!((reply.status, &*reply.text()), (status, text));
    }
    let old = fetch(server.address(), "GET /old", &[("user-agent", "a b")], "");
    assert_eq!((old.status, old.header("cache-control")), (302, Some("no-cache")));
    let www = fetch(server.address(), "GET /a?b", &[("host", "www.app.test")], "");
    assert_eq!(www.header("location"), Some("https://app.test/a?b"));
    server.wait_for(r#""GET /v1/?a HTTP/1.1" 200 15 "-" "-""#);
    server.wait_for(r#""GET /old HTTP/1.1" 302 22 "-" "a b""#);
}

#[test]
fn rules_that_only_the_gem_can_apply_need_ruby() {
    let site = Site::new("");
    let check = |rule: &str| {
        site.write("config.ru", format!("use Rack::Rewrite do\n{rule}\nend\nrun Lobster"));
        outcome(site.command(STOCK).env("PATH", "").arg("--check"))
    };
    let rules = [
        "r301 '/a', lambda { |match, env| '/b' }",
        "r301 '/a', '/b', if: Proc.new { true }",
        "r301 '/a', '/b', :if => false",
        "r301 '/a', '/b', proc { true }",
        "r301 '/a', '/b', headers: -> { {} }",
        "to = lambda { |match, env| '/b' }; r301 '/a', to",
        "r301 '/a', (true ? -> { '/b' } : '/c')",
        "end\nOLD = -> { '/a' }\nuse Rack::Rewrite do\nr301 OLD, '/b'",
        "end\nextra = proc { {} }\nuse Rack::Rewrite do\nr301 '/a', '/b', headers: extra",
        "language = /en|de/; r301 %r{^/#{language}/}, '/'",
        "options = { if: nil }; r301 '/a', '/b', options",
        "r301 '/a', '/b', hots: 'a'; x_send_file '/a', 'a'",
    ];
    let regexps = r"^(?!/api) (a)\1 a\Z \h \< a++ a{2}? a{,2} (?<n>a) a(?i)b|c (a*)* [a--b] (?x)a";
    let rare = r"[--a] [^]-a] (?i)[a[^b]] (?i)[[:^lower:]] (a){0} \U00000061";
    let regexps = regexps
        .split(' ')
        .chain(rare.split(' '))
        .map(|it| format!("r301 '/a', '/b', not: %r'{it}'"));
    for rule in regexps.chain(rules.map(String::from)) {
        assert!(check(&rule).1.contains("cannot run config.ru in Ruby"), "{rule}");
    }
    for rule in
        ["rewirte '/a', '/b'", "r301 '/a', '/b', hots: 'a'", "r301 '/a'", "r301 '/a', '/b', '/c'"]
    {
        let (code, output) = check(rule);
        assert!(code == 1 && !output.contains("in Ruby"), "{output}");
    }
    let native = r"send_file '/a', -> { } if false; r301(/\A\/(.*)?(?:a|b+?){2}[\w-]\b$/im, '/')";
    assert_eq!(check(native), (0, "config.ru: ok\n".into()));
}
