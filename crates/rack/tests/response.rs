//! The helpers that make responses.

use std::fmt::Write;

use rack::request::Cookie;

use crate::support::*;

#[test]
fn text_is_escaped_for_pages() {
    assert_eq!(escape_html("é<a b='\"'>&amp;é"), "é&lt;a b=&#39;&quot;&#39;&gt;&amp;amp;é");
    assert_eq!(escape_html("plain"), "plain");
    let (_, headers, _) = Html("<p>").into_response().unwrap();
    assert_eq!(headers["content-type"], "text/html; charset=utf-8");
}

#[test]
fn a_location_stays_one_url() {
    for (location, sent) in [
        ("https://a.test/b%20c?d=e#f", "https://a.test/b%20c?d=e#f"),
        ("/é \r\nx: y", "/%C3%A9%20%0D%0Ax:%20y"),
        ("/\\a.test", "/%5Ca.test"),
    ] {
        let (status, headers, _) = redirect(location);
        assert_eq!((status.as_u16(), headers["location"].to_str().unwrap()), (302, sent));
    }
}

#[test]
fn a_writer_collects_a_response() {
    let mut writer = ResponseWriter::html();
    writer.write(b"<p>");
    write!(writer, "é{}", 1 + 1).unwrap();
    writer.set_header("content-type", "text/plain").unwrap();
    writer.set_header("content-length", "1").unwrap();
    assert!(writer.set_header("x-note", "a\nb").is_err());
    writer.set_cookie(Cookie::new("a", "1")).unwrap();
    writer.set_cookie(Cookie::removal("b")).unwrap();
    writer.redirect("/next");

    let (status, headers, body) = writer.clone().finish();
    assert_eq!(status, 302);
    assert_eq!(body.as_bytes().unwrap(), "<p>é2");
    assert_eq!(headers["location"], "/next");
    assert_eq!(headers["content-length"], "6");
    assert_eq!(Vec::from_iter(headers.get_all("content-type")), ["text/plain"]);
    assert_eq!(headers.get_all("set-cookie").iter().count(), 2);

    writer.set_status(StatusCode::NOT_MODIFIED);
    let (_, headers, body) = writer.finish();
    assert!(!headers.contains_key("content-type") && !headers.contains_key("content-length"));
    assert_eq!(body.size(), Some(0));
}

#[test]
fn tuples_bytes_and_nothing_are_responses() {
    #[track_caller]
    fn check(response: impl IntoResponse, status: u16, expected: &[(&str, &str)], text: &str) {
        let (got, headers, body) = response.into_response().unwrap();
        let headers =
            Vec::from_iter(headers.iter().map(|(n, v)| (n.as_str(), v.to_str().unwrap())));
        assert_eq!(
            (got.as_u16(), &headers[..], &body.as_bytes().unwrap()[..]),
            (status, expected, text.as_bytes())
        );
    }
    check((), 200, &[], "");
    check((201, [("location", "/1")]), 201, &[("location", "/1")], "");
    check(
        (201, [("location", "/1")], Json(1)),
        201,
        &[("content-type", JSON), ("location", "/1")],
        "1",
    );
    check(
        (StatusCode::GONE, [("content-type", "a/b")], Html("x")),
        410,
        &[("content-type", "a/b")],
        "x",
    );
    check(
        ([("content-type", "image/png")], b"x".to_vec()),
        200,
        &[("content-type", "image/png")],
        "x",
    );
    let first = (404, [("set-cookie", "a=1")], "");
    check(
        ([("set-cookie", "b=2")], first),
        404,
        &[("set-cookie", "a=1"), ("set-cookie", "b=2")],
        "",
    );
}
