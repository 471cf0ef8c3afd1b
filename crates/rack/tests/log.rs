use std::io::{self, BufRead, BufReader};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;
use std::{fs, thread};

use rack::Log;

#[test]
fn a_rotated_file_is_opened_again() {
    let folder = tempfile::tempdir().unwrap();
    let (path, rotated) = (folder.path().join("log"), folder.path().join("log.1"));
    let log = Log::file(&path).unwrap();
    log.line("before");
    fs::rename(&path, &rotated).unwrap();
    Log::reopen_all().unwrap();
    log.line("after\nall");
    drop(log);
    assert_eq!(fs::read_to_string(rotated).unwrap(), "before\n");
    assert_eq!(fs::read_to_string(path).unwrap(), "after\\x0aall\n");
}

#[test]
fn a_stalled_destination_blocks_nobody_and_the_loss_is_counted() {
    const LINES: usize = 40 * 1024;
    let (reader, writer) = io::pipe().unwrap();
    let (log, line) = (Log::new(writer), "x".repeat(1023));
    (0..LINES).for_each(|_| log.line(&line));

    let reading = thread::spawn(|| BufReader::new(reader).lines().collect::<Result<_, _>>());
    drop(log);
    let lines: Vec<String> = reading.join().unwrap().unwrap();
    let (kept, notices): (Vec<_>, Vec<_>) = lines.iter().partition(|text| **text == line);
    let count = |notice: &&String| notice.split(' ').next().unwrap().parse::<usize>().unwrap();
    assert!(notices[0].ends_with("the log's backlog reached its limit of 16777216 bytes"));
    assert_eq!(kept.len() + notices.iter().map(count).sum::<usize>(), LINES);
}

#[test]
fn a_flush_outwaits_a_slow_reader_and_gives_up_on_a_stalled_one() {
    const LINES: usize = 190;
    let line = "x".repeat(1023);
    let (_unread, stalled) = io::pipe().unwrap();
    let (reader, slow) = io::pipe().unwrap();
    let slow = Log::new(slow);
    let stalled = Log::new(stalled);
    for log in [&slow, &stalled] {
        (0..LINES).for_each(|_| log.line(&line));
    }
    let read = AtomicUsize::new(0);
    let flushed = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| stalled.flush());
        // What the pipe cannot hold takes longer to read than a flush waits in silence.
        scope.spawn(|| {
            for _ in BufReader::with_capacity(1024, reader).lines().take(LINES) {
                read.fetch_add(1, SeqCst);
                if !flushed.load(SeqCst) {
                    thread::sleep(Duration::from_millis(47));
                }
            }
        });
        slow.flush();
        let unread = LINES - read.load(SeqCst);
        flushed.store(true, SeqCst);
        assert!(unread <= 66, "the flush left more than a pipe holds: {unread} lines");
    });
}

#[cfg(unix)]
#[test]
fn a_stream_in_non_blocking_mode_loses_nothing() {
    let (reader, writer) = std::os::unix::net::UnixStream::pair().unwrap();
    writer.set_nonblocking(true).unwrap();
    let log = Log::new(writer);
    (0..2000).for_each(|_| log.line("x".repeat(1023)));
    thread::sleep(Duration::from_millis(100));
    let reading = thread::spawn(|| BufReader::new(reader).lines().count());
    drop(log);
    assert_eq!(reading.join().unwrap(), 2000);
}

#[tokio::test]
async fn an_async_main_that_drops_its_log_waits_for_a_late_reader() {
    let (reader, writer) = io::pipe().unwrap();
    let log = Log::new(writer);
    (0..200).for_each(|_| log.line("x".repeat(1023)));
    let began = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            thread::sleep(Duration::from_millis(600));
            began.store(true, SeqCst);
            assert_eq!(BufReader::new(reader).lines().count(), 200);
        });
        drop(log);
        assert!(began.load(SeqCst), "the process would have ended with lines unwritten");
    });
}
