//! Records do not depend on where reads split, pairs come back as written, and whatever a web
//! server sends, the handler answers in whole records and then ends the connection.

#![no_main]

#[allow(dead_code)]
#[path = "../../crates/rack-server/src/fastcgi/record.rs"]
mod record;

use std::io::{ErrorKind, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::LazyLock;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use rack::{Env, Log, app_fn};
use rack_server::{FastCgi, Server};
use tempfile::TempDir;

static SERVER: LazyLock<(TempDir, Server)> = LazyLock::new(|| {
    let folder = TempDir::new().unwrap();
    let handler = FastCgi::new().socket(folder.path().join("socket")).workers(1);
    let handler = handler.max_header_size(1024).errors(Log::file("/dev/null").unwrap());
    (folder, rack_fuzz::block_on(handler.start("127.0.0.1:0", app_fn(describe))).unwrap())
});

async fn describe(env: &mut Env) -> rack::Result<String> {
    let body = env.read_input(1024).await?;
    Ok(format!("{} {:?} {body:?}", env.url(), env.ip()))
}

/// The records in reads of `size` bytes, and how much is left over unless parsing failed.
fn records(data: &[u8], size: usize) -> (Vec<record::Record>, Option<usize>) {
    let mut buffer = BytesMut::new();
    let mut records = Vec::new();
    for read in data.chunks(size) {
        buffer.extend_from_slice(read);
        loop {
            match record::parse(&mut buffer) {
                Ok(Some(record)) => records.push(record),
                Ok(None) => break,
                Err(_) => return (records, None),
            }
        }
    }
    (records, Some(buffer.len()))
}

/// What a real handler answers, over a Unix socket.
fn exchange(data: &[u8]) -> Vec<u8> {
    let mut socket = UnixStream::connect(SERVER.0.path().join("socket")).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(5))).unwrap();
    // The handler may hang up on bad input before all of it is written.
    let _ = socket.write_all(data).and_then(|()| socket.shutdown(Shutdown::Write));
    let mut answer = Vec::new();
    if let Err(error) = socket.read_to_end(&mut answer) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset, "the connection stayed open");
    }
    answer
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    assert_eq!(records(data, usize::MAX), records(data, 3));

    if let Ok(pairs) = record::pairs(Bytes::copy_from_slice(data)) {
        let mut written = BytesMut::new();
        pairs.iter().for_each(|(name, value)| record::put_pair(&mut written, name, value));
        assert_eq!(record::pairs(written.freeze()).unwrap(), pairs);
    }

    assert_eq!(records(&exchange(data), usize::MAX).1, Some(0));
});
