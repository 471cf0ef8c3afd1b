//! Warnings about the order of middleware.

use super::check;

#[test]
fn check_warns_of_an_order_that_defeats_a_middleware() {
    let expected = "\
warning: Rack::ConditionalGet is inside Rack::ETag, so the tag is set too late for any request to get a 304
 --> config.ru:2:5
  |
2 | use Rack::ConditionalGet
  |     ^^^^^^^^^^^^^^^^^^^^
  |
  = help: put `use Rack::ConditionalGet` before `use Rack::ETag`
config.ru: ok, with 1 warning
";
    assert_eq!(
        check("use Rack::ETag\nuse Rack::ConditionalGet\nrun Lobster"),
        (0, expected.into())
    );
}

#[test]
fn warnings_follow_the_path_of_a_request() {
    for (config, warnings) in [
        ("use ConditionalGet; use ETag; run Lobster", 0),
        ("use ConditionalGet; use ETag; use ConditionalGet; run Lobster", 0),
        ("map('/a') { use ETag; run Lobster }; map('/b') { use ConditionalGet; run Lobster }", 0),
        ("use ETag; map('/a') { use ConditionalGet; run Lobster }", 1),
        ("use ETag; run Cascade.new([ConditionalGet.new(Lobster)])", 1),
        ("map('/a') { run Lobster }; map('/a/') { run Lobster }", 1),
    ] {
        let (code, output) = check(config);
        assert_eq!((code, output.matches("warning:").count()), (0, warnings), "{config}: {output}");
    }
}
