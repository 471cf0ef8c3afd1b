use std::fs;
use std::net::{SocketAddr, TcpStream};
use std::ops::{Deref, DerefMut};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::{Process, eventually, free_address};

/// A temporary folder with a `config.ru`.
#[derive(Debug)]
pub struct Site(TempDir);

impl Site {
    /// A folder whose `config.ru` is `config`.
    pub fn new(config: &str) -> Self {
        let site = Self(TempDir::new().unwrap());
        site.write("config.ru", config);
        site
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// Writes a file in the folder, and gives its path.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }

    /// A command that runs `program` in the folder, unswayed by the caller's Rack settings.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.path()).env_remove("PORT").env_remove("RACK_ENV");
        command.env_remove("RACKUP_HANDLER").env_remove("RACKUP_RUBY").env_remove("NOTIFY_SOCKET");
        command
    }

    /// Starts a `rackup` binary on a free loopback port.
    #[track_caller]
    pub fn rackup(&self, program: &str, arguments: &[&str]) -> Server {
        Server::announced(
            self.command(program).args(["-o", "127.0.0.1", "-p", "0"]).args(arguments),
        )
    }
}

/// A [`Process`] that listens on loopback.
#[derive(Debug)]
pub struct Server {
    process: Process,
    address: SocketAddr,
    _folder: Option<TempDir>,
}

impl Server {
    /// Starts a program that prints its URL once it listens.
    #[track_caller]
    pub fn announced(command: &mut Command) -> Self {
        let mut process = Process::start(command);
        let mut port = None;
        eventually("the server prints its URL", || {
            assert!(process.is_running(), "the server exited");
            port = process.output().split_once("://127.0.0.1:").and_then(|(_, rest)| {
                rest[..rest.find(|c: char| !c.is_ascii_digit())?].parse().ok()
            });
            port.is_some()
        });
        Self { process, address: ([127, 0, 0, 1], port.unwrap()).into(), _folder: None }
    }

    /// Starts a program that was told to listen on `address`.
    #[track_caller]
    pub fn listening(command: &mut Command, address: SocketAddr) -> Self {
        let mut process = Process::start(command);
        eventually("the server listens", || {
            assert!(process.is_running(), "the server exited");
            TcpStream::connect(address).is_ok()
        });
        Self { process, address, _folder: None }
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The `http` URL of `path`.
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }
}

impl Deref for Server {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

impl DerefMut for Server {
    fn deref_mut(&mut self) -> &mut Process {
        &mut self.process
    }
}

/// Starts nginx with extra directives for its `http` block and for its one `server` block. It runs
/// as one process of the current user, so it can reach that user's files and sockets.
#[track_caller]
pub fn nginx(http: &str, server: &str) -> Server {
    let (folder, address) = (TempDir::new().unwrap(), free_address());
    let temp_paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {kind};"))
        .join(" ");
    let config = format!(
        "daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
         http {{ access_log off; {temp_paths} {http}\n server {{ listen {address}; {server}\n }} }}"
    );
    fs::write(folder.path().join("nginx.conf"), config).unwrap();
    let mut command = Command::new("nginx");
    command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path());
    Server { _folder: Some(folder), ..Server::listening(&mut command, address) }
}

/// Starts Redis on `address`. It keeps its data in `folder`, so a restart there finds it again.
#[track_caller]
pub fn redis(address: SocketAddr, folder: &Path) -> Server {
    let mut command = Command::new("redis-server");
    command.args(["--bind", "127.0.0.1", "--port", &address.port().to_string(), "--save", ""]);
    command.args(["--appendonly", "yes", "--dir"]).arg(folder);
    let server = Server::listening(&mut command, address);
    server.wait_for("Ready to accept connections");
    server
}
