use std::fs;

use crate::support::*;

#[tokio::test]
async fn rewindable_input_is_read_again_from_memory_or_from_disk() {
    for (size, files) in [(0, 0), (100, 0), (101, 1), (400_000, 1)] {
        let (dir, body) = (tempfile::tempdir().unwrap(), &"0123456789".repeat(40_000)[..size]);
        let mut env = post("text/plain", in_reads(body.to_owned(), || 999));
        call_through(&TempfileReaper::new().dir(dir.path()), &mut env).await;
        call_through(&RewindableInput::new().max_memory(100), &mut env).await;
        let unread = env.take_input().unwrap();
        assert_eq!(unread.size(), Some(size as u64));
        assert!(env.read_input(size).await.unwrap() == body);
        assert!(unread.read_all(size).await.unwrap() == body);
        assert_eq!(fs::read_dir(&dir).unwrap().count(), files);
        drop(env);
        assert_eq!(fs::read_dir(&dir).unwrap().count(), 0);
    }
}

#[tokio::test]
async fn rewindable_input_is_bounded() {
    for max_memory in [2, 1000] {
        let app = || RewindableInput::new().max_size(10).max_memory(max_memory).wrap(Echo::new());
        echoed(&submit(app(), "/", URLENCODED, in_reads("x".repeat(10), || 3)).await);
        for body in [in_reads("x".repeat(11), || 3), "x".repeat(11).into()] {
            let response = submit(app(), "/", URLENCODED, body).await;
            assert_eq!(response.status(), 413);
            assert!(response.text().contains("limit of 10 bytes"));
        }
    }
}
