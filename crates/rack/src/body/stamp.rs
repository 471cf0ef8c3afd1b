//! Telling the versions of a file apart.

use std::fs::Metadata;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// Longer than one tick of a file's times: the first where they have fractions of a second.
const FINE_STEP: Duration = Duration::from_millis(50);
const COARSE_STEP: Duration = Duration::from_secs(3);

/// What changes when a file does.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Stamp {
    device_and_inode: (u64, u64),
    pub(crate) size: u64,
    pub(crate) modified: Duration,
    /// The ctime, which no writer can set.
    pub(crate) changed: Duration,
}

impl Stamp {
    pub(crate) fn of(metadata: &Metadata) -> Self {
        let modified = metadata.modified().map_or(Duration::ZERO, since_epoch);
        #[cfg(unix)]
        let (device_and_inode, changed) = {
            use std::os::unix::fs::MetadataExt;
            let ctime = Duration::new(metadata.ctime().max(0) as u64, metadata.ctime_nsec() as u32);
            ((metadata.dev(), metadata.ino()), ctime)
        };
        #[cfg(not(unix))]
        let (device_and_inode, changed) = ((0, 0), modified);
        Self { device_and_inode, size: metadata.len(), modified, changed }
    }

    /// Whether any change after `now` is sure to give another stamp.
    pub(crate) fn is_settled(&self, now: SystemTime) -> bool {
        let step = if self.changed.subsec_nanos() == 0 { COARSE_STEP } else { FINE_STEP };
        since_epoch(now).saturating_sub(self.changed) >= step
    }

    /// The mtime as HTTP may state it: not before 1970, and not in the future.
    pub(crate) fn last_modified(&self) -> SystemTime {
        UNIX_EPOCH + self.modified.min(since_epoch(SystemTime::now()))
    }
}

fn since_epoch(time: SystemTime) -> Duration {
    time.duration_since(UNIX_EPOCH).unwrap_or_default()
}
