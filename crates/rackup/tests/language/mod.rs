//! Configs that run, and what they answer.

mod cost;
mod errors;
mod properties;
mod ruby;

use std::fs;

use crate::support::{body_at, build, call, rackup};

/// Statements, whose last value is shown as text, and what Ruby makes of them.
const VALUES: &[(&str, &str)] = &[
    (r#""a\tb\n\s\e\0\101\x41\u00e9\u{1F99E 21}\q\\""#, "a\tb\n \x1B\0AAé🦞!q\\"),
    (r##"'a\n\'\\#{x}' "\#{x} #1 # #@ #$ ""##, "a\\n'\\#{x}#{x} #1 # #@ #$ "),
    ("\"a\\\nb\" \\\n 'c'", "abc"),
    (r##""#{1 + 2}#{nil}#{:a}#{true}#{1.5}#{"#{'x'}"}""##, "3atrue1.5x"),
    (r"%q(a (b) \) #{c}) + %Q[#{1}\t] + %(d)", "a (b) ) #{c}1\td"),
    (r##"%w[a b\ c] + %W(#{1}x) == ["a", "b c", "1x"]"##, "true"),
    (r#"%i[a b] == [:a, :"b"]"#, "true"),
    ("<<A\n  x #{1}\n A\nA\n", "  x 1\n A\n"),
    ("<<-A\n  x\n  A\n", "  x\n"),
    ("<<~A\n    x\n\n  \\ty\\\n z\n  A\n", "   x\n\n \tyz\n"),
    ("<<~'A'\n  \\n #{x}\nA\n", "\\n #{x}\n"),
    ("<<~A.chomp + <<~B # both\n  a\nA\n  b\nB\n", "ab\n"),
    ("<<A\n#{<<B}\nb\nB\na\nA\n", "b\n\na\n"),
    ("<<~A\n  #{<<~A}!\n    b\n  A\n  a\nA\n", "b\n!\na\n"),
    ("<<A\na\nA \nb\nA\n", "a\nA \nb\n"),
    ("<<A\na\\\nA\nA\n", "aA\n"),
    ("<<~A\n \n   \nA\n", "\n\n"),
    ("<<~A\n    a\n  \n  b\nA\n", "a\n\nb\n"),
    ("<<~'A'\n    a\n  \n  b\nA\n", "  a\n\nb\n"),
    ("<<~A\n\ta\n    b\nA\n", "\ta\nb\n"),
    ("<<~A\n  a#{\n1\n}\n  b\nA\n", "a1\nb\n"),
    ("<<A + 'b\na\nA\nc'", "a\nb\nc"),
    ("%W[a\\\nb\x0Bc] == [\"a\\nb\", 'c']", "true"),
    ("x = 'a\rb' # \r#\n=begin\n=endless\n=end\nx", "a\rb"),
    (r##""#{1e14} #{1e15} #{1e-4} #{-1.5e-5}""##, "100000000000000.0 1.0e+15 0.0001 -1.5e-05"),
    ("1125899906842624.25", "1125899906842624.2"),
    ("9007199254740993 == 9007199254740992.0", "false"),
    (r#""\0\v a\0b\v\0".strip"#, "a\0b"),
    (r#""a\vb".split == %w[a b]"#, "true"),
    ("not(true) && false", "false"),
    ("x = 'a'; ENV.fetch('RACKUP_UNSET') { |x| x = 'b' }; x", "a"),
    ("ENV.fetch('RACKUP_UNSET') { |name, more| name + more.to_s }", "RACKUP_UNSET"),
    ("ENV.fetch('RACKUP_UNSET') { x = 1 }; x ||= 2", "2"),
    ("x = Rack::Builder.new { x = 1 }.nil? || x", "1"),
    ("false && (x = 1); Rack::Builder.new { x = 2 }; x", "2"),
    ("if (Rack::Builder.new { x = 2 }; nil) then x = 1 end; x.nil?", "true"),
    ("x = 1; Rack::Builder.new { |_, more| x = more.nil? }; x", "true"),
    ("File.dirname('//a/b') + File.expand_path('//c/./d')", "/a//c/d"),
    ("1_000 + 0x10 + 0b11 + 0o17 + 010 - -2", "1044"),
    ("2 + 3 * 4 - 1", "13"),
    ("1.5e+2 + 1", "151.0"),
    ("' 42 '.to_i + nil.to_i + 2.9.to_i", "44"),
    ("nil || false || 'a' && 'b'", "b"),
    ("!nil == true && 1 != 2 && 1 == 1.0 && 'a' != :a", "true"),
    ("true & (1 == 2)", "false"),
    ("x = nil or x = 'b'; x", "b"),
    ("not 1 == 2 and 'yes'", "yes"),
    ("ENV['WHO'] == 'ada' ? 'known' : 'stranger'", "known"),
    ("if nil then 1 elsif 0 then 2 else 3 end", "2"),
    ("unless ''\n 1\nelse\n 2\nend", "2"),
    ("x = 1 if false; x.nil?", "true"),
    ("x = 1; x ||= 2; y ||= 3; x = x + y", "4"),
    ("A = 'a'.freeze\nA + A", "aa"),
    (
        "ENV.fetch('WHO') + ENV.fetch('RACKUP_UNSET', '!') + ENV.fetch('RACKUP_UNSET') { '?' }",
        "ada!?",
    ),
    ("ENV['WHO'] ||= 'bob'", "ada"),
    ("ENV.key?('WHO') && !ENV.key?('RACKUP_UNSET') && ENV['RACKUP_UNSET'].to_s.empty?", "true"),
    ("'a,b,,'.split(',') == %w[a b] && ' c  d'.split.include?('d')", "true"),
    ("File.join('a/', '/b', 'c')", "a/b/c"),
    ("File.dirname('/a/b/') + File.dirname('c') + ::File.dirname('/d')", "/a./"),
    ("File.expand_path('../b', '/a/c')", "/a/b"),
    ("File.expand_path('..', __FILE__) == __dir__ && __dir__ == Dir.pwd", "true"),
    ("File.exist?('Cargo.toml') && !File.exist?('absent')", "true"),
];

#[tokio::test]
async fn values_are_what_ruby_makes_them() {
    for (code, expected) in VALUES {
        let text = format!("value = (\n{code}\n)\nrun proc {{ [200, {{}}, [value.to_s]] }}");
        let app = build(&rackup(), text).unwrap();
        assert_eq!(body_at(&app, "/").await, *expected, "{code}");
    }
}

#[tokio::test]
async fn an_app_has_many_spellings() {
    for text in [
        "run ->(env) { TRIPLE }",
        "run -> (env) do\n TRIPLE\nend",
        "run -> env { TRIPLE }",
        "run(->(*) { TRIPLE })",
        "run lambda { |_| TRIPLE }",
        "run lambda do |env|\n TRIPLE\nend",
        "run(proc do TRIPLE end)",
        "run Proc.new { |env| TRIPLE }",
        "run { |env| TRIPLE }",
        "run do |env|\n status = 200\n [status, {}, %w[o k]]\nend",
        "page = proc { page = 'ok'; [200, {}, [page]] }; run page",
        "run Proc.new { |env| ['200', {}, ['ok']] }",
        "run proc { ['200 OK', {}, ['ok']] }",
        "App = proc { TRIPLE }; run App; freeze_app",
        "run Rack::Builder.new { run proc { TRIPLE } }.to_app",
        "app = Builder.app do |b|\n b.run proc { TRIPLE }\nend\nrun app",
        "run Rack::Builder.new(proc { TRIPLE })",
        "run Rack::ContentLength.new(proc { TRIPLE })",
        "run Rack::URLMap.new \\\n '/' => proc { TRIPLE },\n '/a' => Rack::Lobster",
        "ENV.fetch('RACKUP_UNSET') { run proc { TRIPLE } }",
        "run Rack::Lobster.new\nrun proc { TRIPLE }",
        "require 'rack'\nrequire_relative('app')\n$stdout.sync = true\nrun proc { TRIPLE }",
        "=begin\nrun )\n=end\nrun proc { TRIPLE } # done\n__END__\n)",
    ] {
        let app = build(&rackup(), text.replace("TRIPLE", "[200, {}, ['ok']]")).unwrap();
        assert_eq!(body_at(&app, "/").await, "ok", "{text}");
    }
}

#[tokio::test]
async fn use_and_map_nest_as_in_racks_builder() {
    let text = r#"
        use Mark, "outer"
        map "/a" do
          use Mark, "a"
          map("/b") { run proc { [200, {}, ["b"]] } }
          run proc { [200, {}, ["a"]] }
        end
        map("/no-run") { use(Mark, "passing") }
        run proc { [200, {}, ["rest"]] }
        use Mark.new(text: "late")
        map("/c") { run proc { [200, {}, ["c"]] } }
    "#;
    let app = build(&rackup(), text).unwrap();
    for (path, expected) in [
        ("/a/x", "outer(a(a))"),
        ("/a/b", "outer(a(b))"),
        ("/no-run", "outer(passing(late(rest)))"),
        ("/c", "outer(late(c))"),
        ("/ab", "outer(late(rest))"),
    ] {
        assert_eq!(body_at(&app, path).await, expected, "{path}");
    }
}

#[tokio::test]
async fn a_triple_keeps_its_status_and_every_header_value() {
    let text = r#"run proc { [201, { "X-A": "1", "set-cookie" => ["a=1", "b=2"] }, ["\xFF"]] }"#;
    let (status, headers, body) = call(&build(&rackup(), text).unwrap(), "/").await;
    assert_eq!(status, 201);
    assert_eq!(headers["x-a"], "1");
    assert_eq!(headers.get_all("set-cookie").iter().collect::<Vec<_>>(), ["a=1", "b=2"]);
    assert_eq!(body.as_bytes().unwrap()[..], [0xFF]);
}

#[tokio::test]
async fn a_decimal_in_a_header_is_spelled_as_in_ruby() {
    let text = "use Rack::ResponseHeaders, 'x-a' => [2.0, 0.25, 1e20]\nrun Lobster";
    let headers = call(&build(&rackup(), text).unwrap(), "/").await.1;
    assert_eq!(Vec::from_iter(headers.get_all("x-a")), ["2.0", "0.25", "1.0e+20"]);
}

#[tokio::test]
async fn an_opened_file_is_served_afresh_and_a_read_one_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("page");
    fs::write(&path, "old").unwrap();
    let text = format!(
        "map('/read') {{ run proc {{ [200, {{}}, [File.read({path:?})]] }} }}
         run proc {{ [200, {{}}, File.open({path:?}, File::RDONLY)] }}"
    );
    let app = build(&rackup(), text).unwrap();
    assert_eq!(body_at(&app, "/").await, "old");

    fs::write(&path, "newer").unwrap();
    assert_eq!(body_at(&app, "/").await, "newer");
    assert_eq!(body_at(&app, "/read").await, "old");

    fs::remove_file(&path).unwrap();
    assert_eq!(call(&app, "/").await.0, 500);
}

#[tokio::test]
async fn every_encoding_and_line_end_reads_the_same() {
    let text = "# café\nPAGE = <<~A\n  é\nA\nrun proc { [200, {}, [PAGE]] }\n";
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        format!("\u{FEFF}{text}").encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    for bytes in [
        format!("\u{FEFF}{text}").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        assert_eq!(body_at(&build(&rackup(), &bytes).unwrap(), "/").await, "é\n", "{bytes:?}");
    }
}

#[test]
fn a_stray_line_end_hides_no_statement() {
    let error = build(&rackup(), "# note\ruse Mark, 'a'\nrun Lobster\n").unwrap_err().to_string();
    assert!(error.contains("one kind of line end"), "{error}");
}

#[test]
fn a_legacy_code_page_passes_only_in_a_comment() {
    build(&rackup(), b"# caf\xE9\nrun Lobster").unwrap();
    let error = build(&rackup(), b"run proc { [200, {}, ['caf\xE9']] }").unwrap_err().to_string();
    assert!(error.contains("Windows-1252") && error.contains("config.ru:1:27"), "{error}");
    let error = build(&rackup(), b"r\0u\0n\0").unwrap_err().to_string();
    assert!(error.contains("UTF-16 without a byte-order mark"), "{error}");
}

#[tokio::test]
async fn a_header_in_a_triple_may_be_an_integer_or_a_boolean() {
    let text = "run ->(env) { [200, { 'x-n' => 5, 'x-b' => [true, -1] }, []] }";
    let (_, headers, _) = call(&build(&rackup(), text).unwrap(), "/").await;
    assert_eq!(headers["x-n"], "5");
    assert!(headers.get_all("x-b").iter().eq(["true", "-1"]));
}

#[tokio::test]
async fn the_classes_in_a_header_rule_are_those_of_ruby() {
    let root = tempfile::tempdir().unwrap();
    fs::write(root.path().join("é1"), "").unwrap();
    for (regexp, matches) in [
        (r"/^\/.\d$/", true),
        (r"/^\/[^\/][\w.]$/", true),
        (r"/^\/\W\S$/", true),
        (r"/É[^\s\D]/i", true),
        (r"/\p{L}\w/", true),
        (r"/\w\d/", false),
        (r"/\\d/", false),
    ] {
        let rules = format!("header_rules: [[{regexp}, {{ 'x-a' => 'b' }}]]");
        let text = format!("use Static, urls: ['/'], root: {:?}, {rules}", root.path());
        let app = build(&rackup(), text + "\nrun Lobster").unwrap();
        assert_eq!(call(&app, "/%C3%A91").await.1.contains_key("x-a"), matches, "{regexp}");
    }
}
