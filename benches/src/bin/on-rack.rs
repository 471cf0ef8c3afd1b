//! Our stack built in Rust, with every default timeout and limit on.

use benches::{HELLO, NAMES, VALUE, ten};
use rack::{App, Builder, Env, HeaderName, HeaderValue, Middleware, Response, middleware_fn};
use rack_server::Hyper;

struct Set<const I: usize>;

impl<const I: usize> Middleware for Set<I> {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let mut response = next.call(env).await;
        let (name, value) =
            const { (HeaderName::from_static(NAMES[I]), HeaderValue::from_static(VALUE)) };
        response.1.insert(name, value);
        response
    }
}

async fn hello(_: &mut Env) -> &'static str {
    HELLO
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> rack::Result<()> {
    let (address, mode) = benches::arguments();
    let app = match mode.as_str() {
        "none" => Builder::new().run(hello),
        "types" => ten!(Builder::new(), with, |I| Set::<I>).run(hello),
        "closures" => ten!(Builder::new(), with, |I| middleware_fn(async |env, next| {
            let mut response = next.call(env).await;
            let (name, value) =
                const { (HeaderName::from_static(NAMES[I]), HeaderValue::from_static(VALUE)) };
            response.1.insert(name, value);
            response
        }))
        .run(hello),
        _ => panic!("unknown mode {mode}"),
    };
    Hyper::new().workers(1).start(&address.to_string(), app).await?.wait().await;
    Ok(())
}
