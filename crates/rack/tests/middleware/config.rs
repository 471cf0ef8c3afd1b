use crate::support::*;

#[tokio::test]
async fn config_runs_before_the_app() {
    let app = app_fn(async |env| env.var("a").unwrap_or_default().into_owned());
    assert_eq!(
        get(&client(Config::new(|env| env.set_var("a", "b")), app), "/", &[]).await.text(),
        "b"
    );
}
