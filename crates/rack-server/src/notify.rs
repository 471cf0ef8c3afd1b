//! Telling a service manager how the server is, by the protocol of `sd_notify(3)`.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::time::Duration;
use std::{env, io};

use rack::Log;
use rustix::time::{ClockId, clock_gettime};
use socket2::{Domain, SockAddr, Socket, Type};

/// How long a report waits for room in the manager's queue.
const SEND_TIMEOUT: Duration = Duration::from_secs(1);

/// What [`notify`] reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ServiceState {
    /// The server listens, or a reload is over.
    Ready,
    /// A reload has begun.
    Reloading,
    /// The server finishes its requests, and then exits.
    Stopping,
}

/// Reports `state` to the service manager at `NOTIFY_SOCKET`, if that variable is set, as systemd's
/// `Type=notify` expects. A failure is a warning on standard error.
///
/// [`serve`](crate::serve) and `rackup` call it themselves.
pub fn notify(state: ServiceState) {
    let Some(address) = env::var_os("NOTIFY_SOCKET").filter(|address| !address.is_empty()) else {
        return;
    };
    let message = match state {
        ServiceState::Ready => "READY=1\n".into(),
        ServiceState::Reloading => {
            let now = clock_gettime(ClockId::Monotonic);
            let microseconds = i128::from(now.tv_sec) * 1_000_000 + i128::from(now.tv_nsec) / 1000;
            format!("RELOADING=1\nMONOTONIC_USEC={microseconds}\n")
        }
        ServiceState::Stopping => "STOPPING=1\n".into(),
    };
    if let Err(error) = send(address.clone(), &message) {
        Log::stderr().warn(format_args!("cannot report to NOTIFY_SOCKET {address:?}: {error}"));
    }
}

fn send(address: OsString, message: &str) -> io::Result<()> {
    let mut path = address.into_vec();
    // An abstract address begins with a NUL, which a variable cannot hold.
    if let [first @ b'@', ..] = &mut path[..] {
        *first = 0;
    }
    let socket = Socket::new(Domain::UNIX, Type::DGRAM, None)?;
    socket.set_write_timeout(Some(SEND_TIMEOUT))?;
    socket.send_to(message.as_bytes(), &SockAddr::unix(OsString::from_vec(path))?).map(drop)
}
