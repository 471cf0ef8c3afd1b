use futures_util::future::join_all;
use futures_util::{FutureExt, stream};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};

use crate::support::*;

const CODINGS: [&str; 3] = ["gzip", "br", "zstd"];

#[tokio::test]
async fn every_size_and_kind_decodes_to_the_original() {
    let site = Site::with(&[]);
    for length in [1, 5000, 300_000] {
        let bytes = Bytes::from(noise(1, length));
        site.write("a.txt", &bytes);
        let (first, rest) = (bytes.slice(..1), bytes.slice(1..));
        let chunks = [first, Bytes::new(), rest].map(Ok::<_, Error>);
        let streamed = answering(move || ok(Body::stream(stream::iter(chunks.clone()))));
        for app in [fixed(200, &[], bytes.clone()), streamed, Files::new(site.root()).boxed()] {
            let client = client(Deflater::new(), app);
            for coding in CODINGS {
                let response = get(&client, "/a.txt", &[("accept-encoding", coding)]).await;
                assert_eq!(response.header("content-encoding"), Some(coding));
                assert_eq!(response.header("accept-ranges"), None);
                assert!(
                    decode(Some(coding), response.body()) == (bytes.to_vec(), true),
                    "{coding}"
                );
            }
        }
    }
}

#[tokio::test]
async fn an_event_decodes_while_the_stream_is_open() {
    for (event, coding) in [b"data: 1\n\n".to_vec(), noise(1, 100_000)]
        .into_iter()
        .flat_map(|event| CODINGS.map(|coding| (Bytes::from(event.clone()), coding)))
    {
        let sent = event.clone();
        let app = app_fn(async move |_| {
            (200, [("content-type", "text/event-stream")], Body::stream(endless(sent.clone())))
        });
        let stack = Builder::new().with(Deflater::new().sync(false)).with(ETag::new()).run(app);
        let request = MockRequest::new(stack).get("/").header("accept-encoding", coding);
        let mut response = soon(request.stream()).await;
        let chunk = soon(response.chunk()).await.unwrap().unwrap();
        assert!(decode(Some(coding), &chunk).0 == event, "{coding}");
    }
}

#[tokio::test]
async fn the_clients_ranking_decides() {
    let all = client(Deflater::new(), fixed(200, &[], "a"));
    let cases = [
        ("gzip, br, zstd", Some("zstd")),
        ("gzip, br", Some("br")),
        ("br;q=0.5, GZIP", Some("gzip")),
        ("*, zstd;q=0", Some("br")),
        ("gzip;q=0.5, identity", None),
        ("deflate", None),
        ("", None),
    ];
    for (accepted, coding) in cases {
        let response = get(&all, "/", &[("accept-encoding", accepted)]).await;
        assert_eq!(response.header("content-encoding"), coding, "{accepted}");
    }
    let one = client(Deflater::new().encodings(["gzip"]), fixed(200, &[], "a"));
    let response = get(&one, "/", &[("accept-encoding", "*")]).await;
    assert_eq!(response.header("content-encoding"), Some("gzip"));
}

#[tokio::test]
async fn some_responses_are_left_alone() {
    let html = || Deflater::new().include(["text/html"]);
    let cases = [
        (Deflater::new(), 200, ("cache-control", "public, No-Transform"), false),
        (Deflater::new(), 200, ("content-encoding", "compress"), false),
        (Deflater::new(), 200, ("content-encoding", "identity"), true),
        (Deflater::new(), 200, ("content-type", "image/png"), false),
        (Deflater::new(), 200, ("content-type", "image/svg+xml"), true),
        (Deflater::new(), 206, ("content-range", "bytes 0-0/9"), false),
        (html(), 200, ("content-type", "Text/HTML; charset=utf-8"), true),
        (html(), 200, ("content-type", "text/css"), false),
        (html(), 200, ("x-untyped", "1"), false),
        (Deflater::new().when(|_, response| response.2.size() > Some(9)), 200, ("a", "b"), false),
    ];
    for (deflater, status, header, compressed) in cases {
        let client = client(deflater, fixed(status, &[header], "a"));
        let response = get(&client, "/", &[("accept-encoding", "gzip")]).await;
        assert_eq!(response.body() == "a", !compressed, "{header:?}");
        assert_eq!(response.header("content-encoding") == Some("gzip"), compressed, "{header:?}");
    }
}

#[tokio::test]
async fn head_has_no_wrong_length_when_the_body_is_left_out() {
    let apps = [
        fixed(200, &[("content-length", "5")], ""),
        Head::new().wrap(fixed(200, &[], "hello")).boxed(),
    ];
    for app in apps {
        let request = client(Deflater::new(), app).head("/").header("accept-encoding", "gzip");
        let response = request.send().await;
        assert_eq!(response.header("content-encoding"), Some("gzip"));
        assert_eq!(response.header("content-length"), None);
    }
}

#[tokio::test]
async fn trailers_follow_the_compressed_body() {
    let app = answering(|| {
        let trailers = HeaderMap::from_iter([(header::ETAG, HeaderValue::from_static("\"a\""))]);
        let frames = [Frame::data(Bytes::from("a")), Frame::trailers(trailers)];
        ok(Body::new(StreamBody::new(stream::iter(frames.map(Ok::<_, Error>)))))
    });
    let request = client(Deflater::new(), app).get("/").header("accept-encoding", "gzip");
    let all = soon(request.stream().await.into_body().collect()).await.unwrap();
    assert_eq!(all.trailers().unwrap()["etag"], "\"a\"");
    assert_eq!(decode(Some("gzip"), &all.to_bytes()), (b"a".into(), true));
}

#[tokio::test]
async fn a_source_that_is_always_ready_does_not_keep_the_thread() {
    let zeros = || stream::iter((0..1000).map(|_| Ok::<_, Error>(vec![0; 1000])));
    let client = client(Deflater::new().sync(false), answering(move || ok(Body::stream(zeros()))));
    let response = client.get("/").header("accept-encoding", "gzip").stream().await;
    assert!(response.read().now_or_never().is_none());
}

#[tokio::test]
async fn a_quote_hides_no_directive() {
    let app = fixed(200, &[("cache-control", r#"a="x\"", no-transform, b="y""#)], "text");
    let response = get(&client(Deflater::new(), app), "/", &[("accept-encoding", "gzip")]).await;
    assert_eq!(response.text(), "text");
}

#[tokio::test]
async fn downloads_keep_their_length_and_ranges() {
    let site = Site::with(&[]);
    let downloads = "pdf zip tar tgz zst rar jar docx odt epub exe msi dmg iso deb rpm apk bin new";
    let cases = downloads.split(' ').map(|extension| (extension, false));
    for (extension, compressed) in cases.chain(["wasm", "ttf", "txt"].map(|it| (it, true))) {
        site.write(&format!("a.{extension}"), [0; 500]);
        let client = client(Deflater::new(), Files::new(site.root()));
        let got = get(&client, &format!("/a.{extension}"), &[("accept-encoding", "gzip")]).await;
        assert_eq!(got.header("content-encoding").is_some(), compressed, "{extension}");
        let kept = [got.header("content-length"), got.header("accept-ranges")];
        assert_eq!(kept == [Some("500"), Some("bytes")], !compressed, "{extension}");
    }
    for (path, media_type) in [("/a.pdf", "application/pdf"), ("/a.new", "text/plain")] {
        let client = client(Deflater::new().include([media_type]), Files::new(site.root()));
        let response = get(&client, path, &[("accept-encoding", "gzip")]).await;
        assert_eq!(response.header("content-encoding"), Some("gzip"));
    }
}

#[tokio::test]
async fn min_size_spares_bodies_that_are_known_to_be_shorter() {
    let declared = app_fn(async |_| (200, [("content-length", "2")], chunks(["a", "b"])));
    for (app, coding) in [
        (fixed(200, &[], "ab"), None),
        (fixed(200, &[], "abc"), Some("gzip")),
        (declared.boxed(), None),
        (answering(|| ok(chunks(["a"]))), Some("gzip")),
    ] {
        let client = client(Deflater::new().min_size(3), app);
        let response = get(&client, "/", &[("accept-encoding", "gzip")]).await;
        assert_eq!(response.header("content-encoding"), coding);
    }
}

#[tokio::test]
async fn a_304_is_tagged_as_its_200_whatever_the_condition() {
    let site = Site::with(&["a", "long.txt", "long.pdf", "long.css"]);
    let dated = &[("etag", "\"a\""), ("last-modified", DATE), ("content-type", "image/png")];
    let deflaters = [
        Deflater::new(),
        Deflater::new().min_size(5),
        Deflater::new().include(["text/css"]),
        Deflater::new().when(|_, (status, _, body)| *status == 200 && body.size() > Some(5)),
    ];
    let apps = [
        Files::new(site.root()).boxed(),
        ConditionalGet::new().wrap(fixed(200, dated, "an image")).boxed(),
        ConditionalGet::new().wrap(fixed(200, &dated[..2], "some text")).boxed(),
    ];
    for (deflater, app) in deflaters.iter().flat_map(|one| apps.iter().map(move |app| (one, app))) {
        let client = client(deflater.clone(), app.clone());
        for path in ["/a", "/long.txt", "/long.pdf", "/long.css"] {
            for accepted in ["gzip", "identity"].map(|coding| ("accept-encoding", coding)) {
                let whole = get(&client, path, &[accepted]).await;
                let date = whole.header("last-modified").unwrap();
                for condition in [("if-modified-since", date), ("if-none-match", "*")] {
                    let again = get(&client, path, &[accepted, condition]).await;
                    assert_eq!(again.status(), 304);
                    for name in ["etag", "vary"] {
                        assert_eq!(again.header(name), whole.header(name), "{deflater:?} {path}");
                    }
                }
            }
        }
    }
}

#[tokio::test]
async fn the_tag_of_an_apps_own_304_follows_the_request() {
    let client = client(Deflater::new(), fixed(304, &[("etag", "\"a\"")], ""));
    for (coding, condition, tag) in [
        ("gzip", ("if-none-match", "W/\"a\""), "W/\"a\""),
        ("gzip", ("if-none-match", "\"a\""), "\"a\""),
        ("gzip", ("if-modified-since", DATE), "W/\"a\""),
        ("identity", ("if-modified-since", DATE), "\"a\""),
    ] {
        let response = get(&client, "/", &[("accept-encoding", coding), condition]).await;
        assert_eq!(response.header("etag"), Some(tag));
    }
}

/// The body as the stack gave it, so that its address shows whether it was kept.
async fn compressed(stack: &impl App, path: &str, coding: &str) -> Body {
    let mut env = request(&format!("GET {path}"), &[("accept-encoding", coding)]);
    soon(stack.call(&mut env)).await.2
}

fn address(body: &Body) -> *const u8 {
    body.as_bytes().expect("a body in memory").as_ptr()
}

#[tokio::test]
async fn short_bodies_owe_nothing_to_those_before_them() {
    let mut random = fastrand::Rng::with_seed(3);
    for length in [65_536, 1, 70, 9000, 2, 65_537, 300] {
        let words = mix(&mut random, &["a", "bc ", "<p>"], length) + "!";
        for bytes in [noise(1, length), words.into()] {
            let stack = Deflater::new().wrap(fixed(200, &[], bytes.clone()));
            for coding in CODINGS {
                let body = compressed(&stack, "/", coding).await;
                assert!(decode(Some(coding), body.as_bytes().unwrap()) == (bytes.clone(), true));
            }
        }
    }
}

#[tokio::test]
async fn requests_for_one_file_share_one_compression() {
    let site = Site::with(&[]);
    // The second is too large for the cache of Files.
    let files = [("a.txt", noise(1, 5000)), ("b.txt", b"large ".repeat(360_000))];
    files.iter().for_each(|(name, bytes)| drop(site.write(name, bytes)));
    settle();
    let root = site.root();
    let opened =
        app_fn(async move |env| Ok::<_, Error>(ok(Body::file(root.join(&env.path()[1..])).await?)));
    for app in [Files::new(site.root()).boxed(), opened.boxed()] {
        let stack = Deflater::new().wrap(app);
        for ((name, bytes), coding) in files.iter().flat_map(|it| CODINGS.map(|one| (it, one))) {
            let path = format!("/{name}");
            let mut bodies = join_all((0..8).map(|_| compressed(&stack, &path, coding))).await;
            bodies.push(compressed(&stack, &path, coding).await);
            assert!(bodies.iter().all(|body| address(body) == address(&bodies[0])), "{name}");
            assert!(decode(Some(coding), bodies[0].as_bytes().unwrap()) == (bytes.clone(), true));
        }
    }
}

#[tokio::test]
async fn a_changed_file_is_compressed_anew() {
    let site = Site::with(&[]);
    let client = client(Deflater::new(), Files::new(site.root()));
    for length in [10, 2_200_000] {
        for (byte, waits) in [(b'a', true), (b'b', true), (b'c', false), (b'd', false)] {
            // The size and the mtime stay as they were.
            let file = std::fs::File::open(site.write("a.txt", vec![byte; length])).unwrap();
            file.set_modified(std::time::UNIX_EPOCH).unwrap();
            waits.then(settle);
            let response = get(&client, "/a.txt", &[("accept-encoding", "zstd")]).await;
            assert!(decode(Some("zstd"), response.body()).0 == vec![byte; length]);
        }
    }
}

#[tokio::test]
async fn each_request_gets_the_file_and_the_headers_that_its_app_gave() {
    let site = Site::with(&["ada", "bob"]);
    settle();
    let root = site.root();
    let app = app_fn(async move |env| {
        let user = env.header("user").unwrap().to_owned();
        let body = Body::file(root.join(&user)).await?;
        (200, [("etag", "\"same\""), ("x-user", &*user)], body).into_response()
    });
    let client = client(Deflater::new(), app);
    for user in ["ada", "bob", "ada"] {
        let response = get(&client, "/mine", &[("accept-encoding", "gzip"), ("user", user)]).await;
        assert_eq!(decode(Some("gzip"), response.body()).0, user.as_bytes());
        assert_eq!(response.header("x-user"), Some(user));
    }
}

#[tokio::test]
async fn what_is_kept_is_bounded_even_while_clients_hold_it() {
    let site = Site::with(&[]);
    let first = site.write("0.txt", noise(1, 8 << 20));
    for index in 1..9 {
        std::fs::hard_link(&first, site.root().join(format!("{index}.txt"))).unwrap();
    }
    site.write("over.txt", vec![b'a'; (8 << 20) + 1]);
    settle();
    let stack = Deflater::new().wrap(Files::new(site.root()));
    let mut held = Vec::new();
    for index in 0..9 {
        held.push(compressed(&stack, &format!("/{index}.txt"), "zstd").await);
    }
    let in_memory: u64 = held.iter().filter_map(Body::size).sum();
    assert!((48 << 20..=64 << 20).contains(&in_memory), "{in_memory}");
    drop(held);
    assert!(compressed(&stack, "/8.txt", "zstd").await.as_bytes().is_some());
    assert!(compressed(&stack, "/over.txt", "zstd").await.as_bytes().is_none());
}

#[test]
fn a_burst_of_first_requests_that_are_dropped_pushes_nothing_out() {
    let site = Site::with(&["small"]);
    let first = site.write("0", vec![b'a'; 8 << 20]);
    for index in 1..9 {
        std::fs::hard_link(&first, site.root().join(index.to_string())).unwrap();
    }
    settle();
    let deflater = Deflater::new();
    let answer = async |method: &str, file: Body| {
        let file = std::sync::Arc::new(std::sync::Mutex::new(Some(file)));
        let app = app_fn(async move |_| ok(file.lock().unwrap().take().unwrap()));
        let mut env = request(&format!("{method} /"), &[("accept-encoding", "zstd")]);
        deflater.clone().wrap(app).call(&mut env).await.2
    };
    let open = async |name: String| Body::file(site.root().join(name)).await.unwrap();
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.max_blocking_threads(1).build().unwrap().block_on(async {
        answer("GET", open("small".into()).await).await;
        let files = join_all((0..9).map(|index| open(index.to_string()))).await;
        // The one thread is taken, so no file is done before the last is asked for.
        let (release, released) = std::sync::mpsc::channel::<()>();
        tokio::task::spawn_blocking(move || released.recv());
        for file in files {
            answer("GET", file).now_or_never();
        }
        drop(release);
        for name in ["small", "0"] {
            assert!(answer("HEAD", open(name.into()).await).await.as_bytes().is_some(), "{name}");
        }
    });
}
