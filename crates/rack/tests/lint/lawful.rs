//! What Lint must let through, and leave as it is.

use http_body_util::BodyExt;
use rack::http::{Request, Version};
use rack::mock::MockRequest;
use rack::{App, Body, BodyKind, Builder, Env, HeaderMap, IntoHeaders, Lint, Middleware, app_fn};

use crate::{answering, chunks, hello};

#[tokio::test]
async fn every_form_of_request_passes() {
    let inner = || Lint::new().wrap(hello);
    let client =
        MockRequest::new(Builder::new().map("/app", inner()).map("/", inner()).run(inner()));
    let targets = ["/", "//", "/app", "/app/", "/app//x", "/a:80", "/*", "/%23?%", "/a#b", "/é"];
    let urls = ["http://example.org", "https://[::1]:8443/app?x", "HTTP://EXAMPLE.ORG/"];
    let hosts = ["", ":80", "a_b", "a.", "a:", "[::ffff:1.2.3.4]:1", "%41", "xn--caf-dma.test"];
    let requests = (targets.into_iter().chain(urls).map(|target| client.get(target)))
        .chain(hosts.map(|host| client.get("/").header("host", host)))
        .chain([
            client.options("*"),
            client.options("http://example.org"),
            client.request("CONNECT", "example.org:443"),
            client.request("CONNECT", "[::1]:443").version(Version::HTTP_2),
            client.request("PROPFIND", "/").header("content-length", "000"),
            client.head("/"),
            client.get("/").version(Version::HTTP_10),
        ]);
    for request in requests {
        let described = format!("{request:?}");
        let response = request.send().await;
        assert_eq!(response.status(), 200, "{described}: {:?}", response.error());
    }
    let mut without_host = Env::from(Request::new(""));
    assert_eq!(inner().call(&mut without_host).await.0, 200);
}

#[tokio::test]
async fn every_form_of_response_passes() {
    let length = [("content-length", "2")];
    for (status, request) in [
        (200, answering(200, length, Body::empty).head("/")),
        (200, answering(200, length, Body::omitted).head("/")),
        (200, answering(200, length, || "ab".into()).head("/")),
        (200, answering(200, length, || chunks(["a", "", "b"])).get("/")),
        (304, answering(304, [("etag", "\"a\"")], Body::empty).get("/")),
        (799, answering(799, [("x-status", "odd")], Body::empty).get("/")),
        (101, answering(101, [("upgrade", "b")], Body::empty).get("/").header("upgrade", "a, B")),
    ] {
        let response = request.send().await;
        assert!(response.error().is_none(), "{:?}", response.error());
        assert_eq!(response.status(), status);
    }
}

#[tokio::test]
async fn a_body_keeps_its_kind_size_and_trailers() {
    async fn body_of(path: &str) -> Body {
        let app = app_fn(async |env| {
            let body = match env.path_info() {
                "/bytes" => "abc".into(),
                "/file" => Body::file("Cargo.toml").await.unwrap(),
                _ => Body::new(
                    Body::from("abc")
                        .with_trailers(async { Some([("x-sum", "6")].into_headers()) }),
                ),
            };
            (200, HeaderMap::new(), body)
        });
        Lint::new().call(&mut Request::get(path).body("").unwrap().into(), &app).await.2
    }
    assert_eq!(body_of("/bytes").await.as_bytes().unwrap(), "abc");
    assert!(matches!(body_of("/file").await.kind(), BodyKind::File { .. }));
    let stream = body_of("/stream").await;
    assert!(matches!(stream.kind(), BodyKind::Stream));
    assert_eq!(stream.size(), Some(3));
    assert_eq!(stream.collect().await.unwrap().trailers().unwrap()["x-sum"], "6");
}
