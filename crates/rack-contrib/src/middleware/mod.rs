//! Middleware that deployments add.

mod body_limit;
mod cors;
mod csrf;
mod metrics;
mod origins;
mod paths;
mod request_id;
mod response_headers;
mod ssl;
mod timeout;

pub use self::body_limit::BodyLimit;
pub use self::cors::{Cors, CorsRule};
pub use self::csrf::Csrf;
pub use self::metrics::Metrics;
pub use self::request_id::RequestId;
pub use self::response_headers::ResponseHeaders;
pub use self::ssl::{Hsts, Ssl};
pub use self::timeout::Timeout;

/// Unpredictable bytes from the operating system.
pub(crate) fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the operating system has no source of random numbers");
    bytes
}
