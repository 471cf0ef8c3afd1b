use std::fs;
use std::io::{self, BufRead, BufReader};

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

    let reading = std::thread::spawn(|| BufReader::new(reader).lines().collect::<Result<_, _>>());
    drop(log);
    let lines: Vec<String> = reading.join().unwrap().unwrap();
    let (kept, notices): (Vec<_>, Vec<_>) = lines.iter().partition(|text| **text == line);
    let count = |notice: &&String| notice.split(' ').next().unwrap().parse::<usize>().unwrap();
    assert!(notices[0].ends_with("the log's backlog reached its limit of 16777216 bytes"));
    assert_eq!(kept.len() + notices.iter().map(count).sum::<usize>(), LINES);
}
