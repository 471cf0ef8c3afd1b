/// The resident size of a process in bytes, if it can be told.
#[cfg(target_os = "linux")]
pub(super) async fn resident(pid: u32) -> Option<u64> {
    let figures = std::fs::read_to_string(format!("/proc/{pid}/statm")).ok()?;
    let pages: u64 = figures.split(' ').nth(1)?.parse().ok()?;
    Some(pages * rustix::param::page_size() as u64)
}

/// The resident size of a process in bytes, if it can be told.
#[cfg(not(target_os = "linux"))]
pub(super) async fn resident(pid: u32) -> Option<u64> {
    let mut ps = tokio::process::Command::new("ps");
    let output = ps.args(["-o", "rss=", "-p", &pid.to_string()]).output().await.ok()?;
    Some(crate::frame::number::<u64>(output.stdout.trim_ascii())? * 1024)
}
