//! What would keep a Unix socket from being made, found without binding.

use std::io;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use rustix::fs::{Access, access};
use socket2::SockAddr;

pub(super) fn check_socket(path: &Path) -> io::Result<()> {
    SockAddr::unix(path)?;
    let path = std::path::absolute(path)?;
    match path.symlink_metadata() {
        // It may be a service manager's, in a folder that only root can write to.
        Ok(file) if file.file_type().is_socket() => Ok(()),
        Ok(_) => Err(io::Error::other("a file that is no socket has that name")),
        Err(_) => Ok(access(path.with_file_name("."), Access::WRITE_OK | Access::EXEC_OK)?),
    }
}
