//! The options of every handler that listens.

/// Declares a handler with the shared options and their setters, and any fields of its own. It is
/// a macro because serde cannot both flatten a struct and refuse unknown fields.
macro_rules! listening_handler {
    ($(#[$doc:meta])* $handler:ident { $($(#[$condition:meta])* $field:ident: $type:ty,)* }) => {
        use std::num::NonZeroUsize;
        use std::path::PathBuf;
        use std::time::Duration;

        use rack::Log;
        use serde::Deserialize;

        use $crate::options::{bounded, seconds};

        $(#[$doc])*
        #[derive(Clone, Debug, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        #[must_use]
        pub struct $handler {
            pub(super) workers: Option<NonZeroUsize>,
            #[serde(deserialize_with = "seconds")]
            pub(super) header_timeout: Duration,
            #[serde(deserialize_with = "seconds")]
            pub(super) idle_timeout: Duration,
            #[serde(deserialize_with = "seconds")]
            pub(super) body_timeout: Duration,
            #[serde(deserialize_with = "seconds")]
            pub(super) write_timeout: Duration,
            #[serde(deserialize_with = "seconds")]
            pub(super) shutdown_timeout: Duration,
            pub(super) max_connections: Option<NonZeroUsize>,
            pub(super) max_header_size: usize,
            pub(super) max_body_size: u64,
            pub(super) socket: Option<PathBuf>,
            #[serde(skip, default = "Log::stderr")]
            pub(super) errors: Log,
            $($(#[$condition])* pub(super) $field: $type,)*
        }

        impl Default for $handler {
            fn default() -> Self {
                Self {
                    workers: None,
                    header_timeout: Duration::from_secs(30),
                    idle_timeout: Duration::from_secs(75),
                    body_timeout: Duration::from_secs(30),
                    write_timeout: Duration::from_secs(30),
                    shutdown_timeout: Duration::from_secs(30),
                    max_connections: None,
                    max_header_size: 64 * 1024,
                    max_body_size: 10 * 1024 * 1024 * 1024,
                    socket: None,
                    errors: Log::stderr(),
                    $($(#[$condition])* $field: Default::default(),)*
                }
            }
        }

        impl $handler {
            /// The defaults.
            pub fn new() -> Self {
                Self::default()
            }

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

            /// How long a peer may take none of the response that waits for it. Default: 30 s.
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
