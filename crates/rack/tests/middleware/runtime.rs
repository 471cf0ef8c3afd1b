use crate::support::*;

#[tokio::test]
async fn runtime_times_the_app_and_keeps_a_header_that_is_set() {
    let app = app_fn(async |_| {
        tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        (200, [("x-runtime", "mine")], "")
    });
    let response =
        get(&client(Runtime::new(), Runtime::new().name("App").wrap(app)), "/", &[]).await;
    assert_eq!(response.header("x-runtime"), Some("mine"));
    assert!(response.header("x-runtime-app").unwrap().parse::<f64>().unwrap() >= 0.005);
}
