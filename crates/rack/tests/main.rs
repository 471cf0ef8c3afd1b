//! The tests of the crate, named as its source is.

mod app;
mod apps;
mod builder;
mod env;
mod error;
mod fs;
mod handler;
mod headers;
mod log;
mod middleware;
mod mock;
mod options;
mod request;
mod response;
mod support;
mod tower;
