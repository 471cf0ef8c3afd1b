//! Runs a Ruby Rack app as a [`rack::App`], in worker processes of the user's own `ruby`.
//!
//! ```no_run
//! # #[tokio::main] async fn main() -> rack::Result<()> {
//! let legacy = rack_ruby::Ruby::builder("legacy/config.ru").workers(2).start().await?;
//! let app = rack::Builder::new()
//!     .map("/health", rack::app_fn(async |_| "ok"))
//!     .run(legacy);
//! # Ok(()) }
//! ```
//!
//! Nothing links to Ruby. To run, this crate needs a Unix system with Ruby 2.7 or later and the
//! rack gem, 2.2 or later.

mod app;
mod builder;
mod exception;
mod frame;
mod lease;
mod pool;
mod request;
mod response;
mod settings;
mod wire;
mod workers;

pub use self::app::Ruby;
pub use self::builder::RubyBuilder;
pub use self::exception::Exception;
