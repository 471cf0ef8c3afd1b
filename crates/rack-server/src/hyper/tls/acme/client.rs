//! HTTPS requests to the authority. They are few, so each has a connection of its own.

use std::path::Path;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use http::header::{CONTENT_TYPE, HOST, RETRY_AFTER};
use http::{HeaderMap, Method, Request};
use http_body_util::{BodyExt, Limited};
use hyper_util::rt::TokioIo;
use instant_acme::{BodyWrapper, BytesResponse, HttpClient};
use rack::internal::lock;
use rack::{BoxError, Error};
use rustls::{ClientConfig, RootCertStore};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use crate::hyper::tls::file::Contents;
use crate::hyper::tls::provider;

const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
/// How long each of a host's addresses gets, so that one without a route leaves time for the others.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_RESPONSE: usize = 1024 * 1024;
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(24 * 3600);

/// Trusts the roots in the file `ca`, or else the system's.
pub(super) fn trust(ca: Option<&Path>) -> Result<Arc<ClientConfig>, Error> {
    let bad_ca = |path: &Path, why: &str| {
        Error::internal(format!("cannot read the acme_ca {}: {why}", path.display()))
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match ca {
        Some(path) => {
            let contents = Contents::read(path).map_err(|why| bad_ca(path, &why))?;
            contents.certificates.into_iter().map(Into::into).collect()
        }
        None => rustls_native_certs::load_native_certs().certs,
    });
    if roots.is_empty() {
        let none = "the system has no root certificates; install ca-certificates, or set acme_ca";
        return Err(ca.map_or(Error::internal(none), |ca| bad_ca(ca, "it holds no certificate")));
    }
    let builder = ClientConfig::builder_with_provider(provider().into());
    let builder = builder.with_safe_default_protocol_versions()?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth().into())
}

#[derive(Clone)]
pub(super) struct Client {
    trust: Arc<ClientConfig>,
    /// What the last refusal asked for. The ACME crate does not pass it on.
    retry_after: Arc<Mutex<Duration>>,
}

impl Client {
    pub(super) fn new(trust: Arc<ClientConfig>) -> Self {
        Self { trust, retry_after: Arc::default() }
    }

    /// How long the authority has asked to be left alone.
    pub(super) fn retry_after(&self) -> Duration {
        *lock(&self.retry_after)
    }

    async fn send(
        self,
        mut request: Request<BodyWrapper<Bytes>>,
    ) -> Result<BytesResponse, BoxError> {
        let url = request.uri().clone();
        let authority = url.authority().filter(|_| url.scheme_str() == Some("https"));
        let authority = authority.ok_or("it is no https:// URL")?;
        let host = authority.host().trim_start_matches('[').trim_end_matches(']');
        *request.uri_mut() = url.path_and_query().map_or("/", |path| path.as_str()).parse()?;
        request.headers_mut().insert(HOST, authority.as_str().parse()?);
        let is_post = request.method() == Method::POST;

        let socket = connect(host, authority.port_u16().unwrap_or(443)).await?;
        let stream = TlsConnector::from(self.trust).connect(host.to_owned().try_into()?, socket);
        let (mut sender, connection) =
            hyper::client::conn::http1::handshake(TokioIo::new(stream.await?)).await?;
        let exchange = async {
            let (parts, body) = sender.send_request(request).await?.into_parts();
            Ok::<_, BoxError>((parts, Limited::new(body, MAX_RESPONSE).collect().await?.to_bytes()))
        };
        // If the connection fails, the exchange says so.
        let drive = async {
            let _ = connection.await;
            std::future::pending().await
        };
        let (parts, body) = tokio::select! {
            exchanged = exchange => exchanged?,
            never = drive => never,
        };
        if !parts.status.is_success() {
            *lock(&self.retry_after) = retry_after(&parts.headers).unwrap_or_default();
            // The crate explains a problem document, but expects one only after a POST.
            let media_type = parts.headers.get(CONTENT_TYPE).map(|value| value.as_bytes());
            if !is_post || !media_type.is_some_and(|it| it.starts_with(b"application/problem+json"))
            {
                return Err(format!("it answered {}", parts.status).into());
            }
        }
        Ok(BytesResponse { parts, body: Box::new(body) })
    }
}

impl HttpClient for Client {
    fn request(
        &self,
        request: Request<BodyWrapper<Bytes>>,
    ) -> Pin<Box<dyn Future<Output = Result<BytesResponse, instant_acme::Error>> + Send>> {
        let url = request.uri().clone();
        let sent = timeout(REQUEST_TIMEOUT, self.clone().send(request));
        Box::pin(async move {
            let late = |_| Err(format!("no answer within {REQUEST_TIMEOUT:?}").into());
            sent.await.unwrap_or_else(late).map_err(|error| {
                instant_acme::Error::Other(format!("{url}: {:#}", Error::from_boxed(error)).into())
            })
        })
    }
}

async fn connect(host: &str, port: u16) -> Result<TcpStream, BoxError> {
    let mut failure = BoxError::from("the name has no address");
    for address in tokio::net::lookup_host((host, port)).await? {
        match timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await {
            Ok(Ok(socket)) => return Ok(socket),
            Ok(Err(error)) => failure = error.into(),
            Err(_) => failure = format!("no connection within {CONNECT_TIMEOUT:?}").into(),
        }
    }
    Err(failure)
}

fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    let until_date =
        || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
    Some(text.parse().ok().map(Duration::from_secs).or_else(until_date)?.min(LONGEST_RETRY_AFTER))
}
