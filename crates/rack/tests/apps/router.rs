use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use serde::Deserialize;

use crate::support::*;

/// Answers with the pattern and its parameters.
async fn report(env: &mut Env) -> Result<String> {
    let pattern = MatchedRoute::of(env).unwrap().pattern();
    Ok(format!("{pattern} {:?}", env.path_params::<Vec<String>>()?))
}

async fn ask(client: &MockRequest, line: &str) -> (u16, String) {
    let (method, path) = line.split_once(' ').unwrap();
    let response = client.request(method, path).send().await;
    (response.status().as_u16(), response.text().trim_end().into())
}

#[tokio::test]
async fn paths_match_by_decoded_segments() {
    let patterns =
        ["/", "/notes/new", "/notes/:id", "/feeds/:id.xml", "/wiki/*page", "/café/100%25"];
    let client =
        MockRequest::new(patterns.iter().fold(Router::new(), |all, one| all.get(one, report)));
    for (path, expected) in [
        ("/", "/ []"),
        ("/notes/new", "/notes/new []"),
        ("/%6Eotes/n%65w?a=1", "/notes/new []"),
        ("/notes/7", r#"/notes/:id ["7"]"#),
        ("/notes/a%2Fb%2520+", r#"/notes/:id ["a/b%20+"]"#),
        ("/feeds/a.b.xml", r#"/feeds/:id.xml ["a.b"]"#),
        ("/wiki/a/b%20c/", r#"/wiki/*page ["a/b c/"]"#),
        ("/caf%C3%A9/100%25", "/café/100%25 []"),
    ] {
        assert_eq!(ask(&client, &format!("GET {path}")).await, (200, expected.into()), "{path}");
    }
    for path in ["/notes", "/notes/", "/notes/7/", "/notes%2F7", "/notes/%FF", "/feeds/7", "/wiki/"]
    {
        let response = client.get(path).send().await;
        assert_eq!(
            (response.status().as_u16(), response.header("x-cascade")),
            (404, Some("pass")),
            "{path}"
        );
    }
}

#[tokio::test]
async fn any_text_survives_as_a_parameter() {
    let echo = app_fn(async |env| env.path_params::<(String, String)>().map(Json));
    let client = MockRequest::new(Router::new().get("/:a/x/*b", echo));
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let mut text = || {
            mix(&mut random, &["a", "/", "%", "%2F", "2F", "{", "}", "é", " ", "+", "?"], 6) + "."
        };
        let sent = (text(), text());
        let escape = |text: &str| request::escape(text).replace('+', "%20");
        let path = format!("/{}/x/{}", escape(&sent.0), escape(&sent.1));
        assert_eq!(client.get(&path).send().await.json::<(String, String)>(), sent, "{path}");
    }
}

#[tokio::test]
async fn parameters_are_those_of_the_path_that_matched() {
    let rewrite = |path: &'static str| {
        middleware_fn(async move |env, next| {
            env.set_path_info(path);
            next.call(env).await
        })
    };
    let routes = Router::new().with(rewrite("/later"), |r| r.get("/é/:a.x/:b/c/*d", report));
    let expected = r#"/é/:a.x/:b/c/*d ["1", "2 2", "3/4"]"#;
    assert_eq!(text(&routes, "/%C3%A9/1.x/2%202/c/3/4").await, expected);
    let app = Builder::new().with(rewrite("/é/1.x/2 2/c/3/4")).run(routes);
    assert_eq!(text(&app, "/earlier").await, expected);
}

#[tokio::test]
async fn a_route_may_have_many_parameters() {
    for count in 1..=25 {
        let pattern = String::from_iter((0..count).map(|n| format!("/:p{n}")));
        let values = Vec::from_iter((0..count).map(|n| n.to_string()));
        let answer =
            text(&Router::new().get(&pattern, report), &format!("/{}", values.join("/"))).await;
        assert_eq!(answer, format!("{pattern} {values:?}"));
    }
}

#[tokio::test]
async fn methods() {
    let routes = Router::new().get("/a/:id", report).delete("/a/:name", report).post("/b", hello);
    let client = MockRequest::new(routes.any("/c", hello).put("/c", report));
    assert_eq!(ask(&client, "DELETE /a/1").await.1, r#"/a/:name ["1"]"#);
    assert_eq!(ask(&client, "PURGE /c").await.1, "hello");
    assert_eq!(ask(&client, "PUT /c").await.1, "/c []");
    let head = client.head("/a/1").send().await;
    assert_eq!((head.header("content-length"), head.text()), (Some("12"), ""));
    for (request, status, allow) in [
        (client.post("/a/1"), 405, "DELETE, GET, HEAD, OPTIONS"),
        (client.options("/a/1"), 204, "DELETE, GET, HEAD, OPTIONS"),
        (client.head("/b"), 405, "OPTIONS, POST"),
    ] {
        let response = request.send().await;
        assert_eq!((response.status().as_u16(), response.header("allow")), (status, Some(allow)));
    }
}

#[tokio::test]
async fn parameters_are_typed() {
    #[derive(Debug, Deserialize)]
    struct Id(u8);
    #[derive(Debug, Deserialize)]
    struct Named {
        b: bool,
        a: Id,
    }
    async fn typed<T: serde::de::DeserializeOwned + std::fmt::Debug>(
        env: &mut Env,
    ) -> Result<String> {
        Ok(format!("{:?}", env.path_params::<T>()?))
    }
    async fn named(env: &mut Env) -> Result<String> {
        let Named { a: Id(a), b } = env.path_params()?;
        Ok(format!("{a} {b}"))
    }
    let routes = Router::new()
        .get("/one/:id", typed::<Id>)
        .get("/two/:a/:b", typed::<(String, u8)>)
        .get("/named/:a/:b", named)
        .get("/map/:a", typed::<BTreeMap<String, u8>>)
        .get("/wrong/:a/:b", typed::<u8>)
        .get("/misnamed/:x/:b", named)
        .fallback(typed::<u8>);
    let client = MockRequest::new(routes);
    for (path, status, expected) in [
        ("/one/7", 200, "Id(7)"),
        ("/one/300", 400, r#"parameter "id" is invalid: expected a whole number from 0 to 255"#),
        ("/two/x/7", 200, r#"("x", 7)"#),
        ("/two/x/y", 400, r#"parameter "b" is invalid"#),
        ("/named/7/true", 200, "7 true"),
        ("/named/x/true", 400, r#"parameter "a" is invalid"#),
        ("/map/7", 200, r#"{"a": 7}"#),
        ("/wrong/1/2", 500, "Internal Server Error"),
        ("/misnamed/7/true", 500, "Internal Server Error"),
        ("/elsewhere", 500, "Internal Server Error"),
    ] {
        let (got, text) = ask(&client, &format!("GET {path}")).await;
        assert!(got == status && text.starts_with(expected), "{path}: {got} {text}");
    }
}

#[tokio::test]
async fn groups_middleware_state_and_mounts() {
    async fn count(_: &mut Env, visits: &AtomicU32) -> String {
        visits.fetch_add(1, Ordering::Relaxed).to_string()
    }
    let mark = |name: &'static str| {
        middleware_fn(async move |env, next| {
            let (status, headers, body) = next.call(env).await;
            let inner = body.read_all(100).await?;
            Ok((status, headers, format!("{name}({})", String::from_utf8_lossy(&inner))))
        })
    };
    let routes = Router::with_state(AtomicU32::new(0))
        .group("/users/:user/", |users| {
            users
                .get("/", report)
                .with(mark("a"), |r| r.get("/n", count).with(mark("b"), |r| r.get("/m", count)))
        })
        .get("/", count)
        .fallback(async |_: &mut Env, visits: &AtomicU32| (404, format!("{visits:?} so far")));
    let client = MockRequest::new(Builder::new().map("/api", routes).build());
    for (path, status, expected) in [
        ("/%61pi/users/7", 200, r#"/api/users/:user ["7"]"#),
        ("/api/users/7/n", 200, "a(0)"),
        ("/api/users/7/m", 200, "a(b(1))"),
        ("/api", 200, "2"),
        ("/api/other", 404, "3 so far"),
    ] {
        assert_eq!(ask(&client, &format!("GET {path}")).await, (status, expected.into()), "{path}");
    }
}

#[tokio::test]
async fn routes_return_errors_of_every_kind() {
    async fn own(_: &mut Env) -> Result<(), Teapot> {
        Err(Teapot(418))
    }
    async fn status(_: &mut Env, _: &Arc<u8>) -> Result<(), StatusCode> {
        Err(StatusCode::GONE)
    }
    async fn any(env: &mut Env) -> anyhow::Result<String> {
        Ok(env.path_params::<u8>()?.to_string())
    }
    async fn pair(env: &mut Env) -> Result<(), (StatusCode, String)> {
        Err((env.query_string().parse().unwrap(), "out of ink".into()))
    }
    let routes =
        Router::with_state(Arc::new(1)).get("/own", own).get("/status", status).get("/any/:n", any);
    let client = MockRequest::new(routes.get("/pair", pair));
    assert_eq!(ask(&client, "GET /pair?409").await, (409, "out of ink".into()));
    let failed = client.get("/pair?500").send().await;
    assert!(failed.text() == "Internal Server Error\n" && failed.errors().contains("out of ink"));
    assert_eq!(ask(&client, "GET /own").await, (418, "no coffee".into()));
    assert_eq!(ask(&client, "GET /status").await, (410, "Gone".into()));
    assert_eq!(ask(&client, "GET /any/1").await, (200, "1".into()));
    assert_eq!(ask(&client, "GET /any/x").await.0, 400);
}

#[test]
fn bad_routes_are_refused_with_the_reason() {
    for (pattern, expected) in [
        ("/notes/:name", "the route GET /notes/:name conflicts with GET /notes/:id"),
        ("/notes/*rest", "the route GET /notes/*rest conflicts with GET /notes/:id"),
        ("/%6Eotes/:id", "conflicts with GET /notes/:id"),
        ("notes", "starts with `/`"),
        ("/notes/{id}", "`:name`"),
        ("/:a/:a", "a name of its own"),
        ("/*", "a name of its own"),
        ("/*rest/more", "must come last"),
        ("/:from-:to", "one parameter"),
        (&String::from_iter((0..26).map(|n| format!("/:p{n}"))), "a path 25"),
    ] {
        let routes = Router::new().get("/", hello).get("/notes/:id", hello);
        assert_refused(routes.try_route(Method::GET, pattern, hello), 500, expected);
    }
    let most = String::from_iter((0..25).map(|n| format!("/:p{n}")));
    assert!(Router::new().try_route(Method::GET, &most, hello).is_ok());
}

#[test]
fn an_empty_prefix_keeps_the_enclosing_one() {
    let routes = Router::new().group("/admin", |r| r.group("", |r| r.get("/users", hello)));
    assert_eq!(format!("{routes:?}"), r#"["GET /admin/users"]"#);
}

#[test]
#[should_panic = "the group \"/api\" cannot have a fallback"]
fn a_group_cannot_take_the_fallback_of_the_whole_router() {
    let _ = Router::new().group("/api", |api| api.fallback(hello));
}

#[test]
fn a_group_passes_on_the_error_of_its_routes() {
    let add = |prefix, pattern| {
        Router::new().get("/api/a", hello).try_group(prefix, |api| {
            api.try_with(ContentLength::new(), |r| r.try_route(Method::GET, pattern, hello))
        })
    };
    assert_refused(add("/api", "/a"), 500, "conflicts with GET /api/a");
    assert_refused(add("/:", "/b"), 500, "a name of its own");
    let routes = add("/api", "/b").unwrap().get("/c", hello);
    assert_eq!(format!("{routes:?}"), r#"["GET /api/a", "GET /api/b", "GET /c"]"#);
    assert_refused(
        routes.try_group("/x", |x| x.try_fallback(hello)),
        500,
        "cannot have a fallback",
    );
}

/// The values of a pattern's parameters in a path, found with no tree.
fn values_in(pattern: &str, path: &str) -> Option<Vec<String>> {
    let mut values = Vec::new();
    let mut segments = path.split('/');
    for part in pattern.split('/') {
        if part == "*r" {
            values.push(Vec::from_iter(&mut segments).join("/"));
        } else if let Some(name) = part.strip_prefix(':') {
            values.push(segments.next()?.strip_suffix(&name[2..])?.into());
        } else if segments.next()? != part {
            return None;
        }
    }
    (segments.next().is_none() && !values.contains(&String::new())).then_some(values)
}

#[tokio::test]
async fn a_path_finds_a_route_exactly_if_one_fits() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..300 {
        let mut routes = Router::new();
        let mut patterns = Vec::new();
        for _ in 0..6 {
            // Only a last parameter has text after it, since elsewhere the matcher keeps to its choice.
            let start = mix(&mut random, &["/a", "/ab", "/", "/:", "/:"], 2);
            let pattern =
                start + random.choice(["/a", "/", "/:", "/:.x", "/:.y.x", "/*r"]).unwrap();
            let parts = pattern.split('/').enumerate();
            let parts = parts.map(|(at, part)| part.replace(':', &format!(":p{at}")));
            patterns.push(Vec::from_iter(parts).join("/"));
            let mut all = patterns.iter();
            match all.try_fold(Router::new(), |all, one| all.try_route(None, one, report)) {
                Ok(more) => routes = more,
                Err(_) => drop(patterns.pop()),
            }
        }
        for _ in 0..40 {
            let rest = mix(&mut random, &["/a", "/ab", "/", "/b", "/a.x", "/a.y.x", "/.x"], 3);
            let path = if rest.is_empty() { "/" } else { &rest };
            let fitting = Vec::from_iter(
                patterns
                    .iter()
                    .filter_map(|one| Some(format!("{one} {:?}", values_in(one, path)?))),
            );
            let answer = text(&routes, path).await;
            let is_right =
                fitting.contains(&answer) || (fitting.is_empty() && answer.contains("no route"));
            assert!(is_right, "{path} among {patterns:?}: {answer}");
        }
    }
}
