use crate::support::*;

async fn pages(env: &mut Env) -> Result<Response> {
    let (path, query) = (env.path_info().to_owned(), env.query_string().to_owned());
    match path.as_str() {
        "/forward" => Err(ForwardRequest::new(query).into()),
        "/forward-loop" => Err(ForwardRequest::new(path).into()),
        "/include" => {
            env.set_remote_user("ada");
            env.include(&query).await
        }
        "/include-loop" => env.include(&path).await,
        _ => {
            let (user, range) =
                (env.remote_user().unwrap_or("-"), env.header("range").unwrap_or("-"));
            Ok(ok(format!("{} {} {user} {range}", env.method(), env.url()).into()))
        }
    }
}

#[tokio::test]
async fn forwards_and_includes_stay_below_the_mount() {
    let inner = Builder::new().wrap(Recursive::new).with(Lock::new()).run(pages);
    let client = MockRequest::new(UrlMap::new().map("/m", inner));
    let cases = [
        ("/m/forward?/a?b", "POST http://example.org/m/a?b - r"),
        ("/m/forward?/a", "POST http://example.org/m/a?/a - r"),
        ("/m/forward?http://example.com:81/a?b", "POST http://example.com:81/m/a?b - r"),
        ("/m/include?/a?b", "GET http://example.org/m/a?b ada -"),
        ("/m/include?/forward?/a?b", "GET http://example.org/m/a?b ada -"),
    ];
    for (path, text) in cases {
        let response = soon(client.post(path).header("range", "r").send()).await;
        assert_eq!((response.text(), &*response.errors()), (text, ""));
    }
    for path in ["/m/forward-loop", "/m/include-loop"] {
        let response = get(&client, path, &[]).await;
        assert!(response.status() == 500 && response.errors().contains("more than 16"), "{path}");
    }
}

#[tokio::test]
async fn outer_layers_see_the_request_as_it_was_before_a_forward() {
    let mut env = Env::from(http::Request::get("http://a/forward?http://b/c?d").body("").unwrap());
    assert_eq!(Recursive::new(pages).call(&mut env).await.0, 200);
    assert_eq!(env.url(), "http://a/forward?http://b/c?d");
}

#[tokio::test]
async fn forwards_and_includes_keep_the_parameters_of_the_route() {
    let profile = app_fn(async |env| match env.path_info() {
        "/name" => Ok(ok(env.path_params::<String>()?.into())),
        _ if env.query_string() == "forward" => Err(ForwardRequest::new("/name").into()),
        _ => env.include("/name").await,
    });
    let routes = Router::new().get("/users/:name", Recursive::new(profile));
    assert_eq!(text(&routes, "/users/ada?forward").await, "ada");
    assert_eq!(text(&routes, "/users/ada?include").await, "ada");
}

#[tokio::test]
async fn without_recursive_the_error_says_so() {
    for path in ["/forward?/a", "/include?/a"] {
        assert!(
            get(&MockRequest::new(pages), path, &[]).await.errors().contains("needs Recursive")
        );
    }
}
