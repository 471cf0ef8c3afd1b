use std::io;

use rack::handler::Shutdown;
use tokio::signal::unix::{SignalKind, signal};

/// Requests `shutdown` at the first SIGINT or SIGTERM, and forces it at the second.
///
/// # Panics
///
/// Outside a tokio runtime.
pub fn stop_on_signals(shutdown: &Shutdown) -> io::Result<()> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let shutdown = shutdown.clone();
    tokio::spawn(async move {
        for step in [Shutdown::request, Shutdown::force] {
            tokio::select! {
                _ = interrupt.recv() => step(&shutdown),
                _ = terminate.recv() => step(&shutdown),
            }
        }
    });
    Ok(())
}
