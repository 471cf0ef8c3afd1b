//! Running the server.

use std::sync::Arc;
use std::{panic, process};

use rack::handler::Launch;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::spawn_blocking;

use super::daemon;
use super::environment::Defaults;
use super::flags::Flags;
use super::pid::PidFile;
use super::reload::Reloader;
use super::terminal::{self, Failure};
use crate::registry::{BoxHandler, Rackup};

pub(super) async fn serve(
    rackup: Rackup,
    flags: Flags,
    handler: BoxHandler,
) -> Result<(), Failure> {
    if flags.daemonize {
        daemon::leave_terminal();
    }
    let launch = launch(&flags)?;
    // Signals are caught before the pid file tells anyone where to send them. A CGI process has
    // one request to answer, and just ends when its server says so.
    let hangups = signal(SignalKind::hangup()).map_err(Failure::new)?;
    if !flags.is_cgi() {
        rack_server::stop_on_signals(launch.shutdown()).map_err(Failure::new)?;
    }
    let _pid_file = flags.pid.as_deref().map(PidFile::claim).transpose()?;
    let defaults = Defaults::new(&flags);
    // The runtime stays free, since warm-up requests may need tasks that constructors spawn on it.
    let started = spawn_blocking(|| Reloader::start(rackup, flags)).await;
    let (reloader, app) =
        started.unwrap_or_else(|error| panic::resume_unwind(error.into_panic()))?;
    tokio::spawn(Arc::new(reloader).run(hangups, launch.clone()));
    let served = handler.serve(defaults.wrap(app), launch).await;
    // Flush before the pid file is removed, so that whoever waits for that finds complete logs.
    rack::Log::flush_all();
    served.map_err(Failure::new)
}

/// Where to listen, and what to say and do once the handler does.
fn launch(flags: &Flags) -> Result<Launch, Failure> {
    let host = flags.host();
    let port = flags.port()?;
    if flags.debug {
        terminal::say(format_args!("handler {}, host {host}, port {port}", flags.handler_name()));
    }
    let is_cgi = flags.is_cgi();
    let is_daemon = flags.daemonize;
    let what = format!("{} ({})", flags.config_name().display(), flags.environment());
    let stop = if is_daemon { format!("pid {}", process::id()) } else { "Ctrl-C stops".into() };
    Ok(Launch::new(host, port).on_ready(move |url| {
        if !is_cgi {
            terminal::say(format_args!("Serving {what} on {url} ({stop})"));
        }
        if is_daemon {
            terminal::flush();
            daemon::announce_ready();
        }
    }))
}
