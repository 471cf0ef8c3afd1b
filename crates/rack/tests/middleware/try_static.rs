use crate::support::*;

fn clean_urls(site: &Site, files: Static) -> MockRequest {
    let app = app_fn(async |env| format!("app: {} {}", env.method(), env.path()));
    client(TryStatic::new(files.root(site.root()), [".html", "index.html", "/index.html"]), app)
}

fn everything() -> Static {
    Static::new().urls(["/"])
}

#[tokio::test]
async fn the_first_ending_that_gives_a_file_wins() {
    let names = ["index.html", "a", "a.html", "b.html", "b/index.html", "c/index.html", ".d.html"];
    let site = Site::with(&names);
    site.write("../secret.html", "secret");
    site.link("out.html", "../secret.html");
    settle();
    for files in [everything(), everything().index("index.html")] {
        let client = clean_urls(&site, files);
        // The second round finds the files in the cache.
        for _ in 0..2 {
            for (path, file) in [
                ("/", "index.html"),
                ("/a", "a"),
                ("/b", "b.html"),
                ("/%62", "b.html"),
                ("/b/", "b/index.html"),
                ("/c", "c/index.html"),
            ] {
                assert_eq!(get(&client, path, &[]).await.text(), file, "{path}");
            }
            for path in ["/none", "/none/", "/.d", "/out", "/../secret", "/%2e%2e/secret", "/%00"] {
                assert_eq!(get(&client, path, &[]).await.text(), format!("app: GET {path}"));
            }
        }
    }
}

#[tokio::test]
async fn files_that_come_and_go_show_at_once() {
    let site = Site::with(&["a/index.html"]);
    let client = clean_urls(&site, everything());
    settle();
    assert_eq!(get(&client, "/a", &[]).await.text(), "a/index.html");
    let nearer = site.write("a.html", "nearer");
    settle();
    assert_eq!(get(&client, "/a", &[]).await.text(), "nearer");
    std::fs::remove_file(nearer).unwrap();
    assert_eq!(get(&client, "/a", &[]).await.text(), "a/index.html");
}

#[tokio::test]
async fn other_methods_and_prefixes_go_to_the_app() {
    let site = Site::with(&["docs/a.html", "b.html"]);
    let client = clean_urls(&site, Static::new().urls(["/docs"]));
    assert_eq!(client.post("/docs/a").send().await.text(), "app: POST /docs/a");
    assert_eq!(client.request("OPTIONS", "/docs/b").send().await.text(), "app: OPTIONS /docs/b");
    assert_eq!(get(&client, "/b", &[]).await.text(), "app: GET /b");
    assert_eq!(client.head("/docs/a").send().await.header("content-length"), Some("11"));
}

#[tokio::test]
async fn rules_conditions_and_codings_go_by_the_file() {
    let site = Site::with(&["a.html", "packed.html.gz"]);
    let files = everything().gzip(true).header_rule(PathRule::extensions(["html"]), [("x-a", "b")]);
    let client = clean_urls(&site, files);
    let page = get(&client, "/a", &[]).await;
    assert_eq!((page.header("content-type"), page.header("x-a")), (Some("text/html"), Some("b")));
    let tag = page.header("etag").unwrap();
    assert_eq!(get(&client, "/a", &[("if-none-match", tag)]).await.status(), 304);
    assert_eq!(get(&client, "/a", &[("range", "bytes=2-")]).await.text(), "html");
    assert_eq!(
        get(&client, "/packed", &[("accept-encoding", "gzip")]).await.text(),
        "packed.html.gz"
    );
}
