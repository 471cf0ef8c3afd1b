use std::fs::File;
use std::process::Command;

use crate::{Server, Site, outcome};

/// A config that answers `hello`.
pub const HELLO: &str = r#"run ->(env) { [200, { "content-type" => "text/plain" }, ["hello"]] }"#;

/// A gibibyte.
pub const GIB: u64 = 1 << 30;

/// A config that answers `text`.
pub fn saying(text: &str) -> String {
    format!("run proc {{ [200, {{}}, [\"{text}\"]] }}\n")
}

impl Site {
    /// A site that runs the suite's app, for the `custom` program.
    pub fn suite() -> Self {
        Self::new("run Suite.new(__dir__)")
    }

    /// A site that serves `/large`, a sparse file of 1 GiB.
    pub fn large() -> Self {
        let site = Self::new(r#"run Rack::Files.new("public")"#);
        File::create(site.write("public/large", "")).unwrap().set_len(GIB).unwrap();
        site
    }

    /// The exit code and all the output of a program that ends by itself.
    #[track_caller]
    pub fn run(&self, program: &str, arguments: &[&str]) -> (i32, String) {
        outcome(self.command(program).args(arguments))
    }

    /// Starts a `rackup` with two workers and no default stack.
    pub fn deploy(&self, program: &str) -> Server {
        self.rackup(program, &["-E", "none", "-O", "workers=2"])
    }

    /// The command `rackup -s fastcgi`, on a free loopback port.
    pub fn fastcgi(&self, program: &str) -> Command {
        let mut command = self.command(program);
        command.args(["-s", "fastcgi", "-q", "-o", "127.0.0.1", "-p", "0"]);
        command.env("RACK_ENV", "deployment");
        command
    }
}

/// Serves `config` beside a folder `public`, each of whose files holds its own name.
pub fn serve_files(program: &str, config: &str) -> (Site, Server) {
    let site = Site::new(config);
    for name in ["a.css", "a.css.br", "f.woff", "v1.js", "two words/é #1.txt", ".env", "plain"] {
        site.write(&format!("public/{name}"), name);
    }
    let server = site.rackup(program, &[]);
    (site, server)
}
