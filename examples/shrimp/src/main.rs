//! A `rackup` of your own, which knows one more middleware.
//!
//! ```sh
//! cargo run -p shrimp -- examples/shrimp/config.ru
//! ```

use rack::{App, Env, Middleware, Response, header};

const SHRIMP: &str = r"<pre>
     \  /
      \/_.--.--.--.
      (o  )  )  )  )-.
       '-;-;-;--'-(   )
         / / /    /\/\
</pre>
";

/// Puts a shrimp at the foot of every page.
#[derive(serde::Deserialize)]
struct Shrimp;

impl Middleware for Shrimp {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let (status, mut headers, mut body) = next.call(env).await;
        let kind = headers.get(header::CONTENT_TYPE);
        let is_html = kind.is_some_and(|kind| kind.as_bytes().starts_with(b"text/html"));
        if is_html && let Some(page) = body.as_bytes() {
            let page = [page, SHRIMP.as_bytes()].concat();
            headers.insert(header::CONTENT_LENGTH, page.len().into());
            body = page.into();
        }
        (status, headers, body)
    }
}

fn main() -> std::process::ExitCode {
    rackup::Rackup::new().middleware::<Shrimp>("Shrimp").run()
}
