//! Files in forms, and their life on disk.

use std::fs;
use std::path::Path;

use fastrand::Rng;
use rack::handler::respond;
use rack::request::Upload;
use serde::Deserialize;
use tempfile::tempdir;

use crate::support::*;

fn files_in(dir: &Path) -> usize {
    fs::read_dir(dir).unwrap().count()
}

#[tokio::test]
async fn files_arrive_whole_in_reads_of_any_size() {
    let mut random = Rng::with_seed(1);
    let mut content = vec![0; 1 << 20];
    random.fill(&mut content);
    let body = parts([("name=f; filename=a.bin\r\ncontent-type: image/png", &content)]);
    for most in [100, 70_000, 300_000] {
        let mut env = post(MULTIPART, in_reads(body.clone(), || random.usize(1..=most)));
        let upload = env.form().await.unwrap().upload("f").unwrap();
        assert_eq!((upload.size(), upload.content_type()), (1 << 20, Some("image/png")));
        assert!(upload.read(1 << 20).await.unwrap() == content);
        assert_refused(upload.read(1000).await, 413, "1000 bytes");
    }
}

#[tokio::test]
async fn files_are_fields_of_a_struct() {
    #[derive(Deserialize)]
    struct Album {
        year: u16,
        cover: Option<Upload>,
        photos: Vec<Upload>,
    }
    let body = parts([
        ("name=year", "1999"),
        ("name=cover; filename=\"\"", ""),
        ("name=photos; filename=a", "1"),
        ("name=photos; filename=b", "2"),
    ]);
    let mut env = post(MULTIPART, body);
    let album: Album = env.form_as().await.unwrap();
    assert!(album.year == 1999 && album.cover.is_none());
    assert!(album.photos.iter().map(Upload::filename).eq(["a", "b"]));
    assert_refused(env.take_input(), 500, "already read");
}

#[tokio::test]
async fn a_persisted_upload_alone_outlives_the_request() {
    let (temporary, kept) = (tempdir().unwrap(), tempdir().unwrap());
    let mut env =
        post(MULTIPART, parts([("name=a; filename=a", "1"), ("name=b; filename=b", "2")]));
    call_through(&TempfileReaper::new().dir(temporary.path()), &mut env).await;
    let form = env.form().await.unwrap().clone();
    assert_eq!(files_in(temporary.path()), 2);
    form.upload("a").unwrap().persist(kept.path().join("a")).await.unwrap();
    drop(env);
    assert_eq!(files_in(temporary.path()), 0);
    assert_eq!(fs::read(kept.path().join("a")).unwrap(), b"1");
}

#[tokio::test]
async fn no_file_remains_after_a_failure_a_panic_or_a_bad_body() {
    async fn fail(env: &mut Env) -> rack::Result<&'static str> {
        let form = env.form().await?;
        assert!(form.get("panic").is_none(), "asked to panic");
        Err(Error::internal("asked to fail"))
    }
    let dir = tempdir().unwrap();
    let app = Builder::new().with(TempfileReaper::new().dir(dir.path())).run(app_fn(fail));
    let file = ("name=f; filename=f", "content");
    let mut cut = parts([file, file]);
    cut.truncate(cut.len() - 12);
    for (body, status, files) in [
        (parts([file]), 500, 1),
        (parts([file, ("name=panic", "")]), 500, 1),
        (parts([file, ("name=f[]", "")]), 400, 1),
        (cut, 400, 2),
        (parts([file; 129]), 413, 128),
    ] {
        let response = respond(&app, post(MULTIPART, body)).await;
        assert_eq!((response.status().as_u16(), files_in(dir.path())), (status, files));
        drop(response);
        assert_eq!(files_in(dir.path()), 0);
    }
}

#[tokio::test]
async fn a_disk_that_fails_is_the_servers_error() {
    let dir = tempdir().unwrap();
    let mut env = post(MULTIPART, parts([("name=f; filename=f", "")]));
    call_through(&TempfileReaper::new().dir(dir.path().join("missing")), &mut env).await;
    assert_refused(env.form().await, 500, "cannot store the request body");
}
