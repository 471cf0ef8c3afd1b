use crate::listening::listening_handler;

listening_handler! {
    /// The FastCGI handler. Every timeout and limit is on by default. A request's "head" is its
    /// parameters.
    ///
    /// ```
    /// # #[tokio::main] async fn main() -> rack::Result<()> {
    /// let app = rack::app_fn(async |_| "Hello, World!");
    /// let server = rack_server::FastCgi::new().start("127.0.0.1:0", app).await?;
    /// println!("fastcgi_pass {};", server.addr());
    /// server.stop().await;
    /// # Ok(()) }
    /// ```
    ///
    /// The handler trusts the client address and user that a connection reports. So listen on
    /// loopback or a Unix socket, or list the web servers' IP addresses in `FCGI_WEB_SERVER_ADDRS`.
    FastCgi {}
}
