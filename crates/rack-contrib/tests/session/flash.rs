use rack_contrib::session::{Pool, SessionExt};

use crate::support::*;

#[tokio::test]
async fn a_flash_shows_once() {
    let save = app_fn(async |env| env.session().await?.flash("Saved"));
    let show = app_fn(async |env| Ok(env.session().await?.take_flash().unwrap_or_default()));
    let client = around(Pool::new(), Router::new().post("/", save).get("/", show));
    client.post("/").send().await;
    for expected in ["Saved", ""] {
        assert_eq!(client.get("/").send().await.text(), expected);
    }
}
