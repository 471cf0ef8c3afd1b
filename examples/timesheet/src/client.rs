//! Calls to a JSON service, over plain HTTP. A service on the internet needs a TLS connector here.

use hyper_util::client::legacy::{self, connect::HttpConnector};
use hyper_util::rt::TokioExecutor;
use rack::http::Request;
use rack::{Body, Error, Result, StatusCode};
use serde::de::DeserializeOwned;

const MAX_ANSWER: usize = 1024 * 1024;

pub struct Client(legacy::Client<HttpConnector, Body>);

impl Client {
    /// The JSON that answers `request`, or a 502.
    pub async fn fetch<T: DeserializeOwned>(&self, request: Request<Body>) -> Result<T> {
        let doing = format!("cannot fetch {}", request.uri());
        let answer = self.exchange(request).await;
        answer.map_err(|error| error.context(doing).with_status(StatusCode::BAD_GATEWAY))
    }

    async fn exchange<T: DeserializeOwned>(&self, request: Request<Body>) -> Result<T> {
        let (head, body) = self.0.request(request).await?.into_parts();
        let json = Body::new(body).read_all(MAX_ANSWER).await?;
        match head.status {
            StatusCode::OK => Ok(serde_json::from_slice(&json)?),
            status => Err(Error::internal(format!("the answer was {status}"))),
        }
    }
}

impl Default for Client {
    fn default() -> Self {
        Self(legacy::Client::builder(TokioExecutor::new()).build_http())
    }
}
