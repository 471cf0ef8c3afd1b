//! Watches on Linux. No thread waits for events: they stay queued until someone asks.

use std::collections::BTreeMap;
use std::fs::File;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::Mutex;

use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use rustix::io::Errno;

use super::Writes;
use crate::error::lock;

/// The file systems that only this kernel writes to, by their numbers in `statfs`.
const LOCAL: [u32; 8] = [
    0x0000_EF53, // ext2, ext3 and ext4
    0x5846_5342, // XFS
    0x9123_683E, // Btrfs
    0x2FC1_2FC1, // ZFS
    0xF2F5_2010, // F2FS
    0xCA45_1A4E, // bcachefs
    0x0102_1994, // tmpfs
    0x794C_7630, // overlayfs
];

/// The most events that are read at once, so that busy writers cannot hold the lock for ever.
const MAX_EVENTS: usize = 32_768;

/// One for the process, since a user may have few of them and closing one is slow.
static QUEUE: Mutex<Option<Queue>> = Mutex::new(None);

struct Queue {
    inotify: OwnedFd,
    /// By watch descriptor, which all that watch one file share.
    files: BTreeMap<i32, Watched>,
}

#[derive(Default)]
struct Watched {
    watchers: usize,
    events: Events,
}

#[derive(Clone, Copy, Default)]
struct Events {
    writes: u64,
    /// Events were lost, or a writer closed the file, which is all that shows of `mmap`.
    doubts: u64,
}

/// A watch on one open file.
pub(in crate::body) struct Watch {
    descriptor: i32,
    at_start: Events,
}

impl Watch {
    /// `None` if the system has no watch to spare, or no `/proc`.
    pub(in crate::body) fn start(file: &File) -> Option<Self> {
        let mut queue = lock(&QUEUE);
        if queue.is_none() {
            let inotify = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).ok()?;
            *queue = Some(Queue { inotify, files: BTreeMap::new() });
        }
        let queue = queue.as_mut()?;
        // The file's own path may lead to another by now.
        let path = format!("/proc/self/fd/{}", file.as_raw_fd());
        let wanted = WatchFlags::MODIFY | WatchFlags::CLOSE_WRITE;
        let descriptor = inotify::add_watch(&queue.inotify, path, wanted).ok()?;
        queue.count_events();
        let watched = queue.files.entry(descriptor).or_default();
        watched.watchers += 1;
        Some(Self { descriptor, at_start: watched.events })
    }

    /// Whether no other machine can write to the file, which would make no event.
    pub(in crate::body) fn sees_every_writer(file: &File) -> bool {
        rustix::fs::fstatfs(file).is_ok_and(|it| LOCAL.contains(&(it.f_type as u32)))
    }

    pub(in crate::body) fn writes(&self) -> Writes {
        let now = lock(&QUEUE).as_mut().and_then(|queue| {
            queue.count_events();
            Some(queue.files.get(&self.descriptor)?.events)
        });
        match now {
            Some(now) if now.writes != self.at_start.writes => Writes::Some,
            Some(now) if now.doubts == self.at_start.doubts => Writes::None,
            _ => Writes::Unknown,
        }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if let Some(queue) = &mut *lock(&QUEUE)
            && let Some(watched) = queue.files.get_mut(&self.descriptor)
        {
            watched.watchers -= 1;
            if watched.watchers == 0 {
                queue.files.remove(&self.descriptor);
                // It fails only if the kernel has ended the watch already.
                let _ = inotify::remove_watch(&queue.inotify, self.descriptor);
            }
        }
    }
}

impl Queue {
    fn count_events(&mut self) {
        let mut buffer = [MaybeUninit::uninit(); 4096];
        let mut reader = inotify::Reader::new(&self.inotify, &mut buffer);
        for _ in 0..MAX_EVENTS {
            let event = match reader.next() {
                Ok(event) if !event.events().contains(ReadFlags::QUEUE_OVERFLOW) => event,
                Err(Errno::AGAIN) => return,
                _ => break,
            };
            let Some(Watched { events, .. }) = self.files.get_mut(&event.wd()) else { continue };
            if event.events().contains(ReadFlags::MODIFY) {
                events.writes += 1;
            } else {
                events.doubts += 1;
            }
        }
        self.files.values_mut().for_each(|watched| watched.events.doubts += 1);
    }
}
