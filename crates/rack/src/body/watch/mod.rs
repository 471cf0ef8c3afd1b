//! Asking the kernel whether an open file was written to.

#[cfg(target_os = "linux")]
mod inotify;

#[cfg(target_os = "linux")]
pub(super) use self::inotify::Watch;

/// The writes to a file since its watch started.
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub(super) enum Writes {
    None,
    Some,
    Unknown,
}

/// Other systems have no watches.
#[cfg(not(target_os = "linux"))]
pub(super) enum Watch {}

#[cfg(not(target_os = "linux"))]
impl Watch {
    pub(super) fn start(_: &std::fs::File) -> Option<Self> {
        None
    }

    pub(super) fn sees_every_writer(_: &std::fs::File) -> bool {
        false
    }

    pub(super) fn writes(&self) -> Writes {
        match *self {}
    }
}
