//! Ruby apps behind a real server. All but a few tests need Ruby, and `tests/with-programs` runs them.

mod boot;
mod clients;
mod env;
mod failures;
mod hijack;
mod lint;
mod responses;
mod ruby_side;
mod support;
mod workers;
