//! The options of every handler that listens.

/// Declares a handler with the shared options and their setters, and any fields of its own. It is
/// a macro because serde cannot both flatten a struct and refuse unknown fields.
macro_rules! listening_handler {
    ($(#[$doc:meta])* $handler:ident { $($own_fields:tt)* }) => {
        use std::num::NonZeroUsize;
        use std::path::PathBuf;
        use std::time::Duration;

        use rack::Log;

        use $crate::options::{bounded, seconds};

        $crate::handler_struct::handler_struct! {
            $(#[$doc])*
            $handler {
                workers: Option<NonZeroUsize> = None,
                #[serde(deserialize_with = "seconds")]
                header_timeout: Duration = Duration::from_secs(30),
                #[serde(deserialize_with = "seconds")]
                idle_timeout: Duration = Duration::from_secs(75),
                #[serde(deserialize_with = "seconds")]
                body_timeout: Duration = Duration::from_secs(30),
                #[serde(deserialize_with = "seconds")]
                write_timeout: Duration = Duration::from_secs(30),
                #[serde(deserialize_with = "seconds")]
                shutdown_timeout: Duration = Duration::from_secs(30),
                max_connections: Option<NonZeroUsize> = None,
                max_header_size: usize = 64 * 1024,
                max_body_size: u64 = 10 * 1024 * 1024 * 1024,
                socket: Option<PathBuf> = None,
                #[serde(skip, default = "Log::stderr")]
                errors: Log = Log::stderr(),
                $($own_fields)*
            }
        }

        impl $handler {
            /// How many threads run the app. The default, and 0, is one for each core.
            pub fn workers(self, workers: usize) -> Self {
                Self { workers: NonZeroUsize::new(workers), ..self }
            }

            /// How long a request's head may take, counting any handshake. Default: 30 s.
            pub fn header_timeout(self, timeout: Duration) -> Self {
                Self { header_timeout: bounded(timeout), ..self }
            }

            /// How long a connection may stay open with no request. Default: 75 s.
            pub fn idle_timeout(self, timeout: Duration) -> Self {
                Self { idle_timeout: bounded(timeout), ..self }
            }

            /// How long the app waits for more of a request body. Default: 30 s.
            pub fn body_timeout(self, timeout: Duration) -> Self {
                Self { body_timeout: bounded(timeout), ..self }
            }

            /// How long a write may wait for a peer that has stopped reading. Default: 30 s.
            pub fn write_timeout(self, timeout: Duration) -> Self {
                Self { write_timeout: bounded(timeout), ..self }
            }

            /// How long requests in flight get to finish at shutdown. Default: 30 s.
            pub fn shutdown_timeout(self, timeout: Duration) -> Self {
                Self { shutdown_timeout: bounded(timeout), ..self }
            }

            /// How many connections may be open; others get a 503. The default, and the meaning of
            /// 0, is three quarters of the descriptor limit, which the server first raises.
            pub fn max_connections(self, connections: usize) -> Self {
                Self { max_connections: NonZeroUsize::new(connections), ..self }
            }

            /// The most bytes in a request's head. Default: 64 KiB.
            pub fn max_header_size(self, bytes: usize) -> Self {
                Self { max_header_size: bytes, ..self }
            }

            /// The most bytes in a request's body. Default: 10 GiB.
            pub fn max_body_size(self, bytes: u64) -> Self {
                Self { max_body_size: bytes, ..self }
            }

            /// Listens on a Unix socket instead of a host and port.
            pub fn socket(self, path: impl Into<PathBuf>) -> Self {
                Self { socket: Some(path.into()), ..self }
            }

            /// Sets the error stream. Default: standard error.
            pub fn errors(self, errors: Log) -> Self {
                Self { errors, ..self }
            }
        }
    };
}

pub(crate) use listening_handler;
