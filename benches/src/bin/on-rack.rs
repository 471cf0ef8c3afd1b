//! Our stack built in Rust, with every default timeout and limit on.

use benches::{HELLO, NAMES, VALUE, ten};
use rack::{
    App, Builder, Env, HeaderName, HeaderValue, Middleware, Response, Router, middleware_fn,
};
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

async fn comment(env: &mut Env) -> rack::Result<String> {
    let (id, comment): (u32, u32) = env.path_params()?;
    Ok(format!("Comment {comment} on {id}"))
}

fn routes() -> Router {
    benches::patterns(":id", ":comment").fold(
        Router::new(),
        |router, [all, one, comments, both]| {
            router.get(&all, hello).get(&one, hello).get(&comments, hello).get(&both, comment)
        },
    )
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> rack::Result<()> {
    let (address, mode) = benches::arguments();
    let app = match mode.as_str() {
        "none" => Builder::new().run(hello),
        "routes" => Builder::new().run(routes()),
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
