//! The cache, and files that change while they are served.
#![cfg(unix)]

use std::fs::{self, File};
use std::io::Write;

use futures_util::FutureExt;

use crate::support::*;

/// A size that is kept in memory, and one that is read from the disk.
const SIZES: [usize; 2] = [600_000, 3 << 20];

/// A client whose cache holds `d/a`.
async fn warm(site: &Site) -> MockRequest {
    let client = site.files();
    settle();
    assert_eq!(get(&client, "/d/a", &[]).await.text(), "d/a");
    client
}

#[tokio::test]
async fn a_hit_stays_on_the_thread_and_allocates_little() {
    let site = Site::with(&["d/a"]);
    let files = Files::new(site.root());
    let mut env = Env::from(http::Request::get("/d/a").body("").unwrap());
    settle();
    for _ in 0..2 {
        drop(files.call(&mut env).await);
    }
    let counted = allocation_counter::measure(|| {
        let (status, _, body) = files.call(&mut env).now_or_never().unwrap();
        assert!(status == 200 && matches!(body.kind(), BodyKind::File { .. }));
    });
    // The body, and the header map, which a server would have recycled.
    assert!(counted.count_total <= 3, "{counted:?}");
}

#[tokio::test]
async fn a_change_that_keeps_size_and_mtime_shows_at_once() {
    let site = Site::with(&["d/a"]);
    let (client, path) = (warm(&site).await, site.root().join("d/a"));
    let mtime = fs::metadata(&path).unwrap().modified().unwrap();
    let mut tag = get(&client, "/d/a", &[]).await.header("etag").unwrap().to_owned();
    for version in 100..120 {
        let mut file = File::options().write(true).open(&path).unwrap();
        write!(file, "{version}").and_then(|()| file.set_modified(mtime)).unwrap();
        let response = get(&client, "/d/a", &[("if-none-match", &tag)]).await;
        assert_eq!(response.text(), version.to_string());
        tag = response.header("etag").unwrap().into();
    }
}

#[tokio::test]
async fn a_cached_file_that_is_removed_or_leaves_the_root_is_a_404() {
    let changes: [fn(&Site); 3] = [
        |site| fs::remove_file(site.root().join("d/a")).unwrap(),
        |site| {
            fs::rename(site.root().join("d/a"), site.root().join("../a")).unwrap();
            site.link("d/a", "../../a");
        },
        |site| {
            fs::rename(site.root().join("d"), site.root().join("../d")).unwrap();
            site.link("d", "../d");
        },
    ];
    for change in changes {
        let site = Site::with(&["d/a"]);
        let client = warm(&site).await;
        change(&site);
        assert_eq!(get(&client, "/d/a", &[]).await.status(), 404);
    }
}

#[tokio::test]
async fn a_root_that_is_a_link_follows_each_release() {
    let site = Site::with(&["1/a", "2/a"]);
    let client = MockRequest::new(Files::new(site.root().join("current")));
    settle();
    for release in ["1", "2"] {
        site.link("current", release);
        assert_eq!(get(&client, "/a", &[]).await.text(), format!("{release}/a"));
        fs::remove_file(site.root().join("current")).unwrap();
    }
}

#[tokio::test]
async fn a_file_that_is_replaced_while_served_arrives_whole() {
    for size in SIZES {
        let site = Site::with(&[]);
        let path = site.write("a", vec![1; size]);
        let mut response = site.files().get("/a").stream().await;
        let first = soon(response.chunk()).await.unwrap().unwrap();
        fs::rename(site.write("b", vec![2; size]), path).unwrap();
        let rest = soon(response.read()).await;
        assert!(rest.error().is_none());
        assert!([&first[..], rest.body()].concat() == vec![1; size]);
    }
}

#[tokio::test]
async fn a_file_that_is_written_while_served_never_gives_mixed_bytes() {
    let changes: [fn(File, usize); 3] = [
        |file, size| file.set_len(size as u64 - 1).unwrap(),
        |mut file, size| file.write_all(&vec![2; size]).unwrap(),
        |mut file, size| {
            let mtime = file.metadata().unwrap().modified().unwrap();
            file.write_all(&vec![2; size]).and_then(|()| file.set_modified(mtime)).unwrap();
        },
    ];
    for (size, change) in SIZES.into_iter().flat_map(|size| changes.map(|change| (size, change))) {
        for range in ["", "bytes=0-550000", "bytes=0-9,20-"] {
            let site = Site::with(&[]);
            let path = site.write("a", vec![1; size]);
            let mut response = site.files().get("/a").header("range", range).stream().await;
            let length: usize = response.header("content-length").unwrap().parse().unwrap();
            let first = soon(response.chunk()).await.unwrap().unwrap();
            change(File::options().write(true).open(path).unwrap(), size);
            let rest = soon(response.read()).await;
            assert!(!rest.body().contains(&2));
            assert_eq!(rest.error().is_some(), size == SIZES[1], "{size} {range}");
            assert_eq!(first.len() + rest.body().len() == length, rest.error().is_none());
        }
    }
}

#[tokio::test]
async fn files_are_served_when_responses_hold_all_of_the_cache() {
    let site = Site::with(&[]);
    let client = site.files();
    File::create(site.write("a", "")).unwrap().set_len(2 << 20).unwrap();
    (0..33).for_each(|name| site.link(&name.to_string(), "a"));
    settle();
    let mut held = Vec::new();
    for name in 0..33 {
        held.push(soon(client.get(format!("/{name}")).stream()).await);
    }
    // 32 of them fill the 64 MiB. The last is read from the disk, and so is not tagged by digest.
    assert_eq!(held[0].header("etag"), held[31].header("etag"));
    assert_ne!(held[0].header("etag"), held[32].header("etag"));
    let digest = held[0].header("etag").map(String::from);
    assert_eq!(soon(held.pop().unwrap().read()).await.body().len(), 2 << 20);
    drop(held);
    assert_eq!(get(&client, "/32", &[]).await.header("etag"), digest.as_deref());
}

/// Changes to a file that leave its bytes alone.
#[cfg(target_os = "linux")]
const HARMLESS: [fn(&std::path::Path); 5] = {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
    [
        |path| fs::set_permissions(path, fs::Permissions::from_mode(0o600)).unwrap(),
        |path| chown(path, Some(fs::metadata(path).unwrap().uid()), None).unwrap(),
        |path| fs::rename(path, path.with_extension("old")).unwrap(),
        |path| fs::hard_link(path, path.with_extension("link")).unwrap(),
        |path| fs::remove_file(path).unwrap(),
    ]
};

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_new_mode_owner_or_name_does_not_break_a_download() {
    for change in HARMLESS {
        let site = Site::with(&[]);
        let path = site.write("a", vec![1; SIZES[1]]);
        let ended = site.files().get("/a").stream().await;
        let mut response = site.files().get("/a").stream().await;
        let first = soon(response.chunk()).await.unwrap().unwrap();
        // The two share the kernel's watch on the file.
        drop(ended);
        change(&path);
        let rest = soon(response.read()).await;
        assert_eq!(first.len() + rest.body().len(), SIZES[1], "{:?}", rest.error());
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_write_cannot_hide_behind_its_old_mtime_and_a_harmless_change() {
    use std::os::unix::fs::FileExt;
    for change in HARMLESS {
        let site = Site::with(&[]);
        let path = site.write("a", vec![1; SIZES[1]]);
        let file = File::options().write(true).open(&path).unwrap();
        let mtime = file.metadata().unwrap().modified().unwrap();
        let mut response = site.files().get("/a").stream().await;
        soon(response.chunk()).await.unwrap().unwrap();
        file.write_all_at(&[2], SIZES[1] as u64 - 1).unwrap();
        file.set_modified(mtime).unwrap();
        change(&path);
        let rest = soon(response.read()).await;
        assert!(rest.error().is_some() && !rest.body().contains(&2));
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_write_that_began_before_the_request_mixes_no_versions() {
    use std::os::unix::fs::FileExt;
    const SIZE: usize = 64 << 20;
    let site = Site::with(&[]);
    let path = site.write("a", "");
    let file = File::options().read(true).write(true).open(&path).unwrap();
    file.set_len(SIZE as u64).unwrap();
    let writer = file.try_clone().unwrap();
    let writer = std::thread::spawn(move || writer.write_all_at(&vec![1; SIZE], 0).unwrap());
    let mut first = [0];
    while first == [0] && !writer.is_finished() {
        file.read_exact_at(&mut first, 0).unwrap();
    }
    // The write has set the file's times, and has most likely not reached its end.
    let mut response = site.files().get("/a").header("range", "bytes=-1000000").stream().await;
    let Ok(early) = soon(response.chunk()).await else { return writer.join().unwrap() };
    writer.join().unwrap();
    let rest = soon(response.read()).await;
    assert!(rest.error().is_some() || !early.unwrap().contains(&0));
}
