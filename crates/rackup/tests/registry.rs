//! How a config's arguments reach the types that users register.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};

use rack::{App, Env, Middleware, app_fn};
use rackup::{AppArg, Config, Predicate, Rackup};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::support::{Mark, body_at, build};

/// The options that `use Probe, arguments` hands over.
fn options<O: DeserializeOwned + Send + 'static>(signature: &str, arguments: &str) -> O {
    let (sender, receiver) = std::sync::mpsc::channel();
    let rackup = Rackup::new().layer_with(&format!("Probe{signature}"), move |options, inner| {
        sender.send(options).unwrap();
        Ok(inner)
    });
    build(&rackup, format!("use Probe{arguments}\nrun Lobster")).unwrap();
    receiver.try_recv().unwrap()
}

#[test]
fn arguments_fill_fields_by_position_and_by_name() {
    #[derive(Debug, Deserialize, PartialEq)]
    #[serde(rename_all = "snake_case")]
    enum Mode {
        Lax,
    }
    #[derive(Debug, Deserialize, PartialEq)]
    struct Options {
        log: String,
        headers: BTreeMap<String, String>,
        mode: Mode,
        paths: Vec<String>,
        pattern: BTreeMap<String, String>,
        limit: Option<u8>,
        seconds: f64,
    }
    let given = r#", $stdout, { "a" => "b" }, mode: :lax, :paths => "/x", pattern: /a.\z/im,
                   limit: nil, "seconds" => 2"#;
    let expected = Options {
        log: "/dev/stdout".into(),
        headers: [("a".into(), "b".into())].into(),
        mode: Mode::Lax,
        paths: vec!["/x".into()],
        pattern: [("regexp".into(), r"(?is)a.\z".into())].into(),
        limit: None,
        seconds: 2.0,
    };
    assert_eq!(options::<Options>("(log, headers)", given), expected);
}

#[test]
fn a_block_of_settings_is_a_list_of_variants() {
    #[derive(Debug, Deserialize, PartialEq)]
    #[serde(rename_all = "snake_case")]
    enum Setting {
        Provider { name: String, id: String, scope: Option<String> },
        Allow(Vec<Setting>),
        Origins(Vec<String>),
        Debug,
    }
    #[derive(Deserialize)]
    struct Options {
        settings: Vec<Setting>,
    }
    let block = " do
        provider :hub, ENV['WHO'], scope: 'read'
        provider :lab, 'b' unless ENV['WHO']
        allow do |allowed|
          allowed.origins 'a', 'b'
          debug
        end
      end";
    let expected = [
        Setting::Provider { name: "hub".into(), id: "ada".into(), scope: Some("read".into()) },
        Setting::Allow(vec![Setting::Origins(vec!["a".into(), "b".into()]), Setting::Debug]),
    ];
    assert_eq!(options::<Options>("(&settings)", block).settings, expected);
}

#[test]
fn assignments_in_a_block_are_a_map() {
    #[derive(Deserialize)]
    struct Options {
        values: BTreeMap<String, u8>,
    }
    let Options { values } = options("(&values)", " do |env|\n env['a.b'] = 1; env.c = 2\nend");
    assert_eq!(values, [("a.b".into(), 1), ("c".into(), 2)].into());
}

#[test]
fn a_predicate_admits_only_what_ruby_would() {
    #[derive(Deserialize)]
    struct Options {
        check: Predicate,
    }
    let tries = [("ada", "1"), ("ada", "2"), ("bob", "1"), ("bob", "2"), ("1", "ada"), ("", "")];
    for (code, admitted) in [
        ("u == 'ada' && p == '1'", &tries[..1]),
        ("ENV['WHO'] == u and '1' == p", &tries[..1]),
        ("[u, p] == %w[ada 1]", &tries[..1]),
        ("Rack::Utils.secure_compare(u, 'ada') & Rack::Utils.secure_compare('1', p)", &tries[..1]),
        ("u == 'ada' || u == 'bob' && p == '1'", &tries[..3]),
        ("%w[ada bob].include?(u) && p != '1' && !(u == 'bob')", &tries[1..2]),
        ("known = u == 'bob'\n known && p == '2'", &tries[3..4]),
        ("ENV['RACKUP_UNSET'] && p == ENV['RACKUP_UNSET']", &[]),
        ("", &[]),
        ("true", &tries[..]),
    ] {
        let Options { check } = options("(&check)", &format!(" do |u, p|\n{code}\nend"));
        let passed: Vec<_> = tries.into_iter().filter(|(u, p)| check.test(u, p)).collect();
        assert_eq!(passed, admitted, "{code}");
    }
}

#[tokio::test]
async fn an_app_as_an_argument_is_built_once_however_often_it_is_used() {
    #[derive(Deserialize)]
    struct Options {
        app: AppArg,
    }
    let built = Arc::new(Mutex::new(0));
    let count = built.clone();
    let rackup = Rackup::new()
        .app_with("Framed(app)", |Options { app }| Ok(Mark { text: "frame".into() }.wrap(app)))
        .app_with("Counted", move |()| {
            *count.lock().unwrap() += 1;
            Ok(app_fn(async |_| "counted"))
        });
    let app =
        build(&rackup, "app = Counted.new\nmap('/a') { run Framed.new(app) }\nrun app").unwrap();
    assert_eq!(body_at(&app, "/a").await, "frame(counted)");
    assert_eq!(body_at(&app, "/").await, "counted");
    assert_eq!(*built.lock().unwrap(), 1);
}

#[tokio::test]
async fn a_users_name_wins_over_a_bundled_one_unless_rack_is_spelled_out() {
    let rackup = Rackup::new().app_with("Lobster", |()| Ok(app_fn(async |_| "mine")));
    assert_eq!(body_at(&build(&rackup, "run Lobster").unwrap(), "/").await, "mine");
    assert!(body_at(&build(&rackup, "run Rack::Lobster").unwrap(), "/").await.contains("<pre>"));
}

#[tokio::test]
async fn a_users_name_replaces_one_that_was_bundled_later() {
    #[derive(Deserialize)]
    struct Own {
        lines: BTreeMap<String, String>,
    }

    for name in ["NotFound", "Rescue", "Rewrite", "Ruby", "TryStatic"] {
        let spellings = [name.to_owned(), format!("Rack::{name}")];
        for (registered, written) in
            spellings.iter().flat_map(|a| spellings.iter().map(move |b| (a, b)))
        {
            let layer = Rackup::new()
                .middleware_with(&format!("{registered}(&lines)"), |own: Own| {
                    Ok(Mark { text: own.lines["label"].clone() })
                });
            let app = Rackup::new().app_with(registered, |()| Ok(app_fn(async |_| "mine()")));
            for (rackup, config) in [
                (&layer, format!("use({written}) {{ label 'mine' }}\nrun Lobster")),
                (&layer, format!("run({written}.new(Lobster.new) {{ label 'mine' }})")),
                (&app, format!("run {written}.new")),
            ] {
                let body = body_at(&build(rackup, &config).unwrap(), "/").await;
                assert!(body.starts_with("mine("), "{registered}: {config}");
            }
        }
    }
}

#[test]
fn warmup_requests_reach_the_whole_stack_before_it_is_handed_over() {
    struct Recorder(Arc<Mutex<Vec<String>>>);
    impl App for Recorder {
        async fn call(&self, env: &mut Env) -> rack::Response {
            self.0.lock().unwrap().push(format!("{} {}", env.script_name(), env.path_info()));
            env.respond("")
        }
    }
    let paths = Arc::new(Mutex::new(Vec::new()));
    let seen = paths.clone();
    let rackup = Rackup::empty().app_with("Recorder", move |()| Ok(Recorder(seen.clone())));
    let text = "warmup do |app|
                  client = Rack::MockRequest.new(app)
                  client.get('/a/1')
                  client.get('/a/2')
                end
                map('/a') { run Recorder }";
    build(&rackup, text).unwrap();
    assert_eq!(*paths.lock().unwrap(), ["/a /1", "/a /2"]);
}

#[tokio::test]
async fn a_connection_that_warmup_opens_works_afterwards() {
    use tokio::net::UnixDatagram;

    /// Connects on first use, to a task that echoes.
    #[derive(Default)]
    struct Pool(std::sync::OnceLock<UnixDatagram>);
    impl App for Pool {
        async fn call(&self, env: &mut Env) -> rack::Response {
            let connection = self.0.get_or_init(|| {
                let (ours, theirs) = UnixDatagram::pair().unwrap();
                tokio::spawn(async move {
                    while theirs.recv(&mut [0]).await.is_ok() && theirs.send(b"!").await.is_ok() {}
                });
                ours
            });
            connection.send(b"?").await.unwrap();
            connection.recv(&mut [0]).await.unwrap();
            env.respond("answered")
        }
    }
    let rackup = Rackup::empty().app_with("Pool", |()| Ok(Pool::default()));
    let app = build(&rackup, "warmup { |app| Rack::MockRequest.new(app).get('/') }; run Pool");
    assert_eq!(body_at(&app.unwrap(), "/").await, "answered");
}

#[test]
fn a_sandboxed_config_sees_no_files_and_no_variables() {
    fn refusal(text: &str) -> impl Debug {
        Rackup::empty().build(&Config::parse("config.ru", text).unwrap().sandboxed()).unwrap_err()
    }
    assert!(format!("{:?}", refusal("File.read('Cargo.toml')")).contains("may not read files"));
    assert!(format!("{:?}", refusal("ENV.fetch('PATH')")).contains("PATH is not set"));
}

#[test]
#[should_panic = "expected a signature such as"]
fn a_malformed_signature_panics_at_registration() {
    let _ = Rackup::empty().middleware::<Mark>("Mark(&block, text)");
}

#[test]
fn a_signature_can_be_checked_before_registration() {
    assert_eq!(Rackup::check_signature("A::B(text, &block)").unwrap(), "A::B(text, &block)");
    for malformed in ["", "Mark(", "Mark(&block, text)", "Two words"] {
        let message = Rackup::check_signature(malformed).unwrap_err().to_string();
        assert!(message.ends_with(&format!("not {malformed:?}")), "{message}");
    }
}

#[test]
fn a_sandboxed_config_starts_no_ruby() {
    let config = Config::parse("config.ru", "run Rack::Ruby.new('app.ru')").unwrap().sandboxed();
    let message = Rackup::new().build(&config).unwrap_err().to_string();
    assert!(message.contains("this config may not run Ruby"), "{message}");
}

#[tokio::test]
#[ignore = "needs Ruby"]
async fn load_mounts_a_ruby_app_but_hands_no_file_over() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("app.ru");
    std::fs::write(&path, "run ->(env) { [200, {}, [env['PATH_INFO']]] }").unwrap();
    assert!(Rackup::new().load(&path).is_err());
    let app = build(&Rackup::new(), format!("run Rack::Ruby.new({path:?}, workers: 1)")).unwrap();
    assert_eq!(body_at(&app, "/a").await, "/a");
}
