//! The bundled middleware and apps.
#![cfg(unix)]

mod caching;
mod changing_files;
mod control;
mod deflater;
mod files;
mod matrix;
mod ranges;
mod small;
mod static_files;
mod support;
