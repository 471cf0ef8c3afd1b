use tokio::runtime::Handle;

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
    /// Apps run on the server's own threads, unless it is given a [`runtime`](Self::runtime). Work
    /// that blocks belongs in `spawn_blocking` or `block_in_place`.
    Hyper {
        #[serde(skip)]
        runtime: Option<Handle> = None,
        sendfile: bool = false,
        #[cfg(feature = "tls")]
        tls_cert: Option<PathBuf> = None,
        #[cfg(feature = "tls")]
        tls_key: Option<PathBuf> = None,
        #[cfg(feature = "tls")]
        tls_dir: Option<PathBuf> = None,
        #[cfg(feature = "acme")]
        acme: Vec<String> = Vec::new(),
        #[cfg(feature = "acme")]
        acme_cache: Option<PathBuf> = None,
        #[cfg(feature = "acme")]
        acme_email: Option<String> = None,
        #[cfg(feature = "acme")]
        acme_directory: Option<String> = None,
        #[cfg(feature = "acme")]
        acme_ca: Option<PathBuf> = None,
    }
}

impl Hyper {
    setters! {
        /// Runs the app on this runtime, in place of the server's own [`workers`](Self::workers).
        /// Its I/O and time drivers must be on, as they are under `#[tokio::main]`.
        ///
        /// ```
        /// # #[tokio::main] async fn main() -> rack::Result<()> {
        /// let hyper = rack_server::Hyper::new().runtime(tokio::runtime::Handle::current());
        /// let server = hyper.start("127.0.0.1:0", rack::app_fn(async |_| "Hello")).await?;
        /// server.stop().await;
        /// # Ok(()) }
        /// ```
        ///
        /// Tasks that the app spawns then outlive the server. The server stops if the runtime does.
        fn runtime(runtime: Handle) => Some(runtime);

        /// Has the kernel send files that are not in the cache too, over plain HTTP/1 on Linux.
        /// It takes much less CPU. But a file that is overwritten in place while its last bytes
        /// are on their way may then arrive mixed, and pass as whole. Default: `false`.
        fn sendfile(sendfile: bool);

        /// Serves TLS with the certificates in this folder, chosen by the name that a client asks
        /// for. Each is `NAME/fullchain.pem` with `NAME/privkey.pem`, or a `.pem` file with both.
        #[cfg(feature = "tls")]
        fn tls_dir(folder: impl Into<PathBuf>) => Some(folder.into());

        /// Serves TLS with certificates for these host names, which it obtains and renews in the
        /// background. That agrees to the authority's terms of service. The authority must reach the
        /// server at each name, on port 443 or 80.
        #[cfg(feature = "acme")]
        fn acme(names: impl IntoIterator<Item: Into<String>>)
            => names.into_iter().map(Into::into).collect();

        /// Where the account's key and the certificates are kept. Default: `acme` in systemd's
        /// `STATE_DIRECTORY`, or else `rack/acme` in `XDG_STATE_HOME` or `~/.local/state`.
        #[cfg(feature = "acme")]
        fn acme_cache(folder: impl Into<PathBuf>) => Some(folder.into());

        /// The address at which the authority can reach the operator. Default: none.
        #[cfg(feature = "acme")]
        fn acme_email(address: impl Into<String>) => Some(address.into());

        /// The URL of the authority's directory. Default: that of Let's Encrypt.
        #[cfg(feature = "acme")]
        fn acme_directory(url: impl Into<String>) => Some(url.into());

        /// A file of the roots to trust when connecting to the authority. Default: the system's.
        #[cfg(feature = "acme")]
        fn acme_ca(file: impl Into<PathBuf>) => Some(file.into());
    }

    /// Serves TLS with the certificate chain and private key in these PEM or DER files, which may
    /// be the same one. Beside other certificates, it is for the names that none of them has.
    #[cfg(feature = "tls")]
    pub fn tls(self, cert: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { tls_cert: Some(cert.into()), tls_key: Some(key.into()), ..self }
    }

    /// Whether any option asks for TLS.
    pub(super) fn has_certificates(&self) -> bool {
        #[cfg(feature = "tls")]
        if self.tls_cert.is_some() || self.tls_key.is_some() || self.tls_dir.is_some() {
            return true;
        }
        self.has_acme()
    }

    pub(super) fn has_acme(&self) -> bool {
        #[cfg(feature = "acme")]
        if !self.acme.is_empty() {
            return true;
        }
        false
    }
}
