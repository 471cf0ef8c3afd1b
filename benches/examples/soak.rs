//! `rackup` with two more apps: one counts visits in the session, and one tells the heap in use.

use std::alloc::System;

use rack::Env;
use rack_contrib::session::SessionExt;
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

async fn visits(env: &mut Env) -> rack::Result<String> {
    let session = env.session().await?;
    let visits: u64 = session.get("visits").unwrap_or(0) + 1;
    session.insert("visits", visits)?;
    Ok(visits.to_string())
}

/// Unlike the resident size, this leaves out what the system's allocator keeps of freed memory.
async fn heap_in_use(_: &mut Env) -> String {
    let stats = HEAP.stats();
    stats.bytes_allocated.saturating_sub(stats.bytes_deallocated).to_string()
}

fn main() -> std::process::ExitCode {
    rackup::Rackup::new()
        .app_with("Visits", |()| Ok(visits))
        .app_with("HeapInUse", |()| Ok(heap_in_use))
        .run()
}
