//! What a file's bytes say of its encoding.

use std::ops::Range;

use super::cache::MAX_FILE;
use crate::body::file::{Data, DiskFile};

/// How much is read at once, and how much is read of each end of a large file.
const WINDOW: u64 = 64 << 10;

/// The most bytes that follow the first of a character.
const MAX_TRAIL: usize = 3;

/// In order of weight: a file is the greatest that any part of it is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Content {
    Ascii,
    Utf8,
    OtherText,
    Binary,
}

/// Looks at all of a file that could be cached, and at both ends of a larger one. This blocks.
pub(super) fn sniff(data: &Data) -> Content {
    let disk = match data {
        Data::Memory(bytes, _) => return classify(bytes, false),
        Data::Disk(disk) => disk,
    };
    let size = disk.metadata.len();
    let step = if size <= MAX_FILE { WINDOW } else { size - WINDOW };
    let starts = (0..size.div_ceil(step)).map(|count| count * step);
    // Windows overlap, so that each character is whole in one of them.
    let windows = starts.map(|start| start..size.min(start + WINDOW + MAX_TRAIL as u64));
    windows.map(|window| classify_window(disk, window)).max().unwrap_or(Content::Ascii)
}

fn classify_window(disk: &DiskFile, window: Range<u64>) -> Content {
    // If the file cannot be read, sending it will say so.
    let Ok(bytes) = disk.read(window.clone()) else { return Content::OtherText };
    let cut = if window.start == 0 { 0 } else { MAX_TRAIL };
    let trail = bytes.iter().take(cut).take_while(|&&byte| byte & 0xC0 == 0x80).count();
    classify(&bytes[trail..], window.end < disk.metadata.len())
}

fn classify(bytes: &[u8], more_follows: bool) -> Content {
    if memchr::memchr(0, bytes).is_some() {
        return Content::Binary;
    }
    let text = match str::from_utf8(bytes) {
        Ok(_) => bytes,
        Err(error) if more_follows && error.error_len().is_none() => &bytes[..error.valid_up_to()],
        Err(_) => return Content::OtherText,
    };
    if text.is_ascii() { Content::Ascii } else { Content::Utf8 }
}
