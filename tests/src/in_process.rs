use std::sync::LazyLock;

use rack::{App, Env};
use rack_server::suite::Suite;
use rack_server::{Hyper, Server};
use tokio::runtime::Runtime;

use crate::PATIENCE;

/// The clients block, so whatever else must run goes here.
pub static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

/// Serves `app` in this process, with one worker, on a free loopback port.
pub fn serve(app: impl App) -> Server {
    serve_with(Hyper::new().workers(1), app)
}

/// As [`serve`], with these options.
pub fn serve_with(hyper: Hyper, app: impl App) -> Server {
    RUNTIME.block_on(hyper.start("127.0.0.1:0", app)).unwrap()
}

/// Waits until `server` has stopped, well before its default shutdown timeout.
pub fn wait_until_stopped(server: Server) {
    let stopped = async { tokio::time::timeout(PATIENCE / 2, server.wait()).await };
    RUNTIME.block_on(stopped).expect("the server did not stop");
}

/// Answers with the request as it arrived.
pub async fn mirror(env: &mut Env) -> rack::Result<String> {
    let mut text = format!("{} {} {:?}\n", env.method(), env.uri(), env.version());
    for (name, value) in env.headers() {
        text += &format!("{name}: {}\n", value.to_str()?);
    }
    Ok(text + "\n" + str::from_utf8(&env.read_input(1 << 20).await?)?)
}

/// Runs `suite`, which must pass exactly this many checks.
#[track_caller]
pub fn passes(suite: Suite, checks: usize) {
    assert_eq!(RUNTIME.block_on(suite.run()).unwrap().len(), checks);
}
