//! Starting the tasks of a worker's connections, and cutting them at the end.

use std::sync::{Mutex, Weak};

use rack::internal::lock;
use tokio::runtime::Handle;
use tokio::task::JoinSet;

/// Where a worker's tasks run. A runtime of the server's own ends them when it shuts down. The
/// caller's runtime goes on, so there they are tracked.
pub(super) struct Tasks {
    runtime: Handle,
    tracking: Mutex<Tracking>,
}

enum Tracking {
    Needless,
    Open { tasks: JoinSet<()>, upgraded: Vec<Weak<dyn Upgraded>> },
    Cut,
}

/// A connection that a task of the app's has taken over.
pub(super) trait Upgraded: Send + Sync {
    /// Ends the connection, so that the app's reads and writes end too.
    fn cut(&self);
}

impl Tasks {
    pub(super) fn on_own(runtime: Handle) -> Self {
        Self { runtime, tracking: Mutex::new(Tracking::Needless) }
    }

    pub(super) fn on_borrowed(runtime: Handle) -> Self {
        let tracking = Tracking::Open { tasks: JoinSet::new(), upgraded: Vec::new() };
        Self { runtime, tracking: Mutex::new(tracking) }
    }

    pub(super) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        match &mut *lock(&self.tracking) {
            Tracking::Needless => drop(self.runtime.spawn(task)),
            Tracking::Open { tasks, .. } => {
                while tasks.try_join_next().is_some() {}
                tasks.spawn_on(task, &self.runtime);
            }
            Tracking::Cut => {}
        }
    }

    /// Has `connection` cut together with the tasks, though none of them holds it any more.
    pub(super) fn track_upgraded(&self, connection: Weak<dyn Upgraded>) {
        match &mut *lock(&self.tracking) {
            Tracking::Needless => {}
            Tracking::Open { upgraded, .. } => {
                // Sweeping only a full list, and leaving it half empty, keeps the cost constant.
                if upgraded.len() == upgraded.capacity() {
                    upgraded.retain(|connection| connection.strong_count() > 0);
                    upgraded.reserve(upgraded.len());
                }
                upgraded.push(connection);
            }
            Tracking::Cut => cut(&connection),
        }
    }

    /// Cuts what is tracked, refuses further tasks, and waits until the tasks have been dropped.
    pub(super) async fn cut(&self) {
        let tracking = std::mem::replace(&mut *lock(&self.tracking), Tracking::Cut);
        if let Tracking::Open { mut tasks, upgraded } = tracking {
            upgraded.iter().for_each(cut);
            tasks.shutdown().await;
        }
    }
}

fn cut(connection: &Weak<dyn Upgraded>) {
    if let Some(connection) = connection.upgrade() {
        connection.cut();
    }
}
