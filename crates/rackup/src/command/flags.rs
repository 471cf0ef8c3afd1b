//! The command line, and the environment variables that give its defaults.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::net::IpAddr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use clap::{CommandFactory, FromArgMatches, Parser, ValueEnum, ValueHint};
use clap_complete::Shell;

use super::listing;
use super::terminal::{self, Failure};
use crate::language::config::{Config, ConfigError};
use crate::language::problem::{Problem, Span};
use crate::language::value::{Invocation, Kind};
use crate::registry::{BoxHandler, Rackup};

const DEFAULT_HANDLER: &str = "hyper";
const RUBY_HANDLERS: [&str; 3] = ["webrick", "puma", "thin"];

/// Serves a Rack config.ru.
#[derive(Clone, Parser)]
#[command(name = "rackup", version, args_override_self = true)]
pub(super) struct Flags {
    /// The config file
    #[arg(default_value = "config.ru", value_hint = ValueHint::FilePath)]
    config: PathBuf,

    /// The port to listen on; 0 picks a free one [default: $PORT, or 9292]
    #[arg(short, long)]
    port: Vec<u16>,

    /// The host to listen on [default: localhost in development or for fastcgi, else 0.0.0.0]
    #[arg(short = 'o', long, value_hint = ValueHint::Hostname)]
    host: Vec<String>,

    /// tcp://HOST:PORT, ssl://HOST:PORT or unix://PATH, in place of -o and -p; may be repeated
    #[arg(long, value_name = "URL")]
    pub(super) bind: Vec<String>,

    /// development, deployment, or any other name for no default middleware [default: $RACK_ENV, or development]
    #[arg(short = 'E', long = "env", value_name = "NAME")]
    environment: Option<String>,

    /// The handler to serve with [default: $RACKUP_HANDLER, or hyper]
    #[arg(short, long, value_name = "HANDLER")]
    server: Option<String>,

    /// An option of the handler; see below
    #[arg(short = 'O', long = "option", value_name = "NAME[=VALUE]")]
    options: Vec<String>,

    /// A config to serve in place of the file
    #[arg(short, long, value_name = "TEXT", value_parser = parse_builder, conflicts_with_all = ["config", "watch"])]
    pub(super) builder: Option<String>,

    /// When the whole config runs in Ruby [default: $RACKUP_RUBY, or auto]
    #[arg(long, value_name = "WHEN")]
    ruby: Option<UseRuby>,

    /// Leave the access log out of the default middleware
    #[arg(short, long)]
    pub(super) quiet: bool,

    /// Print the settings and the stack at start-up
    #[arg(short, long)]
    pub(super) debug: bool,

    /// Go to the background once the server listens
    #[arg(short = 'D', long)]
    pub(super) daemonize: bool,

    /// Keep the process id in this file while the server runs
    #[arg(short = 'P', long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub(super) pid: Option<PathBuf>,

    /// Reload when the config or its Ruby sources change, as on SIGHUP
    #[arg(long)]
    pub(super) watch: bool,

    /// Find what would stop the start, warn of likely mistakes, and exit
    #[arg(long)]
    pub(super) check: bool,

    /// Print the stack as a tree, and exit
    #[arg(long)]
    pub(super) stack: bool,

    /// Print every registered name with its options, and exit
    #[arg(long)]
    pub(super) list: bool,

    /// Print a completion script for a shell, and exit
    #[arg(long, value_name = "SHELL")]
    pub(super) completions: Option<Shell>,

    /// A library for Ruby to require before its config
    #[arg(short, long, value_name = "LIBRARY")]
    pub(super) require: Vec<OsString>,

    /// Folders for Ruby's load path, separated by colons
    #[arg(short = 'I', long, value_name = "PATH", value_hint = ValueHint::DirPath)]
    include: Vec<OsString>,

    /// Turn on Ruby's warnings
    #[arg(short, long)]
    pub(super) warn: bool,
}

// Doc comments on the variants would put all of `--help` in clap's long layout.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum UseRuby {
    Auto,
    Always,
    Never,
}

impl Flags {
    pub(super) fn of_process(rackup: &Rackup) -> Result<Self, Failure> {
        let mut arguments: Vec<_> = env::args_os().collect();
        if env::var_os("REQUEST_METHOD").is_some() {
            arguments = cgi_arguments(&arguments);
        }
        let matches = command(rackup).try_get_matches_from(arguments);
        matches.and_then(|matches| Self::from_arg_matches(&matches)).map_err(Failure::Usage)
    }

    pub(super) fn environment(&self) -> String {
        let chosen = self.environment.clone().or_else(|| variable("RACK_ENV"));
        chosen.unwrap_or_else(|| "development".into())
    }

    pub(super) fn host(&self) -> String {
        // FastCGI trusts whoever connects, so it is never public unless asked.
        let local = self.environment() == "development"
            || self.handler_name().eq_ignore_ascii_case("fastcgi");
        let default = if local { "localhost" } else { "0.0.0.0" };
        self.host.last().map_or(default, String::as_str).into()
    }

    pub(super) fn port(&self) -> Result<u16, Failure> {
        match (self.port.last(), variable("PORT").filter(|_| self.bind.is_empty())) {
            (Some(port), _) => Ok(*port),
            (None, None) => Ok(9292),
            (None, Some(text)) => text.trim().parse().map_err(|_| {
                Failure::new(format_args!("PORT must be a number from 0 to 65535, not {text:?}"))
            }),
        }
    }

    pub(super) fn use_ruby(&self) -> Result<UseRuby, Failure> {
        match (self.ruby, variable("RACKUP_RUBY")) {
            (Some(when), _) => Ok(when),
            (None, None) => Ok(UseRuby::Auto),
            (None, Some(text)) => UseRuby::from_str(text.trim(), true).map_err(|_| {
                Failure::new(format_args!(
                    "RACKUP_RUBY must be auto, always or never, not {text:?}"
                ))
            }),
        }
    }

    pub(super) fn load_path(&self) -> impl Iterator<Item = PathBuf> {
        self.include.iter().flat_map(env::split_paths).filter(|path| !path.as_os_str().is_empty())
    }

    /// Whether the config is looked at, and not served.
    pub(super) fn inspects(&self) -> bool {
        self.check || self.stack
    }

    pub(super) fn handler_name(&self) -> String {
        let chosen = self.server.clone().or_else(|| variable("RACKUP_HANDLER"));
        chosen.unwrap_or_else(|| DEFAULT_HANDLER.into())
    }

    pub(super) fn is_cgi(&self) -> bool {
        self.handler_name().eq_ignore_ascii_case("cgi")
    }

    pub(super) fn handler(&self, rackup: &Rackup) -> Result<BoxHandler, Failure> {
        let find =
            |name: &str| rackup.handlers.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        let mut asked = self.handler_name();
        if find(&asked).is_none() && RUBY_HANDLERS.contains(&&*asked.to_lowercase()) {
            if !super::daemon::is_daemon() {
                terminal::say(format_args!(
                    "note: {asked} is a Ruby server; using {DEFAULT_HANDLER}"
                ));
            }
            asked = DEFAULT_HANDLER.into();
        }
        let known: Vec<_> = rackup.handlers.keys().map(String::as_str).collect();
        let (name, entry) =
            find(&asked).ok_or_else(|| Problem::not_one_of("handler", &asked, &known))?;
        // A handler that takes any key may ignore this one, and would then listen elsewhere.
        let takes_binds = entry.signature.keywords().is_some_and(|names| names.contains(&"bind"));
        if !self.bind.is_empty() && !takes_binds {
            return Err(Failure::new(format_args!("the handler {name} does not take --bind")));
        }
        let made = entry.make(&self.handler_options(name));
        Ok(made.map_err(|problem| problem.about(format_args!("the handler {name}")))?)
    }

    /// The name and the value of each `-O`.
    fn options(&self) -> impl Iterator<Item = (String, &str)> {
        self.options.iter().map(|option| {
            let (name, value) = option.split_once('=').unwrap_or((option, "true"));
            (name.replace('-', "_"), value)
        })
    }

    /// Warns of flags that look as if they add up, and do not.
    pub(super) fn warn_of_overrides(&self) {
        let count = |wanted| self.options().filter(|(name, _)| name == wanted).count();
        let binds = "for several addresses, repeat --bind";
        let certificates = "for several certificates, use tls_dir";
        for (name, count, help) in [
            ("-p", self.port.len(), binds),
            ("-o", self.host.len(), binds),
            ("socket", count("socket"), binds),
            ("bind", count("bind") + usize::from(!self.bind.is_empty()), binds),
            ("tls_cert", count("tls_cert"), certificates),
            ("tls_dir", count("tls_dir"), "put every certificate in one folder"),
            ("acme", count("acme"), "for several names, put commas between them"),
        ] {
            if count > 1 {
                terminal::say(format_args!(
                    "warning: {name} is given more than once, and only the last one counts; {help}"
                ));
            }
        }
        if !self.bind.is_empty() && self.port.len() + self.host.len() > 0 {
            terminal::say("warning: -o and -p do not count beside --bind");
        }
    }

    fn handler_options(&self, name: &str) -> Invocation {
        let span = Span::default();
        let flag = |text: &str| Kind::Flag(text.into()).at(span);
        // If an option is repeated, the last value wins, as with flags.
        let mut pairs: BTreeMap<_, _> =
            self.options().map(|(name, value)| (name, flag(value))).collect();
        if !self.bind.is_empty() {
            let urls = self.bind.iter().map(|url| flag(url));
            pairs.insert("bind".into(), Kind::Array(urls.collect()).at(span));
        }
        let pairs = pairs.into_iter().map(|(name, value)| (Kind::Symbol(name).at(span), value));
        let args = vec![Kind::Hash(pairs.collect()).at(span)];
        Invocation { name: name.into(), span, args, block: None }
    }

    pub(super) fn config_name(&self) -> &Path {
        if self.builder.is_some() { "--builder".as_ref() } else { &self.config }
    }

    pub(super) fn read_config(&self) -> Result<Config, ConfigError> {
        let config = match &self.builder {
            Some(text) => Config::parse(self.config_name(), text),
            None => Config::read(&self.config),
        };
        Ok(config?.env("RACK_ENV", self.environment()).after_libraries(!self.require.is_empty()))
    }
}

/// Refuses an address, which users of Rails and Puma are used to giving to `-b`.
fn parse_builder(text: &str) -> Result<String, &'static str> {
    if text.parse::<IpAddr>().is_ok() {
        Err("this flag takes a config; the address to listen on goes to -o")
    } else if ["tcp://", "ssl://", "unix://"].iter().any(|scheme| text.starts_with(scheme)) {
        Err("this flag takes a config; the address to listen on goes to --bind")
    } else {
        Ok(text.into())
    }
}

/// An empty variable counts as unset.
fn variable(name: &str) -> Option<String> {
    Some(env::var_os(name)?.to_string_lossy().into_owned()).filter(|value| !value.is_empty())
}

/// A CGI server may pass the words of the query as arguments (RFC 3875, section 4.4), so the real
/// arguments are replaced. As no flag can then turn the error page off, the environment defaults to
/// `deployment`.
fn cgi_arguments(real: &[OsString]) -> Vec<OsString> {
    let environment = variable("RACK_ENV").unwrap_or_else(|| "deployment".into());
    let script = env::var_os("SCRIPT_FILENAME")
        .filter(|script| script.as_bytes().ends_with(b".ru") || real.get(1) == Some(script));
    let flags = ["rackup", "--server=cgi", &format!("--env={environment}"), "--"];
    flags.into_iter().map(OsString::from).chain(script).collect()
}

fn command(rackup: &Rackup) -> clap::Command {
    Flags::command().after_help(format!(
        "Handlers and their options (times in seconds, sizes in bytes):\n{}",
        listing::handlers(rackup)
    ))
}

pub(super) fn completions(rackup: &Rackup, shell: Shell) -> String {
    let program = env::args_os().next().map(PathBuf::from).unwrap_or_default();
    let program = program.file_name().and_then(|name| name.to_str()).unwrap_or("rackup");
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command(rackup), program, &mut script);
    String::from_utf8_lossy(&script).into_owned()
}
