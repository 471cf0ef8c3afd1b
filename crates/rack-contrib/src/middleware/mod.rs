//! Middleware that deployments add.
