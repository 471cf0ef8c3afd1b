//! Keeping a service manager informed, as systemd's `Type=notify` expects.

use std::convert::Infallible;
use std::future;
use std::pin::pin;

use rack::handler::Launch;
use rack::internal::reloaded;
use rack_server::{ServiceState, notify};
use tokio::signal::unix::Signal;
use tokio::sync::Notify;

/// Runs `serving`, and reports that it is `ready`, each reload that `hangups` begin, and the stop.
pub(super) async fn report<T>(
    launch: &Launch,
    ready: &Notify,
    hangups: Signal,
    serving: impl Future<Output = T>,
) -> T {
    let mut serving = pin!(serving);
    let ended = tokio::select! {
        biased;
        () = launch.shutdown().requested() => None,
        never = report_readiness(launch, ready, hangups) => match never {},
        output = &mut serving => Some(output),
    };
    // A handler may hear of the stop first, and end at once.
    if launch.shutdown().is_requested() {
        notify(ServiceState::Stopping);
    }
    match ended {
        Some(output) => output,
        None => serving.await,
    }
}

async fn report_readiness(launch: &Launch, ready: &Notify, mut hangups: Signal) -> Infallible {
    ready.notified().await;
    notify(ServiceState::Ready);
    loop {
        tokio::select! {
            Some(()) = hangups.recv() => notify(ServiceState::Reloading),
            () = reloaded(launch) => {
                // A quick reload may be over before its signal has been seen here.
                tokio::select! {
                    biased;
                    Some(()) = hangups.recv() => notify(ServiceState::Reloading),
                    () = future::ready(()) => {}
                }
                notify(ServiceState::Ready);
            }
        }
    }
}
