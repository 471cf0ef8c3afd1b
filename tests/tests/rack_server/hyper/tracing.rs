//! What a server tells `tracing`.

use std::sync::Mutex;

use end_to_end::websocket::echo_messages;
use end_to_end::{RUNTIME, serve};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

/// The subscriber is global, as the server has threads of its own. It takes only the server's
/// events, so that the errors of other tests still reach their logs.
#[test]
fn starting_and_stopping_are_events() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let subscriber = tracing_subscriber::fmt().with_writer(Mutex::new(log.reopen().unwrap()));
    subscriber.finish().with(Targets::new().with_target("rack_server", LevelFilter::INFO)).init();

    let server = serve(echo_messages);
    let listening = format!("listening url={:?}", server.url());
    RUNTIME.block_on(server.stop());
    let text = std::fs::read_to_string(log.path()).unwrap();
    let mut lines = text.lines();
    for event in [&listening, "shutting down", "stopped"] {
        assert!(lines.any(|line| line.ends_with(event)), "no {event:?} in\n{text}");
    }
}
