//! The helpers that make responses.

use std::fmt::Write;

use rack::request::Cookie;
use rack::{Html, IntoResponse, ResponseWriter, StatusCode, escape_html, redirect};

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
