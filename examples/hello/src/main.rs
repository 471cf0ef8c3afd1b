//! An app and a server.

fn main() {}
