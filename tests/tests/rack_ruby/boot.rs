//! Starting an app, and what is said when that fails.

use std::time::Duration;

use end_to_end::{Site, assert_lines};
use rack_ruby::RubyBuilder;

use crate::support::{Served, builder, site};

#[track_caller]
fn assert_refused(options: RubyBuilder, parts: &[&str]) {
    let message = format!("{:#}", options.start_blocking().unwrap_err());
    for part in parts {
        assert!(message.contains(part), "no {part:?} in {message:?}");
    }
}

#[test]
fn wrong_options_are_refused_before_ruby_is_needed() {
    let site = Site::new("");
    assert_refused(builder(&site).workers(0), &["workers must be from 1 to 1024, not 0"]);
    assert_refused(builder(&site).threads(5000), &["threads must be from 1"]);
    assert_refused(builder(&site).dir("/absent"), &["cannot enter /absent (dir)"]);
    let by_variable = rack_ruby::Ruby::builder(site.path().join("config.ru"));
    assert_refused(by_variable.env("WEB_CONCURRENCY", "two"), &["must be a number, not \"two\""]);
    assert_refused(rack_ruby::Ruby::builder("absent.ru"), &["cannot read absent.ru"]);
    assert_refused(rack_ruby::Ruby::builder(site.path()), &["is a folder: name its config.ru"]);
}

#[test]
fn without_ruby_the_message_says_what_to_install() {
    let site = Site::new("");
    assert_refused(builder(&site).env("PATH", "/absent"), &["apt install ruby ruby-rack"]);
    assert_refused(builder(&site).ruby("/absent/ruby"), &["cannot start `/absent/ruby`: No such"]);
}

#[test]
#[ignore = "needs Ruby"]
fn an_app_that_cannot_boot_gives_the_error_of_ruby() {
    for (config, parts) in [
        ("\nraise 'no database'", &["no database (RuntimeError)", "config.ru:2"][..]),
        ("\n\nrun(", &["SyntaxError", "config.ru:3"]),
        ("require 'absent'", &["cannot load such file -- absent", "config.ru:1"]),
        ("abort 'no key'", &["no key"]),
        ("exit!(3)", &["Ruby ended while it loaded the app (exit status: 3)"]),
        ("run 7", &["has no method `call`"]),
        ("", &["missing run or map"]),
    ] {
        assert_refused(builder(&Site::new(config)).workers(2), parts);
    }
    let endless = Site::new("loop {}");
    assert_refused(builder(&endless).boot_timeout(Duration::from_secs(1)), &["boot_timeout of 1s"]);
    assert_refused(builder(&site("", false)).max_memory(1000), &["over the max_memory of 1000"]);
}

#[test]
#[ignore = "needs Ruby"]
fn a_gemfile_decides_which_gems_there_are() {
    let site = site("", false);
    site.write("Gemfile", "gem 'absent-gem'");
    assert_refused(builder(&site), &["absent-gem", "Run `bundle install` in"]);
    // On a terminal Bundler exits in place of raising.
    let on_terminal = builder(&site).env("BUNDLER_FORCE_TTY", "1");
    assert_refused(on_terminal, &["absent-gem", "Run `bundle install` in"]);
    site.write("Gemfile", "gem 'rake'");
    // Debian also has rack on the plain load path, where no Gemfile can hide it.
    site.write("hide.rb", "$LOAD_PATH.reject! { |folder| Dir.glob('rack.rb', base: folder).any? }");
    let hide = format!("-r{}", site.path().join("hide.rb").display());
    assert_refused(builder(&site).env("RUBYOPT", hide), &["no rack gem", "bundle add rack"]);

    site.write("Gemfile", "gem 'rack'\ngem 'own', path: 'own'");
    let gemspec = "Gem::Specification.new('own', '1') { |s| s.summary = '-'; s.authors = ['-'] }";
    site.write("own/own.gemspec", gemspec);
    site.write("own/lib/own.rb", "OWN = 'from the bundle'");
    site.write("config.ru", "run ->(_) { [200, {}, [OWN]] }");
    let app = Served::of(site, |options| options.require("own"), |ruby| ruby);
    assert_eq!(app.get("/").text(), "from the bundle");
}

#[test]
#[ignore = "needs Ruby"]
fn options_reach_the_process() {
    let routes = r##"route("/") do |env|
      vars = %w[RACK_ENV RAILS_ENV RAILS_MAX_THREADS MALLOC_ARENA_MAX OWN].map { |name| "#{name}=#{ENV[name]}" }
      text([*vars, "#{LOADED} #{$VERBOSE} #{ARGV} #{env["rack.multithread"]}", File.basename(Dir.pwd)].join("\n"))
    end"##;
    let site = site(routes, false);
    site.write("lib/extra.rb", "LOADED = :extra");
    let lib = site.path().join("lib");
    let options = |it: RubyBuilder| {
        it.threads(4).include(&lib).dir(&lib).require("extra").warnings(true).env("OWN", "é")
    };
    assert_lines(
        &Served::of(site, options, |ruby| ruby).get("/").text(),
        &[
            "RACK_ENV=deployment",
            "RAILS_ENV=production",
            "RAILS_MAX_THREADS=4",
            "MALLOC_ARENA_MAX=2",
            "OWN=é",
            "extra true [] true",
            "lib",
        ],
    );
}

#[test]
#[ignore = "needs Ruby"]
fn the_variables_of_puma_set_the_defaults() {
    let site = Site::new("\u{FEFF}run ->(_) { [200, {}, []] }\n__END__\nnot Ruby (");
    let describe =
        |options: RubyBuilder| options.start_blocking().unwrap().description().to_owned();
    let options =
        rack_ruby::Ruby::builder(site.path().join("config.ru")).environment("development");
    assert!(describe(options.clone()).ends_with(", 1 worker with 3 threads"));
    let options = options.env("WEB_CONCURRENCY", "2").env("RAILS_MAX_THREADS", "1");
    assert!(describe(options).ends_with(", 2 workers with 1 thread each"));
}

#[test]
#[ignore = "needs Ruby"]
fn a_config_may_be_in_utf_16_as_a_native_one_may() {
    let site = Site::new("");
    let text = "\u{FEFF}run ->(_) { [200, {}, ['é']] }\r\n";
    site.write("config.ru", Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)));
    assert_eq!(Served::of(site, |options| options, |ruby| ruby).get("/").text(), "é");
}
