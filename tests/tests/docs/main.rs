//! What the docs show and promise. Their Rust snippets are doctests, by way of `src/docs.rs`.

mod guide;
mod mistakes;
mod pages;
mod site;
mod units;
