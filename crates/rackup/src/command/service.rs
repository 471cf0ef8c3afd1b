//! Keeping a service manager informed, as systemd's `Type=notify` expects.

use std::convert::Infallible;
use std::future::pending;

use rack::handler::Launch;
use rack_server::{ServiceState, notify};
use tokio::signal::unix::Signal;
use tokio::sync::Notify;

/// Reports that the server is `ready`, each reload that `hangups` begin, and the stop.
pub(super) async fn report(launch: &Launch, ready: &Notify, hangups: Signal) -> Infallible {
    tokio::select! {
        biased;
        () = launch.shutdown().requested() => notify(ServiceState::Stopping),
        never = report_readiness(launch, ready, hangups) => match never {},
    }
    pending().await
}

async fn report_readiness(launch: &Launch, ready: &Notify, mut hangups: Signal) -> Infallible {
    ready.notified().await;
    notify(ServiceState::Ready);
    loop {
        // The signal comes first, so that a quick reload is not reported as over before it began.
        tokio::select! {
            biased;
            Some(()) = hangups.recv() => notify(ServiceState::Reloading),
            () = launch.reloaded() => notify(ServiceState::Ready),
        }
    }
}
