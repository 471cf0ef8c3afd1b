//! A client that calls an app in process.
