use std::net::SocketAddr;
use std::path::Path;

use end_to_end::{Reply, Site, eventually, get, serve};
use rack::{App, Builder, Middleware};
use rack_contrib::Metrics;
use rack_ruby::{Ruby, RubyBuilder};

/// What every test app starts with. `route` adds an answer for a path, and `note` and `pause` let
/// the app and the test wait for each other through files.
const PRELUDE: &str = r##"
ROUTES = { "/pid" => ->(_) { text(Process.pid) } }
def route(path, &answer) = ROUTES[path] = answer
def text(body) = [200, { "content-type" => "text/plain" }, [body.to_s]]
def note(name, text = "") = File.write("#{name}.part", text).then { File.rename("#{name}.part", name) }
def pause(name) = (note("at-#{name}"); sleep 0.01 until File.exist?("go-#{name}"))
"##;

/// A folder whose `config.ru` has these routes, inside Ruby's own Lint if `lint` says so.
pub fn site(routes: &str, lint: bool) -> Site {
    let lint = if lint { "use Rack::Lint" } else { "" };
    let run = r#"run ->(env) { ROUTES.fetch(env["PATH_INFO"]).call(env) }"#;
    let site = Site::new(&format!("require_relative 'app'\n{lint}\n{run}\n"));
    site.write("app.rb", format!("require_relative 'prelude'\n{routes}"));
    site.write("prelude.rb", PRELUDE);
    site
}

/// One worker with one thread, so that a thread that is lost shows.
pub fn builder(site: &Site) -> RubyBuilder {
    Ruby::builder(site.path().join("config.ru")).workers(1).threads(1).environment("deployment")
}

/// A Ruby app on a server in this process, with Metrics in front.
pub struct Served {
    server: rack_server::Server,
    pub site: Site,
}

impl Served {
    pub fn new(routes: &str) -> Self {
        Self::with(routes, |options| options)
    }

    pub fn linted(routes: &str) -> Self {
        Self::of(site(routes, true), |options| options, |ruby| rack::Lint::new().wrap(ruby))
    }

    pub fn with(routes: &str, options: impl FnOnce(RubyBuilder) -> RubyBuilder) -> Self {
        Self::of(site(routes, false), options, |ruby| ruby)
    }

    pub fn of<A: App>(
        site: Site,
        options: impl FnOnce(RubyBuilder) -> RubyBuilder,
        stack: impl FnOnce(Ruby) -> A,
    ) -> Self {
        let ruby = options(builder(&site)).start_blocking().unwrap();
        Self { server: serve(Builder::new().with(Metrics::new()).run(stack(ruby))), site }
    }

    pub fn address(&self) -> SocketAddr {
        self.server.addr()
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Reply {
        get(self.address(), path)
    }

    #[track_caller]
    pub fn pid(&self) -> u32 {
        self.get("/pid").text().parse().unwrap()
    }

    /// Waits for the app's note of this name, and gives its text.
    #[track_caller]
    pub fn note(&self, name: &str) -> String {
        let path = self.site.path().join(name);
        eventually(&format!("the app notes {name}"), || path.exists());
        std::fs::read_to_string(path).unwrap()
    }

    /// Lets the app go on from its `pause` of this name.
    pub fn resume(&self, name: &str) {
        self.site.write(&format!("go-{name}"), "");
    }

    pub fn gauge(&self, name: &str) -> u64 {
        let config = self.site.path().join("config.ru");
        let start = format!("{name}{{app=\"{}\"}} ", config.display());
        let page = self.get("/metrics").text();
        page.lines().find_map(|line| line.strip_prefix(&start)).expect(&page).parse().unwrap()
    }

    #[track_caller]
    pub fn wait_for_gauge(&self, name: &str, value: u64) {
        eventually(&format!("{name} is {value}"), || self.gauge(name) == value);
    }
}

#[track_caller]
pub fn wait_until_gone(pid: u32) {
    eventually("the worker has ended", || !Path::new(&format!("/proc/{pid}")).exists());
}
