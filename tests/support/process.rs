//! The daemon's process, in a temporary directory of its own.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::Instant;

use tempfile::TempDir;

use super::{Client, PATIENCE, POLL_INTERVAL, eventually};

/// The binary under test, free of the caller's `CETERIS_*` variables.
pub fn ceteris() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ceteris"));
    let names = std::env::vars_os().map(|(name, _)| name);
    for name in names.filter(|name| name.to_string_lossy().starts_with("CETERIS_")) {
        command.env_remove(name);
    }
    command
}

/// A database file, a folder of theories, and perhaps a process that serves them. Dropping it kills
/// the process, and prints its log if the test failed.
pub struct Daemon {
    directory: TempDir,
    process: Option<Child>,
    address: String,
    /// Passed to `serve` at each launch, after `--data` and `--listen`.
    pub flags: Vec<String>,
}

impl Daemon {
    /// Not yet launched, and watching no folder.
    pub fn new(flags: &[&str]) -> Self {
        let directory = TempDir::new().unwrap();
        let flags = flags.iter().map(ToString::to_string).collect();
        Self { directory, process: None, address: String::new(), flags }
    }

    /// Not yet launched, and set to watch [`Daemon::folder`], which is empty.
    pub fn watching(flags: &[&str]) -> Self {
        let mut daemon = Self::new(flags);
        fs::create_dir(daemon.folder()).unwrap();
        daemon.flags.extend(["--watch".into(), daemon.folder().display().to_string()]);
        daemon
    }

    /// Launched on an empty database.
    pub fn start(flags: &[&str]) -> Self {
        let mut daemon = Self::new(flags);
        daemon.launch();
        daemon
    }

    pub fn directory(&self) -> &Path {
        self.directory.path()
    }

    pub fn data(&self) -> PathBuf {
        self.directory().join("data.redb")
    }

    pub fn folder(&self) -> PathBuf {
        self.directory().join("theories")
    }

    /// Saves a file below the folder by renaming, so that it is never seen in part.
    pub fn write_file(&self, name: &str, text: impl AsRef<[u8]>) {
        let (draft, path) = (self.directory().join("draft"), self.folder().join(name));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&draft, text).unwrap();
        fs::rename(draft, path).unwrap();
    }

    /// `HOST:PORT` of the latest launch.
    pub fn address(&self) -> &str {
        &self.address
    }

    pub fn process_id(&self) -> u32 {
        self.process.as_ref().expect("the daemon runs").id()
    }

    pub async fn client(&self) -> Client {
        Client::connect(&self.address).await
    }

    /// The `serve` command that [`Daemon::launch`] runs.
    pub fn command(&self) -> Command {
        let mut command = ceteris();
        command.arg("serve").arg("--data").arg(self.data());
        if !self.flags.iter().any(|flag| flag == "--listen") {
            command.args(["--listen", "127.0.0.1:0"]);
        }
        command.args(&self.flags);
        command
    }

    /// Starts the process and waits until it says that it listens.
    pub fn launch(&mut self) {
        if let Err(status) = self.try_launch(self.command()) {
            panic!("the daemon ended with {status} instead of listening");
        }
    }

    /// Runs `command` as the daemon, and tells how it ended if it did so without listening.
    pub fn try_launch(&mut self, mut command: Command) -> Result<(), ExitStatus> {
        assert!(self.process.is_none(), "the daemon runs already");
        let log = File::options().create(true).append(true).open(self.log_path()).unwrap();
        let mut process =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let output = BufReader::new(process.stdout.take().unwrap());
        self.process = Some(process);
        let (sender, addresses) = mpsc::channel();
        thread::spawn(move || {
            for line in output.lines().map_while(Result::ok) {
                if let Some(address) = line.strip_prefix("listening on ") {
                    sender.send(address.to_owned()).ok();
                }
            }
        });
        self.address = match addresses.recv_timeout(PATIENCE) {
            Ok(address) => address,
            Err(mpsc::RecvTimeoutError::Disconnected) => return Err(self.wait()),
            Err(mpsc::RecvTimeoutError::Timeout) => panic!("the daemon never listened"),
        };
        Ok(())
    }

    /// Ends the process with SIGKILL.
    pub fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.kill().unwrap();
            process.wait().unwrap();
        }
    }

    /// Kills the process and launches another, on another port.
    pub fn restart(&mut self) {
        self.kill();
        self.launch();
    }

    /// Sends a signal, such as `TERM`, and does not wait.
    pub fn signal(&self, name: &str) {
        let script = format!("kill -s {name} {}", self.process_id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }

    /// Sends SIGTERM and waits for the end.
    pub fn terminate(&mut self) -> ExitStatus {
        self.signal("TERM");
        self.wait()
    }

    /// Waits for the process to end by itself.
    pub fn wait(&mut self) -> ExitStatus {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let process = self.process.as_mut().expect("the daemon runs");
            if let Some(status) = process.try_wait().unwrap() {
                self.process = None;
                return status;
            }
            assert!(Instant::now() < deadline, "the daemon never ended");
            thread::sleep(POLL_INTERVAL);
        }
    }

    /// The standard error of every launch so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log_path()).unwrap_or_default()).into_owned()
    }

    pub async fn wait_for_log(&self, text: &str) {
        eventually(&format!("the log says {text:?}"), async || self.log().contains(text)).await;
    }

    fn log_path(&self) -> PathBuf {
        self.directory().join("daemon.log")
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.kill();
        if thread::panicking() {
            eprintln!("--- the daemon's log ---\n{}", self.log());
        }
    }
}
