//! The `rackup` command.

fn main() {}
