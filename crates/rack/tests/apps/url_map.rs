use crate::support::*;

fn named(name: &'static str) -> impl App {
    app_fn(async move |env| format!("{name} {}|{}", env.script_name(), env.path_info()))
}

#[tokio::test]
async fn the_longest_prefix_of_whole_segments_wins() {
    let app = UrlMap::new()
        .map("/", named("root"))
        .map("/a/b/", named("ab"))
        .map("/a", named("a"))
        .map("/café", named("café"));
    for (path, answer) in [
        ("/", "root |/"),
        ("/a", "a /a|"),
        ("/a/", "a /a|/"),
        ("/ab", "root |/ab"),
        ("/a/bc", "a /a|/bc"),
        ("/a/b/c?d", "ab /a/b|/c"),
        ("//a//b/c", "ab //a//b|/c"),
        ("/%61/x", "a /%61|/x"),
        ("/%2561", "root |/%2561"),
        ("/a%2Fb", "root |/a%2Fb"),
        ("/caf%C3%A9/x", "café /caf%C3%A9|/x"),
    ] {
        assert_eq!(text(&app, path).await, answer);
    }
}

#[tokio::test]
async fn mounts_for_the_host_come_first() {
    let app = UrlMap::new()
        .map("/long/path", named("any"))
        .map("http://Admin.test/", named("admin"))
        .map("http://admin.test:81/", named("port"));
    for (host, answer) in [
        ("admin.test", "admin |/long/path"),
        ("ADMIN.test:8080", "admin |/long/path"),
        ("admin.test:81", "port |/long/path"),
        ("other.test", "any /long/path|"),
    ] {
        let reply = send(&app, request("GET /long/path", &[("host", host)])).await;
        assert_eq!(reply.body.unwrap(), answer);
    }
}

#[tokio::test]
async fn nested_mounts_add_up_and_are_undone_on_the_way_out() {
    let check = middleware_fn(async |env, next| {
        let response = next.call(env).await;
        assert_eq!((env.script_name(), env.path_info()), ("", "/a/b/c"));
        response
    });
    let app = Builder::new().with(check).map("/a", UrlMap::new().map("/b", named("in"))).build();
    assert_eq!(text(&app, "/a/b/c").await, "in /a/b|/c");
}

#[tokio::test]
async fn no_match_is_a_404_that_cascades() {
    let reply = send(&Builder::new().map("/a", named("a")).build(), env_for("/b")).await;
    assert_eq!((reply.status, &reply.headers["x-cascade"]), (404, &"pass".parse().unwrap()));
    assert_eq!(reply.body.unwrap(), "Not Found: /b");
}

#[test]
fn a_location_is_a_path_or_a_url() {
    for location in ["", "api", "http:///api", "http://a b/", "ftp://host/"] {
        let error = UrlMap::new().try_map(location, named("")).unwrap_err();
        assert!(error.to_string().contains(&format!("cannot mount at {location:?}")));
    }
}
