//! Reading options.
