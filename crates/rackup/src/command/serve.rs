//! Running the server.

use std::sync::Arc;

use rack::handler::Launch;
use tokio::signal::unix::{SignalKind, signal};

use super::daemon;
use super::environment::Defaults;
use super::flags::Flags;
use super::pid::PidFile;
use super::reload::Reloader;
use super::terminal::{self, Failure};
use crate::Rackup;
use crate::registry::BoxHandler;

pub(super) fn serve(rackup: Rackup, flags: Flags, handler: BoxHandler) -> Result<(), Failure> {
    let (host, port, is_cgi) = (flags.host(), flags.port()?, flags.is_cgi());
    let is_daemon = flags.daemonize;
    if is_daemon {
        daemon::leave_terminal();
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(|error| Failure::new(format_args!("cannot start: {error}")))?;
    let (environment, name) = (flags.environment(), flags.config_name().display().to_string());
    let launch = Launch::new(&host, port).on_ready(move |url| {
        if !is_cgi {
            let stop = if is_daemon {
                format!("pid {}", std::process::id())
            } else {
                "Ctrl-C stops".into()
            };
            terminal::say(format_args!("Serving {name} ({environment}) on {url} ({stop})"));
        }
        if is_daemon {
            daemon::announce();
        }
    });
    if flags.debug {
        terminal::say(format_args!("handler {}, host {host}, port {port}", flags.handler_name()));
    }

    let result = runtime.block_on(async {
        // Signals are caught before the pid file tells anyone where to send them. A CGI process
        // has one request to answer, and just ends when its server says so.
        let hangups = signal(SignalKind::hangup()).map_err(Failure::new)?;
        if !is_cgi {
            rack_server::stop_on_signals(launch.shutdown()).map_err(Failure::new)?;
        }
        let _pid_file = flags.pid.as_deref().map(PidFile::claim).transpose()?;
        let defaults = Defaults::new(&flags);
        let (reloader, app) = Reloader::start(rackup, flags)?;
        tokio::spawn(Arc::new(reloader).run(hangups, launch.clone()));
        let served = handler(defaults.wrap(app), launch).await;
        // Whoever waits for the pid file to go finds the logs complete.
        rack::Log::flush_all();
        served.map_err(Failure::new)
    });
    runtime.shutdown_background();
    result
}
