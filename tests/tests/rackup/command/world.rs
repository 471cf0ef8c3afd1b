//! Which world a file lives in. No Ruby is on the `PATH`, so the choice shows in the messages.

use std::process::Command;

use end_to_end::{Server, Site, get, outcome, saying};

use super::reload::reload;
use crate::{EXTENDED, STOCK};

const HANDED_OVER: &str = "cannot run config.ru in Ruby";

fn without_ruby(site: &Site, program: &str) -> Command {
    let mut command = site.command(program);
    command.env("PATH", "").args(["-o", "127.0.0.1", "-p", "0"]);
    command
}

/// The output of a start that fails.
#[track_caller]
fn failure(config: &str, flags: &[&str]) -> String {
    let (code, output) = outcome(without_ruby(&Site::new(config), STOCK).args(flags));
    assert_eq!((code, output.matches("error:").count()), (1, 1), "{config}\n{output}");
    output
}

#[test]
fn syntax_calls_and_names_of_ruby_hand_the_file_over() {
    for config in [
        "class App; end",
        "run ->(env) { [200, {}, [env['PATH_INFO']]] }",
        "require_relative 'config/environment'\nrun Rails.application\nRails.application.load_server",
        "require './app'\nrun Sinatra::Application",
        "run App.new",
        "run app",
        "use Shrimp\nrun Lobster",
        "use Shop.middleware\nrun Lobster",
        "run Rack::File.new('.')",
        "run(Shop.new) { }",
        "$:.unshift 'lib'",
        "$stdout.puts '-' * 80",
        "ENV['UNSET'] ||= 'development'",
        "ENV.each { }",
        "File.umask 0",
        "Dir['*.rb'].each { |file| require file }",
        "app, options = Rack::Builder.parse_file('other.ru')",
        "Thread::abort_on_exception = true",
        "x = `date`",
        "text = 'a'\nrun proc { [200, {}, [text]] }\ntext = 'b'",
        "true and run Lobster",
        // A library may define a name that is near a native one, or the same.
        "require './link'\nuse Link\nrun Lobster",
        "require './metrics'\nrun Metrics",
    ] {
        let output = failure(config, &[]);
        assert!(output.starts_with("config.ru runs in Ruby: "), "{config}\n{output}");
    }
    assert!(failure("use Link\nrun Lobster", &["-r", "link"]).contains(HANDED_OVER));
}

/// Statements that are native, and refused.
const REFUSED: [&str; 13] = [
    "use Rack::Static, rooot: 'public'",
    "use Rack::Session::Cookie, secret: 'short'",
    "use Rack::Cors, origins: /.*/, credentials: true",
    "use Rack::Deflater, if: ->(*) { true }",
    "use(Rack::Auth::Basic) { |user, password| password = 'secret' }",
    "use(Rack::Auth::Basic) { |user, password| password == ENV['UNSET'] }",
    "use Rack::CommonLoger",
    "use Rack::Lobster",
    "map('/a') { run proc { [200, {}, 'text'] } }",
    "map('/a') { text = 'a'; run proc { [200, {}, [texts]] } }",
    // What a refusal leaves unset is no name of Ruby's, and chooses no branch.
    "KEY = ENV.fetch('UNSET')\nuse Rack::Runtime, KEY.strip",
    "key = ENV.fetch('UNSET')\nuse Shrimp unless key",
    "if ENV.fetch('UNSET') then NAME = 'a' else use Shrimp end\nuse Rack::Runtime, NAME",
];

#[test]
fn a_refusal_is_the_same_error_as_without_ruby() {
    let others = ["#\\ -p 80", "x = \"a#$b\"", "use Shrimp if false\nENV.fetch('UNSET')"];
    for statement in REFUSED.iter().chain(&others) {
        let config = format!("{statement}\nrun Lobster");
        assert_eq!(failure(&config, &[]), failure(&config, &["--ruby", "never"]));
    }
    assert!(!failure("require './app'", &[]).contains("Ruby"));
}

#[test]
fn a_need_for_ruby_counts_before_or_after_a_refusal() {
    let both = REFUSED.iter().flat_map(|it| [format!("{it}\nrun App"), format!("run App\n{it}")]);
    let within_one_statement = [
        "run Rack::URLMap.new(ENV.fetch('UNSET') => App)",
        "run Rack::Cascade.new([Rack::Files.new(ENV.fetch('UNSET')), App])",
        "map(ENV['UNSET']) { run App }",
    ];
    for config in both.chain(within_one_statement.map(String::from)) {
        let output = failure(&config, &[]);
        assert!(output.contains("runs in Ruby: unknown name `App`"), "{config}\n{output}");
    }
}

#[test]
fn without_ruby_both_reasons_are_shown_and_what_to_install() {
    for (gem, native) in [
        ("Rack::Attack", "`Rack::Throttle`"),
        ("Rack::SslEnforcer", "`Rack::SSL`"),
        ("Rack::ReverseProxy", "`Rack::Proxy`"),
    ] {
        let output = failure(&format!("\nuse {gem}\nrun Lobster"), &[]);
        for words in ["config.ru:2:5", native, HANDED_OVER, "apt install ruby ruby-rack"] {
            assert!(output.contains(words), "{words}: {output}");
        }
    }
    assert!(!failure("run Rails.application", &[]).contains("Rust"));
}

#[test]
fn the_native_attempt_leaves_nothing_behind() {
    let site = Site::new("use Shrimp\nuse Rack::CommonLogger, 'log'\nrun Lobster");
    assert!(outcome(&mut without_ruby(&site, STOCK)).1.contains(HANDED_OVER));
    assert!(!site.path().join("log").exists());
}

#[test]
fn the_flag_beats_the_variable() {
    let site = Site::new("run Lobster");
    let check = |variable: &str, flags: &[&str]| {
        outcome(without_ruby(&site, STOCK).env("RACKUP_RUBY", variable).arg("--check").args(flags))
    };
    let native = (0, "config.ru: ok\n".to_owned());
    assert_eq!(check("", &[]), native);
    assert_eq!(check("always", &["--ruby", "auto"]), native);
    assert!(check("always", &[]).1.contains(HANDED_OVER));
    assert!(check("never", &["--ruby=always"]).1.contains(HANDED_OVER));
    assert!(check("yes", &[]).1.contains("RACKUP_RUBY must be auto, always or never"));
    assert_eq!(check("", &["--ruby", "yes"]).0, 2);
    assert!(!failure("run App", &["--ruby", "never"]).contains(HANDED_OVER));
}

#[test]
fn a_registered_name_keeps_the_file_native() {
    let site = Site::new("require './drip'\nrun Drip");
    assert_eq!(outcome(without_ruby(&site, EXTENDED).arg("--check")).1, "config.ru: ok\n");
    assert!(outcome(without_ruby(&site, STOCK).arg("--check")).1.contains(HANDED_OVER));
}

#[test]
fn a_reload_keeps_a_native_file_native() {
    let site = Site::new(&saying("native"));
    let server = Server::announced(&mut without_ruby(&site, STOCK));
    site.write("config.ru", "run App");
    reload(&server);
    let output = server.output();
    assert!(output.contains("a restart would run it in Ruby"), "{output}");
    assert!(!output.contains(HANDED_OVER), "{output}");
    assert_eq!(get(server.address(), "/").text(), "native");
}
