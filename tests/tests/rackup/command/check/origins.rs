//! Warnings of regexps that no origin matches.

use super::check;

fn warnings(line: &str) -> usize {
    let (code, output) = check(&format!("\n{line}\nrun Lobster"));
    assert_eq!(code, 0, "{output}");
    assert_eq!(output.matches("can never match").count(), output.matches("config.ru:2:").count());
    output.matches("can never match").count()
}

#[test]
fn a_regexp_must_be_able_to_match_a_whole_origin() {
    for (regexp, expected) in [
        (r"/\.example\.com\z/", 1),
        (r"/example.com/", 1),
        (r"/localhost:\d+/", 1),
        (r"%r{\Ahttps://}", 1),
        (r"%r{https://example\.com/}", 1),
        (r"%r{https://Example\.com}", 1),
        (r"%r{https://Example\.com}i", 0),
        (r"/.*\.example\.com\z/", 0),
        (r"%r{\Ahttps?://(\w+\.)?example\.com(:\d+)?\z}", 0),
        (r"%r{^http://\[::1\]:3000$}", 0),
        (r"%r{https://a|https://a\.example}", 0),
        (r"%r{capacitor://localhost\b}", 0),
    ] {
        assert_eq!(warnings(&format!("use Cors, origins: {regexp}")), expected, "{regexp}");
    }
}

#[test]
fn every_list_of_origins_is_looked_at() {
    for line in [
        "use(Cors) { allow { origins 'a.test', /b.test/; resource '*' } }",
        "use(Cors) { allow { resource '*', origins: [/b.test/] } }",
        "use Csrf, trusted_origins: [/b.test/]",
        "map('/ws') { run Rack::WebSocket::Echo.new(origins: /b.test/) }",
    ] {
        assert_eq!(warnings(line), 1, "{line}");
    }
}

#[test]
fn only_the_first_regexps_of_a_long_list_are_looked_at() {
    let (_, output) = check(&format!("use Cors, origins: [{}]\nrun Lobster", "/a/,".repeat(2000)));
    let (_, verdict) = output.split_once("ok, with ").expect(&output);
    let found: usize = verdict.split(' ').next().unwrap().parse().unwrap();
    assert!((100..2000).contains(&found), "{found}");
}
