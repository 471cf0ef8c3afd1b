use crate::listening::listening_handler;

listening_handler! {
    /// The HTTP/1.1 and HTTP/2 handler. Every timeout and limit is on by default.
    ///
    /// ```
    /// # #[tokio::main] async fn main() -> rack::Result<()> {
    /// let app = rack::app_fn(async |_| "Hello, World!");
    /// let server = rack_server::Hyper::new().workers(2).start("127.0.0.1:0", app).await?;
    /// println!("listening on {}", server.url());
    /// server.stop().await;
    /// # Ok(()) }
    /// ```
    ///
    /// Apps run on the server's own threads, each with a single-threaded tokio runtime. Blocking
    /// work belongs in `spawn_blocking`; `block_in_place` panics there.
    Hyper {
        #[cfg(feature = "tls")]
        tls_cert: Option<PathBuf> = None,
        #[cfg(feature = "tls")]
        tls_key: Option<PathBuf> = None,
    }
}

#[cfg(feature = "tls")]
impl Hyper {
    /// Serves TLS with the certificate chain and private key in these PEM or DER files, which may
    /// be the same one.
    pub fn tls(self, cert: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { tls_cert: Some(cert.into()), tls_key: Some(key.into()), ..self }
    }
}
