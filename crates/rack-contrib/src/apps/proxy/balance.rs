//! Which upstream a request goes to, and which are set aside.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rack::internal::{debug_fields, lock};
use rack::{Error, Log};
use tokio::time::Instant;

use super::pool::Pool;
use super::upstream::Upstream;

/// How long an upstream is set aside. The pause doubles with each trial that fails.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);
/// How long a trial keeps others away. The default timeouts end one that hangs sooner, but an upload
/// lasts as long as its client likes.
const LONGEST_TRIAL: Duration = Duration::from_secs(70);

#[derive(Debug)]
pub(super) struct Balancer {
    members: Vec<Member>,
    /// Counts the ties, so that each goes to another upstream than the last.
    ties: AtomicUsize,
}

struct Member {
    upstream: Arc<Upstream>,
    pool: Pool,
    /// How many requests it has.
    busy: Arc<AtomicUsize>,
    /// Spares the usual request the lock.
    is_aside: AtomicBool,
    aside: Mutex<Option<Aside>>,
}

debug_fields!(Member, upstream, busy, is_aside);

struct Aside {
    until: Instant,
    pause: Duration,
    on_trial_since: Option<Instant>,
}

/// One request's attempt at one upstream.
pub(super) struct Turn<'a> {
    pub(super) index: usize,
    member: &'a Member,
    standing: Standing,
    pub(super) busy: Option<Busy>,
}

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// There is no other, so nothing is counted.
    Alone,
    InUse,
    /// Its pause is over, and this request finds out whether it is well.
    OnTrial,
    /// It is set aside, but no other is left.
    LastResort,
}

/// Counts a request toward its upstream for as long as it lives.
pub(super) struct Busy(Arc<AtomicUsize>);

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

impl Balancer {
    /// There must be at least one.
    pub(super) fn new(upstreams: Vec<Upstream>) -> Self {
        let member = |upstream| Member {
            upstream: Arc::new(upstream),
            pool: Pool::default(),
            busy: Arc::default(),
            is_aside: AtomicBool::new(false),
            aside: Mutex::default(),
        };
        Self { members: upstreams.into_iter().map(member).collect(), ties: AtomicUsize::new(0) }
    }

    pub(super) fn upstreams(&self) -> impl ExactSizeIterator<Item = &Upstream> {
        self.members.iter().map(|member| &*member.upstream)
    }

    /// The upstream for a new request.
    pub(super) fn first(&self) -> Turn<'_> {
        if self.members.len() == 1 {
            return self.turn(0, Standing::Alone);
        }
        match self.members.iter().position(Member::begin_trial) {
            Some(index) => self.turn(index, Standing::OnTrial),
            // Other threads may have moved each out of the group that was being searched.
            None => self.next(&[]).unwrap_or_else(|| self.turn(0, Standing::LastResort)),
        }
    }

    /// The best of those that the request has not `tried`.
    pub(super) fn next(&self, tried: &[usize]) -> Option<Turn<'_>> {
        let untried = |index: &usize| !tried.contains(index);
        let in_use = |index: &usize| untried(index) && !self.members[*index].is_aside.load(Relaxed);
        match self.least_busy(in_use) {
            Some(index) => Some(self.turn(index, Standing::InUse)),
            None => Some(self.turn(self.least_busy(untried)?, Standing::LastResort)),
        }
    }

    fn least_busy(&self, is_eligible: impl Fn(&usize) -> bool) -> Option<usize> {
        let eligible = (0..self.members.len()).filter(&is_eligible);
        let loads = eligible.map(|index| (self.members[index].busy.load(Relaxed), index));
        let (least, first) = loads.clone().min()?;
        let mut tied = loads.filter(|(load, _)| *load <= least).map(|(_, index)| index);
        match tied.clone().count() {
            0 | 1 => Some(first),
            count => tied.nth(self.ties.fetch_add(1, Relaxed) % count).or(Some(first)),
        }
    }

    fn turn(&self, index: usize, standing: Standing) -> Turn<'_> {
        let member = &self.members[index];
        let busy = (standing != Standing::Alone).then(|| {
            member.busy.fetch_add(1, Relaxed);
            Busy(member.busy.clone())
        });
        Turn { index, member, standing, busy }
    }
}

impl Member {
    /// One request at a time tries an upstream that is set aside, since it may hang.
    fn begin_trial(&self) -> bool {
        self.is_aside.load(Relaxed)
            && lock(&self.aside).as_mut().is_some_and(|aside| {
                let now = Instant::now();
                let is_free = aside.on_trial_since.is_none_or(|since| now - since >= LONGEST_TRIAL);
                let is_due = is_free && aside.until <= now;
                if is_due {
                    aside.on_trial_since = Some(now);
                }
                is_due
            })
    }
}

impl<'a> Turn<'a> {
    pub(super) fn upstream(&self) -> &'a Arc<Upstream> {
        &self.member.upstream
    }

    pub(super) fn pool(&self) -> &'a Pool {
        &self.member.pool
    }

    /// The upstream has answered. One that is stopping still answers the requests that it has, so
    /// only a request from after it was set aside brings it back.
    pub(super) fn succeed(&self, log: &Log) {
        if matches!(self.standing, Standing::OnTrial | Standing::LastResort) {
            let mut aside = lock(&self.member.aside);
            if aside.take().is_some() {
                self.member.is_aside.store(false, Relaxed);
                log.warn(format_args!("upstream {} is back", self.upstream()));
            }
        }
    }

    /// Sets the upstream aside.
    pub(super) fn fail(&self, error: &Error, log: &Log) {
        let now = Instant::now();
        match (&mut *lock(&self.member.aside), self.standing) {
            (_, Standing::Alone) => {}
            (Some(aside), Standing::OnTrial) => {
                aside.pause = LONGEST_PAUSE.min(aside.pause * 2);
                aside.until = now + aside.pause;
            }
            (Some(_), _) => {}
            (aside @ None, _) => {
                let pause = FIRST_PAUSE;
                *aside = Some(Aside { until: now + pause, pause, on_trial_since: None });
                self.member.is_aside.store(true, Relaxed);
                log.warn(format_args!("upstream {} is set aside: {error:#}", self.upstream()));
            }
        }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        if self.standing == Standing::OnTrial
            && let Some(aside) = &mut *lock(&self.member.aside)
        {
            aside.on_trial_since = None;
        }
    }
}
