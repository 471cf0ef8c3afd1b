//! The tests of the crate, through the mock client, named as its source is.

mod middleware;
mod options;
mod paths;
mod session;
mod support;
