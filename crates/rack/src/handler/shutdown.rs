use tokio::sync::watch;

#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
enum Stage {
    #[default]
    Running,
    Requested,
    Forced,
}

/// Tells a server to stop. Clones share one signal.
#[derive(Clone, Debug, Default)]
pub struct Shutdown(watch::Sender<Stage>);

impl Shutdown {
    /// A signal that has not been given.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks the server to accept nothing more and to finish the requests in flight.
    pub fn request(&self) {
        self.advance(Stage::Requested);
    }

    /// Tells the server to cut whatever is still open.
    pub fn force(&self) {
        self.advance(Stage::Forced);
    }

    /// Whether shutdown was requested or forced.
    pub fn is_requested(&self) -> bool {
        *self.0.borrow() >= Stage::Requested
    }

    /// Completes once shutdown is requested or forced.
    pub fn requested(&self) -> impl Future<Output = ()> + Send + 'static + use<> {
        self.reached(Stage::Requested)
    }

    /// Completes once shutdown is forced.
    pub fn forced(&self) -> impl Future<Output = ()> + Send + 'static + use<> {
        self.reached(Stage::Forced)
    }

    fn advance(&self, to: Stage) {
        self.0.send_if_modified(|stage| *stage < to && std::mem::replace(stage, to) != to);
    }

    fn reached(&self, wanted: Stage) -> impl Future<Output = ()> + use<> {
        // Holding a sender keeps the channel open, so the wait cannot fail.
        let sender = self.0.clone();
        async move { drop(sender.subscribe().wait_for(|stage| *stage >= wanted).await) }
    }
}
