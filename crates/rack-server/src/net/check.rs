//! What would keep a handler from listening, found without binding.

use std::io;
use std::net::ToSocketAddrs;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use rack::Error;
use rack::handler::Launch;
use rustix::fs::{Access, access};
use socket2::SockAddr;

use super::url_host;

/// Checks the Unix socket at `path`, else the launch's host. An address in use is no fault, since
/// the check may precede a reload or a restart.
pub(crate) fn check_address(launch: &Launch, path: Option<&Path>) -> Result<(), Error> {
    if std::env::var("LISTEN_FDS").is_ok_and(|count| count != "0") {
        return Ok(());
    }
    let host = launch.host().trim_start_matches('[').trim_end_matches(']');
    let (checked, location) = match path {
        Some(path) => (check_socket(path), path.display().to_string()),
        None if host == "localhost" => return Ok(()),
        None => {
            let found = (host, launch.port()).to_socket_addrs();
            (found.map(drop), format!("{}:{}", url_host(host), launch.port()))
        }
    };
    checked.map_err(|error| Error::from(error).context(format!("cannot listen on {location}")))
}

fn check_socket(path: &Path) -> io::Result<()> {
    SockAddr::unix(path)?;
    let path = std::path::absolute(path)?;
    if path.symlink_metadata().is_ok_and(|file| !file.file_type().is_socket()) {
        return Err(io::Error::other("a file that is no socket has that name"));
    }
    Ok(access(path.with_file_name("."), Access::WRITE_OK | Access::EXEC_OK)?)
}
