//! The `rackup` command as a library.
