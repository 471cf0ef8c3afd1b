use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rack::internal::lock;

/// The socket of one Ruby thread, and how long that thread has kept us waiting.
///
/// It is the supervisor that looks at the clock, so a request needs no timer, and a thread that hangs
/// is noticed even if its client has left.
pub(crate) struct Line {
    pub(crate) socket: UnixStream,
    state: Mutex<State>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Idle,
    /// Busy, and silent since then.
    Timed(Instant),
    /// Busy, and free to be silent.
    Untimed,
    /// Given up by us since then, though the app had done no wrong.
    Dismissed(Instant),
    Overdue,
}

impl Line {
    pub(super) fn new(socket: UnixStream) -> Self {
        Self { socket, state: Mutex::new(State::Idle) }
    }

    /// The thread gets a request.
    pub(crate) fn begin(&self) {
        *lock(&self.state) = State::Timed(Instant::now());
    }

    /// The thread is idle again.
    pub(crate) fn end(&self) {
        self.change(|_| State::Idle);
    }

    pub(crate) fn restart_clock(&self) {
        self.change(|_| State::Timed(Instant::now()));
    }

    pub(crate) fn stop_clock(&self) {
        self.change(|_| State::Untimed);
    }

    /// Closes the socket. The thread has the usual time to notice that and offer another.
    pub(crate) fn abandon(&self) {
        self.change(|state| match state {
            State::Timed(_) => state,
            _ => State::Dismissed(Instant::now()),
        });
        self.close();
    }

    pub(crate) fn is_overdue(&self) -> bool {
        *lock(&self.state) == State::Overdue
    }

    /// Whether the thread is doing something that is worth waiting for. A stream that we have ended
    /// is not: its thread may sleep until it next has something to write.
    pub(super) fn is_working(&self) -> bool {
        matches!(*lock(&self.state), State::Timed(_) | State::Untimed)
    }

    /// Fails the request if the thread has been silent for longer than `limit`, and says so.
    pub(super) fn enforce(&self, limit: Duration) -> bool {
        let mut state = lock(&self.state);
        let (State::Timed(since) | State::Dismissed(since)) = *state else { return false };
        let is_late = since.elapsed() > limit;
        if is_late {
            *state = State::Overdue;
            self.close();
        }
        is_late
    }

    /// Wakes whoever waits on either end. What was written before can still be read.
    pub(super) fn close(&self) {
        let _ = self.socket.shutdown(Shutdown::Both);
    }

    fn change(&self, next: impl FnOnce(State) -> State) {
        let mut state = lock(&self.state);
        if *state != State::Overdue {
            *state = next(*state);
        }
    }
}
