use futures_util::FutureExt;

use crate::support::*;

#[tokio::test]
async fn a_lock_inside_head_is_free_after_every_ending() {
    let client = MockRequest::new(Builder::new().with(Head::new()).with(Lock::new()).run(moody));
    let head = soon(client.head("/endless").stream()).await;
    assert_eq!(get(&client, "/", &[]).await.text(), "fine");
    assert_eq!(head.status(), 200);
    for path in ["/broken", "/error", "/panic"] {
        assert!(get(&client, path, &[]).await.error().is_some());
    }
    assert!(client.get("/never").send().now_or_never().is_none());
    assert_eq!(get(&client, "/", &[]).await.text(), "fine");
}

#[tokio::test]
async fn a_lock_is_held_by_the_app_and_by_its_stream() {
    let client = client(Lock::new(), moody);
    let mut stuck = Box::pin(client.get("/never").send());
    assert!((&mut stuck).now_or_never().is_none());
    assert!(client.get("/").send().now_or_never().is_none());
    drop(stuck);

    let open = soon(client.get("/endless").stream()).await;
    let mut waiting = Box::pin(client.get("/").send());
    assert!((&mut waiting).now_or_never().is_none());
    drop(open);
    assert_eq!(soon(waiting).await.text(), "fine");
}
