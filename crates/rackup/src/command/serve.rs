//! Running the server.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;
use std::{panic, process};

use rack::handler::{Launch, Shutdown};
use rack_ruby::Ruby;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::Notify;
use tokio::task::spawn_blocking;

use super::environment::Defaults;
use super::flags::Flags;
use super::pid::PidFile;
use super::reload::Reloader;
use super::terminal::{self, Failure};
use super::{daemon, service};
use crate::registry::{BoxHandler, Rackup};

pub(super) async fn serve(
    rackup: Rackup,
    flags: Flags,
    handler: BoxHandler,
) -> Result<(), Failure> {
    if flags.daemonize {
        daemon::leave_terminal();
    }
    let ready = Arc::new(Notify::new());
    let launch = launch(&flags, ready.clone())?;
    // Signals are caught before the pid file tells anyone where to send them. A CGI process has
    // one request to answer, and just ends when its server says so.
    let hangups = signal(SignalKind::hangup()).map_err(Failure::new)?;
    let hangups_to_report = signal(SignalKind::hangup()).map_err(Failure::new)?;
    let is_service = !flags.is_cgi();
    if is_service {
        rack_server::stop_on_signals(launch.shutdown()).map_err(Failure::new)?;
    }
    let _pid_file = flags.pid.as_deref().map(PidFile::claim).transpose()?;
    let serving = build_and_serve(rackup, flags, handler, launch.clone(), hangups);
    let served = if is_service {
        service::report(&launch, &ready, hangups_to_report, serving).await
    } else {
        serving.await
    };
    // Whoever waits for the pid file to go then finds no Ruby workers, and complete logs.
    stop_ruby().await;
    rack::Log::flush_all();
    served
}

async fn build_and_serve(
    rackup: Rackup,
    flags: Flags,
    handler: BoxHandler,
    launch: Launch,
    hangups: Signal,
) -> Result<(), Failure> {
    let defaults = Defaults::new(&flags);
    // The runtime stays free, since warm-up requests may need tasks that constructors spawn on it.
    let started = tokio::select! {
        started = spawn_blocking(|| Reloader::start(rackup, flags)) => started,
        never = cut_boots_short(launch.shutdown()) => match never {},
    };
    let (reloader, app) =
        match started.unwrap_or_else(|error| panic::resume_unwind(error.into_panic())) {
            Err(_) if launch.shutdown().is_requested() => return Ok(()),
            started => started?,
        };
    tokio::spawn(Arc::new(reloader).run(hangups, launch.clone()));
    handler.serve(defaults.wrap(app), launch).await.map_err(Failure::new)
}

/// Once a stop is requested, fails every boot of Ruby, also one that has yet to begin.
async fn cut_boots_short(shutdown: &Shutdown) -> Infallible {
    shutdown.requested().await;
    loop {
        stop_ruby().await;
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

async fn stop_ruby() {
    let _ = spawn_blocking(Ruby::stop_all).await;
}

/// Where to listen, and what to say and do once the handler does.
fn launch(flags: &Flags, ready: Arc<Notify>) -> Result<Launch, Failure> {
    let host = flags.host();
    let port = flags.port()?;
    if flags.debug {
        let place = match &flags.bind[..] {
            [] => format!("host {host}, port {port}"),
            urls => format!("bind {}", urls.join(", ")),
        };
        terminal::say(format_args!("handler {}, {place}", flags.handler_name()));
    }
    let is_cgi = flags.is_cgi();
    let is_daemon = flags.daemonize;
    let what = format!("{} ({})", flags.config_name().display(), flags.environment());
    let stop = if is_daemon { format!("pid {}", process::id()) } else { "Ctrl-C stops".into() };
    Ok(Launch::new(host, port).on_ready(move |url| {
        if !is_cgi {
            terminal::say(format_args!("Serving {what} on {url} ({stop})"));
        }
        ready.notify_one();
        if is_daemon {
            terminal::flush();
            daemon::announce_ready();
        }
    }))
}
