//! The syntax of multipart bodies, and the part-by-part reader.

use fastrand::Rng;
use futures_util::{StreamExt, stream};
use serde_json::{Value, json};

use crate::support::*;

async fn form(body: impl Into<Body>) -> rack::Result<Value> {
    post(MULTIPART, body).form().await.map(tree)
}

/// The name and content of each part.
async fn read(mut env: Env) -> rack::Result<Vec<(String, String)>> {
    let (mut reader, mut all) = (env.multipart()?, Vec::new());
    while let Some(mut part) = reader.next_part().await? {
        all.push((part.name().into(), part.text().await?));
    }
    Ok(all)
}

#[tokio::test]
async fn framing_is_as_lenient_as_the_rfc() {
    let head = "content-disposition: form-data; name=a\r\n\r\n";
    for (body, expected) in [
        ("--B--\r\n".into(), json!({})),
        (format!("preamble\r\n--B \t\r\n{head}1\r\n--B--\r\nepilogue"), json!({"a": "1"})),
        (format!("--B--\r\n--B\r\n{head}1\r\n--B--"), json!({"a": "1"})),
        (format!("--B\r\n{head}--B--"), json!({"a": ""})),
        (
            format!("--B\r\n{head}x--B\r\n--Bx\n--B\r\n\r\n--B--"),
            json!({"a": "x--B\r\n--Bx\n--B\r\n"}),
        ),
    ] {
        assert_eq!(form(body.clone()).await.unwrap(), expected, "{body:?}");
    }
    assert_refused(form("--C\r\n\r\n--C--").await, 400, "has no part with the boundary");
}

#[tokio::test]
async fn a_body_cut_short_anywhere_is_refused() {
    let body = parts([("name=a", "1"), ("name=b; filename=c", "2")]);
    for end in 1..body.len() - "\r\n".len() {
        assert_refused(form(body[..end].to_vec()).await, 400, "the multipart body");
    }
}

#[tokio::test]
async fn there_must_be_one_boundary_of_up_to_70_characters() {
    let with = async |params: &str, boundary: &str| {
        read(post(&format!("multipart/mixed{params}"), format!("--{boundary}--"))).await
    };
    let longest = "b".repeat(70);
    with(&format!("; boundary={longest}"), &longest).await.unwrap();
    with("; charset=utf-8; Boundary=\"a; b\"", "a; b").await.unwrap();
    let too_long = format!("; boundary=b{longest}");
    for params in ["", "; boundary=", "; boundary=B; boundary=C", &too_long] {
        assert_refused(with(params, "B").await, 400, "one boundary of 1 to 70 characters");
    }
    assert_refused(read(post("text/plain", "")).await, 415, "multipart/form-data");
}

#[tokio::test]
async fn parts_are_named_and_nested() {
    for (head, expected) in [
        ("CONTENT-DISPOSITION:form-data;NAME=u[tags][]", json!({"u": {"tags": ["v"]}})),
        (r#"content-disposition: x; note="name=no;"; name="a\"b""#, json!({"a\"b": "v"})),
        ("content-disposition: form-data;\r\n name=\"a\r\n b\"", json!({"a b": "v"})),
        ("x-content-disposition: x; name=no\r\ncontent-id: <a>", json!({"<a>": "v"})),
        ("content-type: text/csv", json!({"text/csv": ["v"]})),
    ] {
        assert_eq!(form(format!("--B\r\n{head}\r\n\r\nv\r\n--B--")).await.unwrap(), expected);
    }
}

#[tokio::test]
async fn file_names_are_decoded_and_lose_their_directories() {
    for (params, expected) in [
        (r#"filename="crème brûlée; v2+.txt""#, "crème brûlée; v2+.txt"),
        (r#"filename="D:\Users\me\notes.txt""#, "notes.txt"),
        (r#"filename="../..%2Fnotes.txt""#, "notes.txt"),
        (r#"filename="\"a\" %22b%22""#, "\"a\" \"b\""),
        (r#"filename="9% of %41""#, "9% of %41"),
        ("filename=%FF.txt", "\u{fffd}.txt"),
        ("filename*=UTF-8''%E2%82%AC.txt; filename=euro.txt", "€.txt"),
        ("filename*=iso-8859-1'fr'%E9.txt", "é.txt"),
    ] {
        let form = form(parts([(format!("name=f; {params}"), "")])).await.unwrap();
        assert_eq!(form["f"]["filename"], expected);
    }
    assert_eq!(form(parts([("name=f; filename=\"\"", "")])).await.unwrap(), json!({}));
}

#[tokio::test]
async fn fields_are_decoded_as_declared() {
    let latin = &b"\xE9"[..];
    let own = parts([("name=a\r\ncontent-type: text/plain; charset=\"latin1\"", latin)]);
    let by_field = parts([("name=a", latin), ("name=_charset_", b"windows-1252")]);
    for body in [own, by_field] {
        assert_eq!(form(body).await.unwrap()["a"], "é");
    }
    assert_refused(form(parts([("name=a", latin)])).await, 400, "\"a\" is not valid UTF-8");
}

#[tokio::test]
async fn two_thousand_parts_of_a_kibibyte_parse() {
    let content = |n| format!("{n:>1024}");
    let body = parts((0..2000).map(|n| (format!("name=k{n}"), content(n))));
    let form = form(in_reads(body, || 16_384)).await.unwrap();
    assert!((0..2000).all(|n| form[format!("k{n}")] == content(n)));
}

#[tokio::test]
async fn each_default_limit_admits_its_number_and_names_it() {
    type Make = fn(usize) -> Vec<u8>;
    // The head of `name=a` has 40 bytes, with its line end.
    let limits: [(usize, &str, Make); 5] = [
        (128, "files (max_files)", |n| parts(vec![("name=f[]; filename=f", "x"); n])),
        (4096, "parts (max_parts)", |n| parts(vec![("name=a[]", ""); n])),
        (16 << 10, "bytes (max_preamble)", |n| {
            [vec![b'x'; n], b"\r\n".into(), parts([("name=a", "")])].concat()
        }),
        (64 << 10, "bytes (max_part_head)", |n| {
            parts([(format!("name=a{}", " ".repeat(n - 40)), "")])
        }),
        (16 << 20, "bytes in memory (max_memory)", |n| {
            parts([("name=a", vec![b'x'; 1000]), ("name=b", vec![b'x'; n - 1080])])
        }),
    ];
    for (limit, unit, body) in limits {
        post(MULTIPART, body(limit)).form().await.expect(unit);
        assert_refused(form(body(limit + 1)).await, 413, &format!("limit of {limit} {unit}"));
    }
}

#[tokio::test]
async fn a_body_that_never_ends_is_not_read_for_ever() {
    let endless = |start: &'static str, again: &'static str| {
        let chunks = stream::iter([start.into()]).chain(stream::repeat(again.repeat(1000)));
        form(Body::stream(chunks.map(Ok::<String, Error>)))
    };
    assert_refused(endless("", "--B--\r\n").await, 413, "max_preamble");
    assert_refused(endless("--B", " ").await, 413, "max_preamble");
    assert_refused(endless("--B\r\n", "a: b\r\n").await, 413, "max_part_head");
    assert_refused(endless("", "--B\r\n\r\n\r\n").await, 413, "max_parts");
    assert_eq!(endless("--B\r\n\r\n\r\n--B--", "x").await.unwrap(), json!({"text/plain": [""]}));
}

#[tokio::test]
async fn the_reader_streams_and_skips_what_is_left_unread() {
    let head = "name=\"f[]\"; filename=a.csv\r\nContent-Type: text/csv\r\nX-Note: first";
    let mut arrived = parts([(head, "unread"), ("name=b", "so far")]);
    arrived.truncate(arrived.len() - "\r\n--B--\r\n".len());
    let open = stream::iter([Ok::<_, Error>(arrived)]).chain(stream::pending());
    let mut reader = post(MULTIPART, Body::stream(open)).multipart().unwrap();

    let part = reader.next_part().await.unwrap().unwrap();
    assert_eq!((part.name(), part.filename()), ("f[]", Some("a.csv")));
    assert_eq!(
        (part.content_type(), part.header("x-note")),
        (Some("text/csv"), Some("first".into()))
    );
    let mut part = reader.next_part().await.unwrap().unwrap();
    assert_eq!(part.chunk().await.unwrap().unwrap(), "so far");
}

#[tokio::test]
async fn an_error_of_the_reader_is_final() {
    let mut reader = post(MULTIPART, "--B\r\n\r\nhalf").multipart().unwrap();
    let mut part = reader.next_part().await.unwrap().unwrap();
    assert_refused(part.bytes().await, 400, "ended before its closing boundary");
    assert_refused(part.chunk().await, 400, "ended before its closing boundary");
    assert_refused(reader.next_part().await, 400, "ended before its closing boundary");
}

#[tokio::test]
async fn any_content_comes_back_wherever_reads_split() {
    let near_misses = ["\r", "\n", "\r\n", "-", "--", "x--B", "\r\n--B-x", "\r\n--B \rx", " ", "é"];
    let mut random = Rng::with_seed(1);
    for _ in 0..500 {
        let sent: Vec<_> = (0..random.usize(..4))
            .map(|n| (format!("k{n}"), mix(&mut random, &near_misses, 12)))
            .collect();
        let body = parts(sent.iter().map(|(name, content)| (format!("name={name}"), content)));
        for most in [1, 7, 100] {
            let reads = in_reads(body.clone(), || random.usize(1..=most));
            assert_eq!(read(post(MULTIPART, reads)).await.unwrap(), sent);
        }
    }
}

#[tokio::test]
async fn no_result_depends_on_where_reads_split() {
    let head = "\r\n--B\r\ncontent-disposition: x; name=a\r\n\r\n";
    let (close, padding) = ("\r\n--B--", " ".repeat(32));
    let pieces =
        [head, head, close, "--B", "\r\n--B", "--", "-", "\r\n", "\r", "\n", "x", &padding];
    let (mut random, mut with_parts) = (Rng::with_seed(2), 0);
    for _ in 0..2000 {
        let body = mix(&mut random, &pieces, 14);
        let outcome = async |body| read(post(MULTIPART, body)).await.map_err(|e| e.to_string());
        let whole = outcome(Body::from(body.clone())).await;
        for most in [1, 9] {
            let split = outcome(in_reads(body.clone(), || random.usize(1..=most))).await;
            assert_eq!(split, whole, "{body:?}");
        }
        with_parts += usize::from(whole.is_ok_and(|parts| !parts.is_empty()));
    }
    assert!(with_parts > 100, "only {with_parts} bodies had parts");
}

#[tokio::test]
async fn a_quoted_value_needs_no_semicolon_after_it() {
    for head in [
        r#"name="f" filename="a b""#,
        r#"name="f"filename="a b"; size=0"#,
        r#"name="f", filename*=UTF-8''a%20b"#,
        "filename=\"a b\"\r\n\tname = f",
    ] {
        assert_eq!(form(parts([(head, "")])).await.unwrap()["f"]["filename"], "a b", "{head}");
    }
    let two = "multipart/mixed; boundary=\"B\" boundary=C";
    assert_refused(read(post(two, "--B--")).await, 400, "one boundary");
}

#[tokio::test]
async fn a_binary_part_without_a_file_name_is_an_upload() {
    let typed =
        |kind: &str, content: &'static [u8]| (format!("name=f[]\r\ncontent-type: {kind}"), content);
    for kind in ["image/png", "application/octet-stream; charset=UTF-8"] {
        let body = parts([typed(kind, b"\xFF\0"), ("name=_charset_".into(), b"latin1")]);
        let mut env = post(MULTIPART, body);
        let upload = env.form().await.unwrap()["f"][0].as_upload().unwrap();
        assert_eq!((upload.filename(), upload.content_type()), ("", Some(kind)));
        assert_eq!(upload.read(9).await.unwrap(), &b"\xFF\0"[..]);
    }
    let text = parts([typed("application/octet-stream", b"text")]);
    assert_eq!(form(text).await.unwrap(), json!({"f": ["text"]}));
    for kind in ["text/csv", "application/ld+json"] {
        assert_refused(form(parts([typed(kind, b"\xFF")])).await, 400, "not valid UTF-8");
    }
    assert_refused(form(parts(vec![typed("image/png", b"\xFF"); 129])).await, 413, "max_files");
}
