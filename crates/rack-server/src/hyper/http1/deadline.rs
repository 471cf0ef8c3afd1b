//! The one timer of an HTTP/1 connection.

use std::pin::Pin;
use std::task::Context;

use tokio::time::{Instant, Sleep};

use crate::hyper::Hyper;

/// What a connection is waiting for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Wait {
    /// The rest of a request's head.
    Head,
    /// Another request, or the next of a response whose client has closed its side.
    Idle,
    /// The app, or a read or write that has a timeout of its own.
    Unlimited,
}

/// A deadline that is cheap to move: the timer is left to fire early, and only then set again.
pub(super) struct Deadline<'a> {
    pub(super) wait: Wait,
    at: Instant,
    timer: Pin<&'a mut Sleep>,
    registered: bool,
}

impl<'a> Deadline<'a> {
    /// Waits for the first head until `timer` fires.
    pub(super) fn new(timer: Pin<&'a mut Sleep>) -> Self {
        Self { wait: Wait::Head, at: timer.deadline(), timer, registered: false }
    }

    /// Starts to wait for something, from now.
    #[inline]
    pub(super) fn restart(&mut self, wait: Wait, options: &Hyper) {
        self.wait = wait;
        self.at = match wait {
            Wait::Head => Instant::now() + options.header_timeout,
            Wait::Idle => Instant::now() + options.idle_timeout,
            Wait::Unlimited => return,
        };
        if self.at < self.timer.deadline() {
            self.registered = false;
        }
    }

    /// Whether the wait is over. The caller's waker must never change, as a task's does not.
    #[inline]
    pub(super) fn has_passed(&mut self, cx: &mut Context<'_>) -> bool {
        if self.wait == Wait::Unlimited || (self.registered && !self.timer.is_elapsed()) {
            return false;
        }
        self.registered = true;
        self.timer.as_mut().reset(self.at);
        // Past a task's budget a timer does not register, so it is exempt from that.
        let timer = std::pin::pin!(tokio::task::coop::unconstrained(self.timer.as_mut()));
        timer.poll(cx).is_ready() || self.at <= Instant::now()
    }
}
