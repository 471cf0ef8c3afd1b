//! The config language: from the text of a `config.ru` to a plan of its stack.
//!
//! [`config`] reads a file, [`syntax`] parses it, and [`eval`] computes its [`value`]s and gives a
//! [`plan`]. Each step reports a mistake as a [`problem`]. Nothing here imports the registry, which
//! builds the app from the plan.

pub(crate) mod config;
pub(crate) mod eval;
pub(crate) mod fixed;
pub(crate) mod plan;
pub(crate) mod problem;
mod syntax;
pub(crate) mod value;
