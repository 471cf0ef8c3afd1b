use crate::support::*;

fn over_app(site: &Site, assets: Static) -> MockRequest {
    client(assets.root(site.root()), fixed(200, &[], "app"))
}

#[tokio::test]
async fn urls_choose_between_the_files_and_the_app() {
    let site = Site::with(&["css/a", "css/i", "css-private/a", "favicon.ico", "other"]);
    let css = || Static::new().urls(["/css"]);
    let cases = [
        (css(), "/css/a", "css/a"),
        (css(), "/%63ss/a", "css/a"),
        (css(), "/%2563ss/a", "app"),
        (css(), "/css-private/a", "app"),
        (css(), "/css/../other", "app"),
        (css(), "/css/%2e%2e%2fother", "app"),
        (css(), "/css/none", "Not Found\n"),
        (css(), "/css/", "Not Found\n"),
        (css(), "/favicon.ico", "app"),
        (css().index("i"), "/css/", "css/i"),
        (css().index("i"), "/", "app"),
        (css().cascade(true), "/css/none", "app"),
        (Static::new().urls(["/css/"]), "/css/a", "css/a"),
        (Static::new().urls(["/css/"]), "/css/", "app"),
        (Static::new().urls(["/css/"]).index("i"), "/css", "app"),
        (Static::new().urls(["/css/"]).index("i"), "/css/", "css/i"),
        (Static::new().urls(["/other/"]), "/other", "app"),
        (Static::new(), "/favicon.ico", "favicon.ico"),
        (Static::new().route("/", "other"), "/", "other"),
        (Static::new().route("/", "other"), "/other", "app"),
    ];
    for (assets, path, text) in cases {
        assert_eq!(get(&over_app(&site, assets), path, &[]).await.text(), text, "{path}");
    }
}

#[tokio::test]
async fn a_cascade_leaves_the_request_to_the_app_as_it_came() {
    let site = Site::with(&["a"]);
    let assets = Static::new().root(site.root()).urls(["/"]).index("i").gzip(true).cascade(true);
    let client = client(assets, app_fn(async |env| format!("{} {}", env.method(), env.path())));
    assert_eq!(get(&client, "/d/", &[("accept-encoding", "gzip")]).await.text(), "GET /d/");
    assert_eq!(client.post("/form").send().await.text(), "POST /form");
}

#[tokio::test]
async fn header_rules_go_by_the_file() {
    let site = Site::with(&["a", "d/a", "d2/a", "d/a.css", "d/acss", "f.woff2", "v1.js"]);
    let rules = [
        (PathRule::folder("/d"), "folder"),
        (PathRule::extensions(["css"]), "css"),
        (PathRule::fonts(), "font"),
        (PathRule::regex(r"^/v\d").unwrap(), "regex"),
    ];
    let assets = Static::new().urls(["/"]).cache_control("default");
    let add = |all: Static, (rule, value)| all.header_rule(rule, [("cache-control", value)]);
    let client = over_app(&site, rules.into_iter().fold(assets, add));
    let cases = [
        ("/a", Some("default")),
        ("/d/a", Some("folder")),
        ("//%64%2fa", Some("folder")),
        ("/d2/../d/a", Some("folder")),
        ("/d/../d2/a", Some("default")),
        ("/d/a%2Ecss/", Some("css")),
        ("/d/acss", Some("folder")),
        ("/f.woff2", Some("font")),
        ("/%761.js", Some("regex")),
        ("/d/none", None),
    ];
    for (path, value) in cases {
        for headers in [&[][..], &[("if-none-match", "*")]] {
            assert_eq!(get(&client, path, headers).await.header("cache-control"), value, "{path}");
        }
    }
}

#[tokio::test]
async fn precompressed_files_go_to_clients_that_accept_them() {
    let site = Site::with(&[
        "a.css",
        "a.css.gz",
        "a.css.br",
        "a.css.zst",
        "b.css",
        "b.css.gz",
        "c.css.gz",
    ]);
    site.link("b.css.br", "../secret.txt");
    let client = over_app(&site, Static::new().urls(["/"]).index("b.css").gzip(true));
    let cases = [
        ("/a.css", "gzip, zstd, br", "a.css.br", Some("br")),
        ("/a.css", "gzip;q=0.5, zstd", "a.css.zst", Some("zstd")),
        ("/a.css", "gzip;q=0", "a.css", None),
        ("/b.css", "br, zstd, gzip;q=0.1", "b.css.gz", Some("gzip")),
        ("/b.css", "br", "b.css", None),
        ("/c.css", "gzip", "c.css.gz", Some("gzip")),
        ("/", "gzip", "b.css.gz", Some("gzip")),
    ];
    for (path, accepted, file, coding) in cases {
        let response = get(&client, path, &[("accept-encoding", accepted)]).await;
        assert_eq!((response.text(), response.header("content-encoding")), (file, coding));
        assert_eq!(response.header("content-type"), Some("text/css"));
        assert_eq!(response.header("vary"), Some("Accept-Encoding"));
    }
}

#[tokio::test]
async fn a_folder_or_mount_with_an_index_gets_its_slash() {
    let site = Site::with(&["i", "d/i", "é ?/i", "\\host/i", "bare/a", ".hidden/i"]);
    let assets = Static::new().root(site.root()).urls(["/"]).index("i");
    let stack = Builder::new()
        .map("/m", assets.clone().wrap(hello))
        .map("/cascade", assets.clone().cascade(true).wrap(hello))
        .map("/none", assets.clone().index("none").cascade(true).wrap(hello));
    let client = MockRequest::new(stack.run(assets.wrap(hello)));
    for (target, status, location) in [
        ("/d", 301, Some("/d/")),
        ("/d?a=%20&b", 301, Some("/d/?a=%20&b")),
        ("/%C3%A9%20%3F", 301, Some("/%C3%A9%20%3F/")),
        ("//d", 301, Some("/d/")),
        ("//host/../d", 301, Some("/d/")),
        ("/%5Chost", 301, Some("/%5Chost/")),
        ("/m?a", 301, Some("/m/?a")),
        ("//m//d", 301, Some("/m/d/")),
        ("/cascade", 301, Some("/cascade/")),
        ("/d/", 200, None),
        ("/m/", 200, None),
        ("/cascade/d", 200, None),
        ("/none", 200, None),
        ("/bare", 404, None),
        ("/.hidden", 404, None),
    ] {
        let response = get(&client, target, &[]).await;
        let got = (response.status().as_u16(), response.header("location"));
        assert_eq!(got, (status, location), "{target}");
    }
    assert_eq!(client.head("/d").send().await.status(), 301);
    assert_eq!(client.post("/d").send().await.status(), 405);
}

#[tokio::test]
async fn a_slash_that_a_layer_took_off_is_not_asked_for_again() {
    let site = Site::with(&["i", "d/i"]);
    let trim = middleware_fn(async |env, next| {
        let trimmed = env.path_info().trim_end_matches('/').to_owned();
        env.set_path_info(&trimmed);
        next.call(env).await
    });
    let assets = Static::new().root(site.root()).urls(["/"]).index("i");
    let client = client(trim, UrlMap::new().map("/m", assets.wrap(hello)));
    for (target, status) in [("/m", 301), ("/m/", 200), ("/m/d/", 404)] {
        assert_eq!(get(&client, target, &[]).await.status(), status, "{target}");
    }
}
