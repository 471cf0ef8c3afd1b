use std::fs;
use std::io::Write;
use std::path::Path;

use rack::handler::respond;
use tokio::sync::mpsc;

use crate::support::*;

/// A stack that makes a file for each request, and lets a handle to it escape.
fn reaped(dir: &Path) -> (BoxApp, mpsc::UnboundedReceiver<Tempfile>) {
    let (sender, handles) = mpsc::unbounded_channel();
    let create = middleware_fn(async move |env, next| -> rack::Result<_> {
        let (handle, mut file) = env.tempfile().await?;
        file.write_all(b"kept")?;
        sender.send(handle)?;
        Ok(next.call(env).await)
    });
    (Builder::new().with(TempfileReaper::new().dir(dir)).with(create).run(moody), handles)
}

#[tokio::test]
async fn a_file_lives_until_the_body_is_finished() {
    let dir = tempfile::tempdir().unwrap();
    let (app, mut handles) = reaped(dir.path());
    for path in ["/", "/error", "/panic", "/endless", "/broken"] {
        let response = respond(&app, env_for(path)).await;
        let handle = handles.recv().await.unwrap();
        assert!(handle.path().starts_with(&dir) && handle.path().exists(), "{path}");
        drop(response);
        assert!(!handle.path().exists(), "{path}");
    }
}

#[tokio::test]
async fn an_abandoned_request_leaves_no_file() {
    let dir = tempfile::tempdir().unwrap();
    let (app, mut handles) = reaped(dir.path());
    let handle = tokio::select! {
        _ = send(&app, env_for("/never")) => unreachable!(),
        handle = handles.recv() => handle.unwrap(),
    };
    assert!(!handle.path().exists());
}

#[tokio::test]
async fn a_persisted_file_stays_and_a_failure_to_persist_loses_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let (app, mut handles) = reaped(dir.path());
    let response = respond(&app, env_for("/")).await;
    let handle = handles.recv().await.unwrap();
    handle.persist(dir.path().join("missing/kept")).await.unwrap_err();
    handle.persist(dir.path().join("kept")).await.unwrap();
    drop(response);
    assert_eq!(fs::read_to_string(dir.path().join("kept")).unwrap(), "kept");
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 1);
}
