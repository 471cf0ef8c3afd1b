//! Keeping an app's workers running.

use std::sync::{Arc, Mutex, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use rack::handler::Shutdown;
use rack::internal::{lock, register_gauges};
use rack::{Error, Result};
use tokio::sync::Mutex as AsyncMutex;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::control::Booted;
use super::process::Process;
use super::watch::Watch;
use super::{Worker, memory};
use crate::pool::Pool;

/// The pause before a worker is started again doubles between these, while workers keep failing.
const SHORTEST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// A worker that lasted this long counts as having worked.
const SETTLED: Duration = Duration::from_secs(5);

const STOPPED: &str = "the Ruby workers have been stopped";

/// For each app of this process, its signal to close and the thread that watches its workers.
static SUPERVISORS: Mutex<Vec<(Shutdown, JoinHandle<()>)>> = Mutex::new(Vec::new());

/// Boots all the workers, or none.
pub(crate) fn start(pool: Arc<Pool>) -> Result<Booted> {
    let (report, outcomes) = mpsc::channel();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let supervised = pool.clone();
    let supervise = move || runtime.block_on(supervise(supervised, report));
    {
        let mut all = lock(&SUPERVISORS);
        all.retain(|(_, thread)| !thread.is_finished());
        let thread = thread::Builder::new().name("rack-ruby".into()).spawn(supervise)?;
        all.push((pool.closing.clone(), thread));
    }
    let next = || outcomes.recv().unwrap_or_else(|_| Err(Error::internal(STOPPED)));
    let booted = (1..pool.settings.workers).fold(next(), |earlier, _| earlier.and_then(|_| next()));
    match booted {
        Ok(_) => register_gauges(&pool),
        Err(_) => pool.closing.request(),
    }
    booted
}

pub(crate) fn stop_all() {
    // The lock is held throughout, so that a second caller waits too.
    let mut all = lock(&SUPERVISORS);
    all.iter().for_each(|(closing, _)| closing.force());
    all.drain(..).for_each(|(_, thread)| drop(thread.join()));
}

async fn supervise(pool: Arc<Pool>, report: mpsc::Sender<Result<Booted>>) {
    let recycling = Arc::default();
    let posts = JoinSet::from_iter((0..pool.settings.workers).map(|_| {
        let recycling = Arc::clone(&recycling);
        Post { pool: pool.clone(), recycling, watches: JoinSet::new() }.run(report.clone())
    }));
    drop(report);
    pool.closing.requested().await;
    pool.expect_no_worker(STOPPED);
    posts.join_all().await;
}

/// A place for one worker, and for each of its successors.
struct Post {
    pool: Arc<Pool>,
    /// Held while a worker boots beside the one that it replaces, so that only one at a time does.
    recycling: Arc<AsyncMutex<()>>,
    watches: JoinSet<()>,
}

impl Post {
    async fn run(mut self, report: mpsc::Sender<Result<Booted>>) {
        match self.boot().await {
            Ok((worker, booted)) => {
                let _ = report.send(Ok(booted));
                let last = self.keep_filled(worker).await;
                self.pool.remove(&last);
                self.pool.expect_no_worker(STOPPED);
            }
            Err(error) => drop(report.send(Err(error))),
        }
        self.watches.join_all().await;
    }

    /// Replaces workers until the app closes, and gives the last.
    async fn keep_filled(&mut self, mut worker: Arc<Worker>) -> Arc<Worker> {
        let mut pause = Duration::ZERO;
        let mut since = Instant::now();
        loop {
            let due = async {
                worker.worn_out.requested().await;
                if since.elapsed() > SETTLED {
                    pause = Duration::ZERO;
                }
                sleep(pause).await;
                let in_service = worker.retired.get().is_none();
                if in_service { Some(self.recycling.clone().lock_owned().await) } else { None }
            };
            let _turn = tokio::select! {
                biased;
                () = self.pool.closing.requested() => return worker,
                turn = due => turn,
            };
            pause = (pause * 2).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
            match self.boot().await {
                Ok((successor, _)) => self.pool.remove(&std::mem::replace(&mut worker, successor)),
                Err(_) if self.pool.closing.is_requested() => {}
                Err(error) => {
                    let why = format!("{error:#}").replace("\n  ", "; ");
                    self.pool.warn(format_args!("cannot start a Ruby worker: {why}"));
                    self.pool.expect_no_worker("the Ruby app fails to load");
                }
            }
            since = Instant::now();
        }
    }

    async fn boot(&mut self) -> Result<(Arc<Worker>, Booted)> {
        while self.watches.try_join_next().is_some() {}
        let settings = &self.pool.settings;
        let mut process = Process::spawn(settings)?;
        let booting = async {
            let booted = process.boot(settings).await?;
            check_size(process.pid, settings.max_memory).await?;
            Ok(booted)
        };
        let outcome = tokio::select! {
            outcome = booting => outcome,
            () = self.pool.closing.requested() => Err(Error::internal(STOPPED)),
        };
        let (booted, sockets) = match outcome {
            Ok(booted) => booted,
            Err(error) => {
                process.stop().await;
                return Err(error);
            }
        };
        let watch = Watch::new(self.pool.clone(), process, sockets);
        let worker = watch.worker.clone();
        self.watches.spawn(watch.run());
        Ok((worker, booted))
    }
}

/// A worker that starts over the limit would be replaced for ever.
async fn check_size(pid: u32, limit: Option<u64>) -> Result<()> {
    let Some(limit) = limit else { return Ok(()) };
    match memory::resident(pid).await {
        Some(size) if size <= limit => Ok(()),
        Some(size) => Err(Error::internal(format!(
            "a new worker has {size} bytes, which is over the max_memory of {limit} already"
        ))),
        None => Err(Error::internal("max_memory is set, but a worker's size cannot be read")),
    }
}
