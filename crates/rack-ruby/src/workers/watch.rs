//! The life of a worker that has booted.

use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::time::{MissedTickBehavior, interval, sleep};

use super::control::Message;
use super::process::Process;
use super::{Line, Worker, memory};
use crate::pool::Pool;
use crate::wire::Wire;

/// How often a worker's deadlines and size are looked at, and whether an old one has finished.
const TICK: Duration = Duration::from_millis(100);

/// How long an old worker keeps its event streams and upgraded connections. Their clients connect
/// again. Other responses are waited for.
const ENDLESS_GRACE: Duration = Duration::from_secs(30);

/// How long a worker may go on with its requests when this process is about to end.
const EXIT_GRACE: Duration = Duration::from_secs(5);

pub(super) struct Watch {
    pool: Arc<Pool>,
    pub(super) worker: Arc<Worker>,
    process: Process,
    /// The present socket of each thread.
    lines: Vec<Option<Arc<Line>>>,
    /// Their earlier sockets. One that the app has taken lives on for as long as its response.
    earlier: Vec<Weak<Line>>,
}

impl Watch {
    /// Puts a worker into service.
    pub(super) fn new(
        pool: Arc<Pool>,
        process: Process,
        sockets: Vec<(usize, UnixStream)>,
    ) -> Self {
        let worker = Arc::new(Worker::new(process.pid));
        pool.add(worker.clone());
        let lines = vec![None; pool.settings.threads];
        let mut watch = Self { pool, worker, process, lines, earlier: Vec::new() };
        sockets.into_iter().for_each(|(number, socket)| watch.add_thread(number, socket));
        watch
    }

    /// Completes when the process has ended.
    pub(super) async fn run(mut self) {
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let forced = self.pool.closing.forced();
        let mut out_of_time = Box::pin(async {
            forced.await;
            sleep(EXIT_GRACE).await;
        });
        let mut is_open = true;
        loop {
            tokio::select! {
                message = self.process.control.receive(), if is_open => match message {
                    Ok(Some(Message::Thread(number, socket))) => self.add_thread(number, socket),
                    Ok(Some(_)) => {}
                    // It is ending, and its status will say why.
                    Ok(None) => is_open = false,
                    Err(error) => self.give_up(format_args!("cannot be used: {error:#}")),
                },
                status = self.process.child.wait() => {
                    self.worker.crashed.store(true, SeqCst);
                    let status = status.map_or_else(|error| error.to_string(), |it| it.to_string());
                    self.give_up(format_args!("ended ({status})"));
                    break;
                }
                _ = ticks.tick() => {
                    self.check_deadlines();
                    self.check_memory().await;
                    if self.has_drained() {
                        break;
                    }
                }
                () = &mut out_of_time => break,
            }
        }
        self.pool.remove(&self.worker);
        self.process.stop().await;
        // A child of the worker may still have the other ends.
        self.lines.iter().flatten().for_each(|line| line.close());
        self.earlier.iter().filter_map(Weak::upgrade).for_each(|line| line.close());
    }

    fn add_thread(&mut self, number: usize, socket: UnixStream) {
        let Some(place) = self.lines.get_mut(number) else { return };
        self.earlier.extend(place.as_ref().map(Arc::downgrade));
        let line = place.insert(Arc::new(Line::new(socket)));
        self.pool.add_idle(&self.worker, Wire::new(line.clone()));
    }

    /// Takes the worker out of service at once. Its other requests may still finish.
    fn give_up(&self, why: std::fmt::Arguments<'_>) {
        let in_service = self.worker.retired.get().is_none() && !self.pool.closing.is_requested();
        let sequel = if in_service { "; starting another" } else { "" };
        self.pool.warn(format_args!("Ruby worker {} {why}{sequel}", self.worker.pid));
        self.pool.remove(&self.worker);
        self.worker.worn_out.request();
    }

    fn check_deadlines(&mut self) {
        self.earlier.retain(|line| line.strong_count() > 0);
        let Some(limit) = self.pool.settings.timeout else { return };
        // These hold no thread, so the worker can stay.
        for line in self.earlier.iter().filter_map(Weak::upgrade) {
            line.enforce(limit);
        }
        if self.lines.iter().flatten().filter(|line| line.enforce(limit)).count() > 0 {
            self.give_up(format_args!("was silent for the timeout of {limit:?}"));
        }
    }

    /// A worker that is too large goes on serving until its successor is ready.
    async fn check_memory(&self) {
        if let Some(limit) = self.pool.settings.max_memory
            && !self.worker.worn_out.is_requested()
            && let Some(size) = memory::resident(self.worker.pid).await.filter(|size| *size > limit)
        {
            self.pool.warn(format_args!(
                "Ruby worker {} has {size} bytes, over the max_memory of {limit}; starting another",
                self.worker.pid
            ));
            self.worker.worn_out.request();
        }
    }

    fn has_drained(&self) -> bool {
        let Some(retired) = self.worker.retired.get() else { return false };
        if retired.elapsed() > ENDLESS_GRACE {
            self.worker.last_call.request();
        }
        self.worker.leases.load(SeqCst) == 0
            && !self.lines.iter().flatten().any(|line| line.is_working())
    }
}
