use crate::support::*;

#[test]
fn each_setter_that_can_panic_has_one_that_gives_the_error() {
    let framing = [("content-length", "1")];
    assert_refused(Builder::new().try_map("api", hello), 500, "cannot mount");
    assert_refused(ContentType::try_new("a\n"), 500, "not a valid header value");
    assert_refused(Deflater::new().try_encodings(["lzw"]), 500, "expected zstd");
    assert_refused(ETag::new().try_cache_control("a\n"), 500, "not a valid header value");
    assert_refused(ETag::new().try_no_cache_control("a\n"), 500, "not a valid header value");
    assert_refused(Files::new(".").try_default_mime("a\n"), 500, "not a valid header value");
    assert_refused(Files::new(".").try_headers(framing), 500, "leave it to the server");
    assert_refused(Limits::new().try_max_depth(129), 500, "at most 128");
    assert_refused(PathRule::try_folder(".."), 500, "leaves the root");
    assert_refused(Runtime::new().try_name("a b"), 500, "cannot be in a header's name");
    assert_refused(Sendfile::new().try_variation("x"), 500, "unknown variation");
    assert_refused(Static::new().try_cache_control("a\n"), 500, "not a valid header value");
    assert_refused(Static::new().try_header_rule(PathRule::all(), framing), 500, "leave it");
    assert_refused(Static::new().try_index(".."), 500, "leaves the root");
    assert_refused(Static::new().try_route("/", ".."), 500, "leaves the root");
    assert_refused(Static::new().try_urls([".."]), 500, "leaves the root");
}

#[test]
#[should_panic = "leaves the root"]
fn the_plain_setter_panics_with_the_same_message() {
    let _ = Static::new().index("..");
}
