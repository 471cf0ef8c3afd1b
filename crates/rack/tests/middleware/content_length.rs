use crate::support::*;

#[tokio::test]
async fn content_length_is_set_only_where_it_is_known_and_allowed() {
    let app = Builder::new().with(ContentLength::new());
    let app = app.map("/empty", app_fn(async |_| (204, ""))).run(moody);
    let length = async |path| app.call(&mut env_for(path)).await.1.remove("content-length");
    assert_eq!(length("/").await.unwrap(), "4");
    assert_eq!(length("/endless").await, None);
    assert_eq!(length("/empty").await, None);
}
