//! The `rackup` command, which serves a `config.ru`, as a library.
//!
//! A native config names apps and middleware, and a file that needs Ruby runs in Ruby workers. To
//! name your own Rust apps and middleware, register them and run the same command:
//!
//! ```no_run
//! async fn hello(_: &mut rack::Env) -> &'static str {
//!     "Hello, World!"
//! }
//!
//! fn main() -> std::process::ExitCode {
//!     // run Hello
//!     rackup::Rackup::new().app_with("Hello", |()| Ok(hello)).run()
//! }
//! ```
//!
//! [`Rackup::load`] gives a config's app without a server, for tests. This crate needs a Unix
//! system.

mod bundled;
mod command;
mod language;
mod registry;

pub use rack;

pub use self::language::config::{Config, ConfigError};
pub use self::language::value::{AppArg, Predicate};
pub use self::registry::Rackup;

/// Runs the stock command: [`Rackup::new`], then [`Rackup::run`].
pub fn main() -> std::process::ExitCode {
    Rackup::new().run()
}
