//! The checker of the specification.
