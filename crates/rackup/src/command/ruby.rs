//! Starting Ruby as the flags say, for a whole file or for a `Rack::Ruby` in a native one.

use std::os::fd::AsFd;
use std::path::{self, Path};
use std::{env, fs, io};

use annotate_snippets::Level;
use rack::BoxError;
use rack_ruby::{Ruby, RubyBuilder};
use rustix::stdio::dup2_stdout;

use super::flags::Flags;
use super::terminal;
use crate::language::config::{ConfigError, Need};
use crate::language::problem::Problem;
use crate::registry::Rackup;

/// Makes the flags apply to each Ruby app that `rackup` starts from now on.
pub(super) fn pass_flags(rackup: &Rackup, flags: &Flags) {
    if let Some(starter) = &rackup.ruby {
        let flags = flags.clone();
        starter.set(move |builder| start(builder, &flags));
    }
}

fn start(mut builder: RubyBuilder, flags: &Flags) -> rack::Result<Ruby> {
    // A mounted app works in its own folder, whereas the flags' paths start from ours.
    for folder in flags.load_path() {
        builder = builder.include(path::absolute(folder)?);
    }
    for library in flags.require.iter().map(Path::new) {
        let is_path = library.starts_with(".") || library.starts_with("..");
        let library = if is_path { path::absolute(library)? } else { library.into() };
        builder = builder.require(library.to_string_lossy());
    }
    let is_brief = flags.inspects() || flags.is_cgi();
    let name = builder.config().display().to_string();
    let builder = builder.environment(flags.environment()).warnings(flags.warn);
    let builder = builder.relay_output(flags.daemonize).one_worker(is_brief);
    let ruby =
        if flags.is_cgi() { start_without_stdout(builder) } else { builder.start_blocking() }?;
    if !is_brief {
        terminal::say(format_args!("Booted {name} in {}", ruby.description()));
    }
    Ok(ruby)
}

/// Under CGI standard output is the response, so the workers get standard error in its place.
fn start_without_stdout(builder: RubyBuilder) -> rack::Result<Ruby> {
    let response = io::stdout().as_fd().try_clone_to_owned()?;
    dup2_stdout(io::stderr())?;
    let started = builder.start_blocking();
    dup2_stdout(response)?;
    started
}

/// Boots the whole config in Ruby. A failure also shows the `need` that sent it there.
pub(super) fn boot(
    rackup: &Rackup,
    flags: &Flags,
    need: Option<Need>,
) -> Result<Ruby, ConfigError> {
    start_whole(rackup, flags).map_err(|error| {
        let problem = explain(rackup, format!("{:#}", rack::Error::from_boxed(error)));
        let name = flags.config_name().display();
        let problem = problem.about(format_args!("cannot run {name} in Ruby"));
        let error = ConfigError::without_source(Level::ERROR, &problem);
        match need {
            Some(need) => need.note.followed_by(&error),
            None => error,
        }
    })
}

fn start_whole(rackup: &Rackup, flags: &Flags) -> Result<Ruby, BoxError> {
    let starter = rackup.ruby.as_ref().ok_or("this program is built to run no Ruby")?;
    let builder = Ruby::builder(flags.config_name()).dir(env::current_dir()?);
    let builder = match &flags.builder {
        Some(text) => builder.source(text),
        // Each worker reads the file for itself, which a pipe would not allow.
        None if fs::metadata(flags.config_name())?.is_file() => builder,
        None => return Err("it is not a regular file".into()),
    };
    Ok(starter.start(builder)?)
}

/// Ruby's error, with help if Ruby lacks a name that the native world has.
fn explain(rackup: &Rackup, message: String) -> Problem {
    let missing = message.split_once("uninitialized constant ").and_then(|(_, rest)| {
        rest.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c)).next()
    });
    let help = missing.filter(|name| rackup.knows(name)).map(|name| {
        format!(
            "`{name}` is a native name, and a file lives in one world: to have both, move the \
             Ruby to a file that `run Rack::Ruby.new(\"app.ru\")` mounts"
        )
    });
    Problem { help, ..Problem::new(message) }
}
