//! A user's `rackup`, with an app and a handler of its own.

use std::process::ExitCode;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use rack::handler::{Launch, respond};
use rack::{Body, BoxApp, Env, Error, Handler, HeaderMap, Response, StatusCode};

/// Ten digits, a few milliseconds apart.
async fn drip(_: &mut Env) -> Response {
    let body = Body::stream(stream::iter(0..10).then(async |digit| {
        tokio::time::sleep(Duration::from_millis(5)).await;
        Ok::<_, Error>(digit.to_string())
    }));
    (StatusCode::OK, HeaderMap::new(), body)
}

/// Makes requests of its own, and prints the answers.
#[derive(serde::Deserialize)]
struct Print {
    paths: Vec<String>,
    #[serde(default)]
    with_status: bool,
}

impl Handler for Print {
    async fn run(self, app: BoxApp, _: Launch) -> Result<(), Error> {
        for path in self.paths {
            let request = rack::http::Request::get(path).header("host", "localhost");
            let response = respond(&app, Env::from(request.body(Body::empty())?)).await;
            if self.with_status {
                print!("{} ", response.status().as_u16());
            }
            let body = Body::new(response.into_body()).read_all(1024).await?;
            println!("{}", String::from_utf8_lossy(&body));
        }
        Ok(())
    }
}

fn main() -> ExitCode {
    let rackup = rackup::Rackup::new().handler::<Print>("print").app_with("Drip", |()| {
        // Constructors are promised a runtime.
        drop(tokio::spawn(async {}));
        Ok(drip)
    });
    rackup.run()
}
