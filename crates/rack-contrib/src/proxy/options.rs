//! The proxy as a config file spells it.

use rack::Error;

use super::Proxy;
use crate::options::Seconds;

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Options {
    url: String,
    connect_timeout: Option<Seconds>,
    response_timeout: Option<Seconds>,
    preserve_host: Option<bool>,
}

impl TryFrom<Options> for Proxy {
    type Error = Error;

    fn try_from(options: Options) -> Result<Self, Error> {
        let mut proxy = Self::new(&options.url)?;
        if let Some(Seconds(limit)) = options.connect_timeout {
            proxy = proxy.connect_timeout(limit);
        }
        if let Some(Seconds(limit)) = options.response_timeout {
            proxy = proxy.response_timeout(limit);
        }
        if let Some(preserve) = options.preserve_host {
            proxy = proxy.preserve_host(preserve);
        }
        Ok(proxy)
    }
}
