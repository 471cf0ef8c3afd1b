//! No config panics, overflows the stack or eats the memory.

use fastrand::Rng;
use rackup::{Config, Rackup};

use crate::support::{Mark, body_at, build, call, rackup};

const MIB: usize = 1024 * 1024;

const SAMPLE: &str = r##"# é
PAGE = <<~HTML + %w[a b].include?("a").to_s
  <p>#{ENV.fetch("WHO", 'x')}\u{e9}</p>
HTML
=begin
=end
ok = ->(env) { [200, { "a" => ["1", '2'], b: "c" }, [PAGE]] }
use Mark, "m" unless 1_0 * 2.5 == 0x1F || !nil
map "/a" do
  use(Mark, text: :"s#{1}")
  run Rack::Builder.new { run ok }
end
if File.join(__dir__, "x") != /a\/b/i.nil? then run ok else run Mark.new(ok, "n") end
"##;

const PIECES: &str = "( ) [ ] { } \" ' # #{ \\ \n \r ; , . : :: | || && & ! = == => -> ? + - * / % \
    %w[ <<A <<~A \nA\n do end if else unless use run map proc ok Mark ENV nil 1 1e 0x $ @ é 🦞 \t \
    \n=begin \n=end \n__END__\n \\u{ \u{FEFF} \u{202E} .new .to_i |a,b|";

/// Builds and reports on any bytes. Tells whether they were a config.
fn survives(bytes: &[u8]) -> bool {
    let rackup = Rackup::empty().middleware::<Mark>("Mark(text)");
    let built =
        Config::parse("config.ru", bytes).and_then(|config| rackup.build(&config.sandboxed()));
    built.inspect_err(|error| assert!(error.to_string().contains("config.ru"), "{error}")).is_ok()
}

fn refusal(text: &str) -> String {
    build(&rackup(), text).unwrap_err().to_string()
}

#[test]
fn every_prefix_of_a_config_is_built_or_refused() {
    assert!(survives(SAMPLE.as_bytes()));
    (0..SAMPLE.len()).for_each(|end| _ = survives(&SAMPLE.as_bytes()[..end]));
}

#[test]
fn damaged_configs_are_built_or_refused() {
    let pieces: Vec<_> = PIECES.split(' ').chain([" "]).collect();
    let mut built = 0;
    for seed in 0..3000 {
        let (mut rng, mut bytes) = (Rng::with_seed(seed), SAMPLE.as_bytes().to_vec());
        for _ in 0..rng.usize(1..4) {
            let start = rng.usize(..bytes.len());
            let end = bytes.len().min(start + rng.usize(..4));
            let piece = match rng.u8(..10) {
                0 => vec![rng.u8(..)],
                _ => rng.choice(&pieces).unwrap().as_bytes().to_vec(),
            };
            bytes.splice(start..end, piece);
        }
        built += usize::from(survives(&bytes));
    }
    assert!((30..2970).contains(&built), "{built} built: one of the outcomes is hardly tried");
}

#[test]
fn jumbled_tokens_are_refused() {
    let pieces: Vec<_> = PIECES.split(' ').chain([" "; 20]).collect();
    for seed in 0..5000 {
        let mut rng = Rng::with_seed(seed);
        let text: String = (0..rng.usize(1..12)).map(|_| *rng.choice(&pieces).unwrap()).collect();
        assert!(!survives(text.as_bytes()), "{text:?}");
    }
}

#[tokio::test]
async fn any_text_comes_through_quoting_unchanged() {
    let letters: Vec<_> = "ab \t\n\\'\"#{}$@%()é🦞".chars().collect();
    let rackup = rackup();
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let text: String = (0..rng.usize(..12)).map(|_| rng.choice(&letters).unwrap()).collect();
        let escaped = |special: &str| -> String {
            let escape = |c| special.contains(c).then_some('\\').into_iter().chain([c]);
            text.chars().flat_map(escape).collect()
        };
        let (single, double, percent) = (escaped("\\'"), escaped("\\\"#"), escaped("\\()"));
        let config = format!(
            "run proc {{ [200, {{}}, ['{single}', \"{double}\", %q({percent}), <<'END']] }}\n{text}\nEND"
        );
        let app = build(&rackup, &config).unwrap();
        assert_eq!(body_at(&app, "/").await, text.repeat(4) + "\n", "{config}");
    }
}

/// On a test's thread, which has the 2 MiB of stack that a reload has.
#[test]
fn every_kind_of_nesting_stops_at_the_limit() {
    for (open, close) in [
        ("[", "]"),
        ("(", ")"),
        ("{ a: ", "}"),
        ("\"#{", "}\""),
        ("<<A\n#{", "\n}\nA\n"),
        ("not(", ")"),
        ("ENV.fetch('RACKUP_UNSET') { ", "}"),
        ("!", ""),
        ("not ", ""),
        ("x = ", ""),
        ("nil ? 1 : ", ""),
        ("if 1\n", "\nend"),
        ("map('/') { ", "}"),
        ("Rack::Builder.new do\n", "\nend"),
        ("File.join(", ")"),
        ("require ", ""),
        ("nil || 1 && 1 == 1 + 1 * (", ").to_s.empty?.nil?.to_s.empty? ? 1 : 2"),
        ("", ".to_s"),
        ("", " if 1"),
    ] {
        let nested = |depth| format!("{}'a'{}", open.repeat(depth), close.repeat(depth));
        (55..70).for_each(|depth| _ = survives(nested(depth).as_bytes()));
        let message = refusal(&nested(10_000));
        assert!(message.contains("limit of 64 levels"), "{open}{close}: {message}");
    }
    let arrays = |depth| format!("{}1{}\nrun Lobster", "[".repeat(depth), "]".repeat(depth));
    build(&rackup(), arrays(64)).unwrap();
    assert!(refusal(&arrays(65)).contains("limit of 64 levels"));
}

#[test]
fn variables_cannot_nest_past_the_limits() {
    assert!(refusal(&format!("x = 1\n{}", "x = [x]\n".repeat(100))).contains("64 levels"));
    let layers = "x = Mark.new(x, 'a')\n".repeat(10_000);
    assert!(refusal(&format!("x = Lobster.new\n{layers}")).contains("256 layers"));
}

#[tokio::test]
async fn the_deepest_stack_answers() {
    let stack = |layers| format!("{}run Lobster", "use ContentLength\n".repeat(layers));
    let app = build(&rackup(), stack(255)).unwrap();
    assert_eq!(call(&app, "/").await.0, 200);
    assert!(refusal(&stack(256)).contains("256 layers"));
}

#[test]
fn a_mount_may_have_sixty_four_segments() {
    let mount = |segments| format!("map('{}') {{ run Lobster }}", "/a".repeat(segments));
    build(&rackup(), mount(64)).unwrap();
    assert!(refusal(&mount(100_000)).contains("limit of 64 segments"));
}

#[test]
fn length_is_not_depth() {
    let sum = format!("x = 0{}\nrun Lobster", " + 1".repeat(20_000));
    let branches = format!("if nil\n{}end\nrun Lobster", "elsif nil\n".repeat(20_000));
    build(&rackup(), sum).and(build(&rackup(), branches)).unwrap();
}

#[test]
fn a_file_may_have_one_mebibyte() {
    let padded = |size: usize| format!("run Lobster\n#{}", "x".repeat(size - 13));
    build(&rackup(), padded(MIB)).unwrap();
    assert!(refusal(&padded(MIB + 1)).contains("limit of 1 MiB"));
}

#[test]
fn values_that_double_stop_at_the_limit() {
    for step in ["x = x + x", "x = \"#{x}#{x}\"", "x = [x, x]", "x = File.join(x, x)"] {
        let text = format!("x = 'ab'\n{}", format!("{step}\n").repeat(60));
        let memory = allocation_counter::measure(|| {
            assert!(refusal(&text).contains("limit of 64 MiB"), "{step}");
        });
        assert!(memory.bytes_max < 128 * MIB as u64, "{step}: {} bytes", memory.bytes_max);
    }
}
