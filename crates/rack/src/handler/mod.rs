//! What a server needs in order to run an app.
//!
//! A handler accepts connections and describes each with a [`Connection`]. For every request it
//! makes an [`Env`](crate::Env), calls [`respond`], and writes out the result.

pub(crate) mod connection;
pub(crate) mod launch;
pub(crate) mod outgoing;
pub(crate) mod refusal;
mod respond;
mod shutdown;
pub(crate) mod upgrade;

pub use self::connection::{Connection, Peer};
pub use self::launch::Launch;
pub use self::outgoing::Outgoing;
pub(crate) use self::outgoing::Sending;
pub(crate) use self::respond::declared_length;
pub use self::respond::respond;
pub use self::shutdown::Shutdown;
use crate::{BoxApp, Error};

/// A way to serve an app: a web server, CGI, FastCGI.
pub trait Handler: Send + 'static {
    /// Serves `app` until [`Launch::shutdown`] is requested and the requests in flight have ended.
    /// Calls [`Launch::ready`] once requests can arrive.
    fn run(self, app: BoxApp, launch: Launch) -> impl Future<Output = Result<(), Error>> + Send;

    /// Finds what would keep [`run`](Self::run) from starting, without binding or changing
    /// anything. `rackup --check` calls it, and it may block. By default it finds nothing.
    fn check_launch(&self, launch: &Launch) -> Result<(), Error> {
        let _ = launch;
        Ok(())
    }
}
