//! Runs commands as a user would.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::support::{Daemon, ceteris};

/// How a command ended.
#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    /// The output of a command that must have succeeded.
    #[track_caller]
    pub fn text(self) -> String {
        assert_eq!(self.code, 0, "{self:?}");
        self.out
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.text()).unwrap()
    }

    /// Checks that the command failed with this exit code and these words, and printed no result.
    #[track_caller]
    pub fn fails(self, code: i32, words: &str) {
        assert!(self.code == code && self.err.contains(words) && self.out.is_empty(), "{self:?}");
    }
}

pub fn finish(command: &mut Command, input: &str) -> Ran {
    let command = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut process = command.spawn().unwrap();
    // A command that fails early does not read its input.
    process.stdin.take().unwrap().write_all(input.as_bytes()).ok();
    let output = process.wait_with_output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ran {
        code: output.status.code().unwrap(),
        out: text(&output.stdout),
        err: text(&output.stderr),
    }
}

/// A command that runs in the daemon's directory and calls that daemon.
pub fn command(daemon: &Daemon, arguments: &[&str]) -> Command {
    let mut command = ceteris();
    command.args(arguments).env("CETERIS_SERVER", daemon.address()).current_dir(daemon.directory());
    command
}

pub fn run(daemon: &Daemon, arguments: &[&str]) -> Ran {
    finish(&mut command(daemon, arguments), "")
}

pub fn pipe(daemon: &Daemon, arguments: &[&str], input: &str) -> Ran {
    finish(&mut command(daemon, arguments), input)
}

/// Writes a file in the daemon's directory, and returns its path.
pub fn save(daemon: &Daemon, name: &str, text: &str) -> String {
    let path = daemon.directory().join(name);
    std::fs::write(&path, text).unwrap();
    path.display().to_string()
}

/// Checks that `serve` refuses to start, with these words, before it makes a database.
#[track_caller]
pub fn refuses_to_serve(daemon: &mut Daemon, words: &str) {
    assert!(!daemon.try_launch(daemon.command()).unwrap_err().success());
    assert!(daemon.log().contains(words), "{}", daemon.log());
    assert!(!daemon.data().exists());
}
