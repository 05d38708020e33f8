//! A PostgreSQL server in a temporary directory of its own.

use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, iter, thread};

use tempfile::TempDir;

use crate::operations::terminal::finish;

/// The server refuses to run as root, and then runs as `nobody`.
const NOBODY: u32 = 65534;

pub struct Postgres {
    directory: TempDir,
    is_root: bool,
    pub port: u16,
}

/// Below the range from which the system gives out ports, so that a killed server finds its own free.
pub fn free_port() -> u16 {
    let mut ports = iter::repeat_with(|| fastrand::u16(10_000..30_000));
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

pub fn isolate(command: &mut Command) -> &mut Command {
    for (name, _) in env::vars_os().filter(|it| it.0.to_string_lossy().starts_with("PG")) {
        command.env_remove(name);
    }
    command
}

/// Debian keeps the server's programs off the `PATH`.
fn program(name: &str) -> Command {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let newest = versions.map(|it| it.path().join("bin").join(name)).filter(|it| it.exists()).max();
    let mut command = Command::new(newest.unwrap_or_else(|| name.into()));
    isolate(&mut command);
    command
}

impl Postgres {
    /// Initialised and not yet launched. It listens only on a Unix socket, and trusts every user.
    pub fn new() -> Self {
        let directory = TempDir::new().unwrap();
        let is_root = directory.path().metadata().unwrap().uid() == 0;
        let server = Self { directory, is_root, port: free_port() };
        server.give_to_owner(server.directory.path());
        let flags = ["--username=postgres", "--auth=trust", "--no-sync", "--no-locale", "-EUTF8"];
        finish(server.as_owner("initdb").args(flags), "").text();
        let (socket, port) = (server.directory.path().display(), server.port);
        server.configure(&format!(
            "listen_addresses = ''\nunix_socket_directories = '{socket}'\nport = {port}\nfsync = off
             shared_buffers = 16MB\nDateStyle = 'German'\nTimeZone = 'Asia/Kolkata'"
        ));
        server
    }

    pub fn start() -> Self {
        let server = Self::new();
        server.configure("wal_level = logical");
        server.launch();
        server
    }

    /// Adds settings, which take effect at the next launch.
    pub fn configure(&self, settings: &str) {
        let former = fs::read_to_string(self.data().join("postgresql.conf")).unwrap();
        self.write_file("postgresql.conf", &format!("{former}\n{settings}\n"));
    }

    /// Saves a file in the data directory.
    pub fn write_file(&self, name: &str, text: &str) {
        let path = self.data().join(name);
        fs::write(&path, text).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
        self.give_to_owner(&path);
    }

    pub fn launch(&self) {
        finish(self.as_owner("pg_ctl").args(["--log=log", "--wait", "start"]), "").text();
    }

    /// Ends the server without a checkpoint, so that the next launch recovers as after a crash.
    pub fn kill(&self) {
        finish(self.as_owner("pg_ctl").args(["--mode=immediate", "--wait", "stop"]), "");
    }

    pub fn url_of(&self, user: &str) -> String {
        let (socket, port) = (self.directory.path().display(), self.port);
        format!("postgresql://{user}@:{port}/postgres?host={socket}")
    }

    pub fn url(&self) -> String {
        self.url_of("postgres")
    }

    /// Runs a script, and returns its rows with `|` between their columns.
    #[track_caller]
    pub fn sql(&self, script: &str) -> String {
        let mut psql = program("psql");
        psql.args(["-XqAt", "--set=ON_ERROR_STOP=1", &self.url()]).env("PGDATESTYLE", "ISO");
        finish(psql.env("PGCLIENTENCODING", "UTF8"), script).text()
    }

    fn data(&self) -> PathBuf {
        self.directory.path().join("data")
    }

    fn as_owner(&self, name: &str) -> Command {
        let mut command = program(name);
        command.arg("--pgdata").arg(self.data()).current_dir(self.directory.path());
        if self.is_root {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    fn give_to_owner(&self, path: &Path) {
        if self.is_root {
            chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
        }
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.kill();
        if thread::panicking() {
            let log = fs::read_to_string(self.directory.path().join("log")).unwrap_or_default();
            eprintln!("--- PostgreSQL's log ---\n{log}");
        }
    }
}
