//! The options of every handler that listens.

/// Declares a handler with the shared options and their setters, and any fields of its own. It is
/// a macro because serde cannot both flatten a struct and refuse unknown fields.
macro_rules! listening_handler {
    ($(#[$doc:meta])* $handler:ident { $($own_fields:tt)* }) => {
        use std::num::NonZeroUsize;
        use std::path::PathBuf;
        use std::time::Duration;

        use rack::Log;
        use rack::internal::{Seconds, checked_setters, setters};

        $crate::handler_struct::handler_struct! {
            $(#[$doc])*
            $handler {
                workers: Option<NonZeroUsize> = None,
                #[serde(deserialize_with = "Seconds::read")]
                header_timeout: Duration = Duration::from_secs(30),
                #[serde(deserialize_with = "Seconds::read")]
                idle_timeout: Duration = Duration::from_secs(75),
                #[serde(deserialize_with = "Seconds::read")]
                body_timeout: Duration = Duration::from_secs(30),
                #[serde(deserialize_with = "Seconds::read")]
                write_timeout: Duration = Duration::from_secs(30),
                #[serde(deserialize_with = "Seconds::read")]
                shutdown_timeout: Duration = Duration::from_secs(30),
                max_connections: Option<NonZeroUsize> = None,
                max_header_size: usize = 64 * 1024,
                max_body_size: u64 = 10 * 1024 * 1024 * 1024,
                bind: Vec<$crate::net::Address> = Vec::new(),
                socket: Option<PathBuf> = None,
                #[serde(skip, default = "Log::stderr")]
                errors: Log = Log::stderr(),
                $($own_fields)*
            }
        }

        impl $handler {
            setters! {
                /// How many threads run the app. The default, and 0, is one for each core.
                fn workers(workers: usize) => NonZeroUsize::new(workers);

                /// How long a request's head may stall, counting any handshake. A head that
                /// trickles gets this long, and a second more for each 500 bytes. Default: 30 s.
                fn header_timeout(timeout: Duration) => Seconds::clamp(timeout);

                /// How long a connection may stay open with no request. Default: 75 s.
                fn idle_timeout(timeout: Duration) => Seconds::clamp(timeout);

                /// How long the app waits for more of a request body. Default: 30 s.
                fn body_timeout(timeout: Duration) => Seconds::clamp(timeout);

                /// How long a write may wait for a peer that has stopped reading. Default: 30 s.
                fn write_timeout(timeout: Duration) => Seconds::clamp(timeout);

                /// How long requests in flight get to finish at shutdown. Default: 30 s.
                fn shutdown_timeout(timeout: Duration) => Seconds::clamp(timeout);

                /// How many connections may be open; others get a 503. The default, and the meaning of
                /// 0, is three quarters of the descriptor limit, which the server first raises.
                fn max_connections(connections: usize) => NonZeroUsize::new(connections);

                /// The most bytes in a request's head. Default: 64 KiB.
                fn max_header_size(bytes: usize);

                /// The most bytes in a request's body. Default: 10 GiB.
                fn max_body_size(bytes: u64);

                /// Listens on a Unix socket instead of a host and port.
                fn socket(path: impl Into<PathBuf>) => Some(path.into());

                /// Sets the error stream. Default: standard error.
                fn errors(errors: Log);
            }

            checked_setters! {
                /// Listens on one more address: `tcp://HOST:PORT`, `ssl://HOST:PORT` or
                /// `unix://PATH`, which may end in permissions such as `?mode=660`.
                ///
                /// [`start`](Self::start) listens on these besides its own address. Under
                /// [`Handler::run`](rack::Handler::run) they replace the launch's host and port.
                ///
                /// # Panics
                ///
                /// If `url` has none of those forms.
                fn bind or try_bind(mut self, url: &str) {
                    self.bind.push(url.parse()?);
                }
            }

            /// Where to listen, given whether an address that names no scheme speaks TLS.
            pub(super) fn wanted(&self, is_tls: bool) -> $crate::net::Wanted<'_> {
                $crate::net::Wanted { binds: &self.bind, socket: self.socket.as_deref(), is_tls }
            }
        }
    };
}

pub(crate) use listening_handler;
