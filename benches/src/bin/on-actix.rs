//! actix-web, with its `DefaultHeaders` layers.

use actix_web::http::header::{HeaderName, HeaderValue};
use actix_web::middleware::DefaultHeaders;
use actix_web::{App, HttpServer, web};
use benches::{HELLO, NAMES, VALUE, ten};

fn main() -> std::io::Result<()> {
    let (address, mode) = benches::arguments();
    let app = || App::new().route("/", web::get().to(async || HELLO));
    macro_rules! serve {
        ($app:expr) => {
            HttpServer::new(move || $app).workers(1).tcp_nodelay(true).bind(address)?.run().await
        };
    }
    actix_web::rt::System::new().block_on(async {
        match mode.as_str() {
            "none" => serve!(app()),
            "DefaultHeaders" => serve!(ten!(app(), wrap, |I| {
                let name = HeaderName::from_static(NAMES[I]);
                let value = HeaderValue::from_static(VALUE);
                DefaultHeaders::new().add((name, value))
            })),
            _ => panic!("unknown mode {mode}"),
        }
    })
}
